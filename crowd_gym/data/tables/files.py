"""Finds and decodes users' files, and caches what was loaded until the files change."""

import codecs
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from crowd_gym.core import public_data
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.frames import Frame
from crowd_gym.data.tables.archives import file_on_disk, members

_CACHE_SIZE = 8
# UTF-32's little-endian BOM begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

Loaded = TypeVar("Loaded")
# Warnings for the user about what was left out or assumed.
Notes = list[str]
_cache: OrderedDict[Hashable, tuple[Any, Notes]] = OrderedDict()
# The DataFrames that are in use, by the path that stands for each.
frames: WeakValueDictionary[Path, Frame] = WeakValueDictionary()


def resolve_path(path: str) -> Path:
    """Resolves an env's `data` argument to a path.

    Args:
        path: A file, a folder, a path into a zip, a `Frame`, or the name of a public data set.

    Returns:
        The path to read. For a `Frame`, it is the key of the DataFrame in `frames`.

    Raises:
        InputError: If the path cannot be opened, or the public data set has not been fetched.
    """
    if isinstance(path, Frame):
        frames[Path(path)] = path
        return Path(path)
    found = Path(path).expanduser()
    try:
        found.stat()
    except FileNotFoundError:
        if path not in public_data.NAMES:
            raise InputError(f"{path}: no such file or folder") from None
        if fetched := public_data.find_fetched(path):
            return fetched
        raise InputError(
            f"{path}: no such file or folder, and the public set of that name is not in "
            f"{public_data.data_folder()}; run: crowd-gym fetch {path}"
        ) from None
    except (OSError, ValueError) as error:
        is_inside_zip = isinstance(error, NotADirectoryError) and bool(members(file_on_disk(found)))
        if not is_inside_zip:
            raise InputError(f"{path}: cannot be opened ({error})") from None
    return found


def _file_version(path: Path) -> Hashable:
    if path in frames:
        return path
    file = file_on_disk(path)
    return file.resolve(), path.relative_to(file), file.stat().st_mtime_ns, file.stat().st_size


def load_once(
    files: Iterable[Path], cache_key: Hashable, load: Callable[[Notes], Loaded]
) -> Loaded:
    """Calls `load`, or reuses its cached result, and issues its notes as `DataWarning`s.

    Args:
        files: The files that `load` reads. A change to any of them invalidates the result.
        cache_key: Everything else that the result depends on.
        load: Reads the files, and appends warnings to the list that it is given.

    Returns:
        The result of `load`. All callers in this process share it, so they must not modify it.
    """
    key = (cache_key, *map(_file_version, files))
    if key not in _cache:
        notes: Notes = []
        _cache[key] = load(notes), notes
        if len(_cache) > _CACHE_SIZE:
            _cache.popitem(last=False)
    _cache.move_to_end(key)
    result: Loaded
    result, notes = _cache[key]
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return result


def decode(name: str | Path, content: bytes, notes: Notes) -> str:
    """Decodes text by its byte order mark, else as UTF-8, else in the likeliest code page."""
    declared = next((codec for mark, codec in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    declared = declared or _utf16_without_bom(content[:4096])
    try:
        text = content.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            raise InputError(f"{name}: byte {error.start} is not valid {declared}") from None
        if _mostly_utf8(content):
            row = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"{name}, line {row}: a byte is not UTF-8, unlike the rest") from None
        text = _decode_code_page(name, content, notes)
    if "\0" in text:
        raise InputError(f"{name}: this is binary data, not text")
    return text


def _utf16_without_bom(head: bytes) -> str | None:
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _mostly_utf8(content: bytes) -> bool:
    """Whether this is UTF-8 with a few bad bytes, which a code page would garble throughout."""
    text = content.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) >= 3 * broken


def _decode_code_page(name: str | Path, content: bytes, notes: Notes) -> str:
    from charset_normalizer import from_bytes

    # ASCII lines are the same in every code page, so they do not help to detect it.
    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:2000])
    matches = list(from_bytes(sample))
    may_be_western = any("cp1252" in match.could_be_from_charset for match in matches)
    codec = "cp1252" if may_be_western or not matches else matches[0].encoding
    notes.append(f"{name}: not UTF-8, so read as {codec}; if names look wrong, save it as UTF-8")
    try:
        return content.decode(codec)
    except UnicodeDecodeError:
        return content.decode("latin-1")
