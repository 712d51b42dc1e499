"""Replaces a folder's saved agent, which may have many files, so that one save is always whole.

The new save is written to a temporary folder. Renaming that to `PENDING_SAVE` switches readers to
it in one step. Its files are then put in their places, and only then is it removed.
"""

import filecmp
import mmap
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.saving import (
    MANIFEST,
    PENDING_SAVE,
    TEMPORARY_PREFIX,
    annotate_saved,
    check_destination,
    remove_temporary_saves,
    saved_files,
)


def replace_save(folder: Path, save: Callable[[Path], None]) -> None:
    """Lets `save` write a saved agent, and then puts it in the place of the folder's earlier one.

    Any other file that is in the way is renamed, with a warning.
    """
    check_destination(folder)
    renamed = _install_pending(folder)  # An earlier command may have been killed.
    temporary = Path(tempfile.mkdtemp(prefix=TEMPORARY_PREFIX, dir=folder))
    try:
        staged = temporary / "agent"
        staged.mkdir()
        save(staged)
        names = _names_under(staged)
        if _can_be_moved(staged):
            _record_files(staged, names)
            _flush(staged)
            staged.rename(folder / PENDING_SAVE)
            renamed += _install_pending(folder)
        else:
            renamed += _make_way(staged, folder)
            shutil.rmtree(temporary, ignore_errors=True)
            save(folder)
            _record_files(folder, names)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)

    for old, new in renamed:
        message = f"{old} is not listed as a part of the earlier save, so it is kept as {new.name}"
        warnings.warn(message, DataWarning, stacklevel=1)


def _install_pending(folder: Path) -> list[tuple[Path, Path]]:
    """Puts the pending save's files in place, and returns what was renamed. It can be repeated."""
    pending = folder / PENDING_SAVE
    renamed = []
    try:
        if pending.exists():
            renamed = _make_way(pending, folder)
            _remove_earlier_files(folder)
            for source in _entries_under(pending):
                _place(source, folder / source.relative_to(pending), folder)
        remove_temporary_saves(folder)
    except OSError as error:
        raise InputError(f"cannot move the saved agent out of {pending}: {error}") from None
    return renamed


def _make_way(new_save: Path, folder: Path) -> list[tuple[Path, Path]]:
    """Renames whatever the new save would replace, unless the earlier save wrote it."""
    replaceable = {MANIFEST, *saved_files(folder)}
    renamed = []
    for source in _entries_under(new_save):
        name = source.relative_to(new_save).as_posix()
        target = folder / name
        if name in replaceable or not os.path.lexists(target) or _is_same(source, target):
            continue
        candidates = (target.with_stem(f"{target.stem}-old-{number}") for number in count(1))
        unused = next(each for each in candidates if not os.path.lexists(each))
        target.rename(unused)
        renamed.append((target, unused))
    return renamed


def _is_same(source: Path, target: Path) -> bool:
    """Whether both are folders, or both are files with equal content."""
    if source.is_symlink():
        return False
    if source.is_dir():
        return target.is_dir()
    return target.is_file() and filecmp.cmp(source, target, shallow=False)


def _remove_earlier_files(folder: Path) -> None:
    root = folder.resolve()
    for name in saved_files(folder):
        file = root / name
        parent = file.parent.resolve()
        # The manifest may come from someone else, and must not reach outside its folder.
        if parent.is_relative_to(root) and (file.is_file() or file.is_symlink()):
            file.unlink()
            while parent != root and not any(parent.iterdir()):
                parent.rmdir()
                parent = parent.parent


def _place(source: Path, target: Path, folder: Path) -> None:
    """Replaces the target in one step. A hard link needs no more room on the disk."""
    if source.is_dir() and not source.is_symlink():
        target.mkdir(exist_ok=True)
        return
    with tempfile.TemporaryDirectory(prefix=TEMPORARY_PREFIX, dir=folder) as scratch:
        link = Path(scratch, "link")
        try:
            os.link(source, link, follow_symlinks=False)
        except (OSError, NotImplementedError):  # Some file systems have no hard links.
            shutil.copy2(source, link, follow_symlinks=False)
        link.replace(target)


def _can_be_moved(staged: Path) -> bool:
    """False for a save that wrote beside its folder, or that holds the folder's path."""
    temporary = staged.parent
    if list(temporary.iterdir()) != [staged]:
        return False
    return not any(_mentions(each, temporary.name) for each in _entries_under(staged))


def _mentions(entry: Path, text: str) -> bool:
    if entry.is_symlink():
        return text in str(entry.readlink())
    if not entry.is_file() or entry.stat().st_size == 0:
        return False
    with entry.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(text.encode()) >= 0


def _record_files(folder: Path, names: list[str]) -> None:
    """Lists in the manifest the files that the next save may replace."""
    unlisted = sorted(set(names) - {MANIFEST, *saved_files(folder)})
    if unlisted:
        annotate_saved(folder, {"files": sorted(set(names) - {MANIFEST})})


def _flush(folder: Path) -> None:
    """Some file systems report a full disk only when the data reaches it."""
    for entry in _entries_under(folder):
        if entry.is_file() and not entry.is_symlink():
            with suppress(PermissionError), entry.open("rb+") as file:
                os.fsync(file.fileno())


def _names_under(folder: Path) -> list[str]:
    files = [each for each in _entries_under(folder) if each.is_symlink() or not each.is_dir()]
    return [file.relative_to(folder).as_posix() for file in files]


def _entries_under(folder: Path) -> Iterator[Path]:
    """Yields each subfolder before its content, and follows no link."""
    for entry in sorted(folder.iterdir()):
        yield entry
        if entry.is_dir() and not entry.is_symlink():
            yield from _entries_under(entry)
