"""Reads a plain file, a compressed file or a zip member, and enforces the size limits."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from crowd_gym.core.errors import InputError

MAX_FILE_BYTES = 2**30
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_LINES = 20_000_000
MAX_MEMBERS = 200_000
_CHUNK = 2**24
_GZIP = b"\x1f\x8b"
_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    _GZIP: gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
# `RuntimeError` is for a zip with a password, or with a method that Python lacks.
_UNPACK_ERRORS = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def file_on_disk(path: Path) -> Path:
    """Returns `path` itself, or the zip that contains it."""
    return next((each for each in (path, *path.parents) if each.is_file()), path)


def members(path: Path) -> list[str] | None:
    """Lists the files in a zip. Returns `None` for anything else, including a workbook."""
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return None
    with unpacking(path), zipfile.ZipFile(path) as archive:
        check_unpacked_size(path, archive)
        names = [each.filename for each in archive.infolist() if not each.is_dir()]
    return None if _WORKBOOK_MEMBERS.intersection(names) else sorted(names)


def read_bytes(path: Path) -> bytes:
    """Returns a file's content, decompressed if it is gzip, bzip2 or xz."""
    content = _read_stored(path)
    opener = next((each for magic, each in _OPENERS.items() if content.startswith(magic)), None)
    if opener is None:
        return content
    with unpacking(path), opener(io.BytesIO(content)) as stream:
        return _read_within_limits(path, stream)


def _read_stored(path: Path) -> bytes:
    file = file_on_disk(path)
    if not file.is_file():
        raise InputError(f"{path}: not a file")
    if file != path:
        with unpacking(path), zipfile.ZipFile(file) as archive:
            try:
                member = archive.getinfo(path.relative_to(file).as_posix())
            except KeyError:
                raise InputError(f"{path}: the zip holds no such file") from None
            _check_size(path, member.file_size, MAX_FILE_BYTES, "unpacked, ")
            return archive.read(member)
    _check_size(path, path.stat().st_size, MAX_FILE_BYTES)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def _read_within_limits(path: Path, stream: IO[bytes]) -> bytes:
    """A compressed stream does not state its size, so measure it before holding it in memory."""
    size = 0
    lines = 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        lines += chunk.count(b"\n")
        _check_size(path, size, MAX_FILE_BYTES, "unpacked, ")
        check_line_count(path, lines)
    stream.seek(0)
    return stream.read()


def check_line_count(path: Path, count: int) -> None:
    """Raises `InputError` if a file has more than `MAX_LINES` lines."""
    if count > MAX_LINES:
        raise InputError(f"{path}: it has more than the limit of {MAX_LINES:,} lines")


def check_unpacked_size(path: Path, archive: zipfile.ZipFile, max_bytes: int | None = None) -> None:
    """Raises `InputError` if a zip has too many files, or is too large when unpacked."""
    if len(archive.infolist()) > MAX_MEMBERS:
        raise InputError(f"{path}: it holds more than the limit of {MAX_MEMBERS:,} files")
    size = sum(member.file_size for member in archive.infolist())
    limit = MAX_UNPACKED_BYTES if max_bytes is None else max_bytes
    _check_size(path, size, limit, "unpacked, ")


def _check_size(path: Path, size: int, limit: int, state: str = "") -> None:
    if size > limit:
        raise InputError(f"{path}: {state}it is over the limit of {limit / 2**20:,.0f} MiB")


@contextmanager
def unpacking(path: Path) -> Iterator[None]:
    """Turns the errors of a damaged archive into an `InputError`."""
    try:
        yield
    except _UNPACK_ERRORS as error:
        raise InputError(f"{path}: it cannot be unpacked ({error})") from None
