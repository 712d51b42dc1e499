"""Keeps two commands from writing to one folder at once."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from crowd_gym.core.errors import InputError

# This empty file exists while a command runs, and after one was killed. It never blocks a command
# by existing. A digest of the folder must leave it out.
LOCK_FILE = ".crowd-gym.lock"


@contextmanager
def locked(folder: Path, entry: str = "") -> Iterator[None]:
    """Creates the folder if needed, and holds the operating system's lock on it.

    The lock ends with the process, and child processes do not inherit it. It is not reentrant.
    Where the folder cannot be locked, as on some network drives, the block runs without a lock.

    Args:
        folder: The folder to write to.
        entry: The one file or subfolder to lock, in a folder whose other entries are independent.
            Its lock and the lock of the whole folder do not exclude each other.

    Raises:
        InputError: Another command holds the lock, or the folder cannot be created.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot save to {folder}: {error.strerror}") from None

    name = f".{entry}{LOCK_FILE}" if entry else LOCK_FILE
    path = folder.absolute() / name
    # A soft lock is only a file, so a killed command would leave it held.
    lock = FileLock(path, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another command is writing to {folder / entry}; "
            "wait until it ends, or choose another folder"
        ) from None
    except OSError:
        pass  # The file system has no locks, or is read-only, which the first write will report.

    try:
        yield
    finally:
        # The file is removed before the release, or it could by then be the next command's lock.
        # Windows refuses to remove an open file, and there filelock removes it on release.
        with suppress(OSError):
            path.unlink()
        lock.release()
