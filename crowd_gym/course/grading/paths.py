"""Tells students' files from those of tools and of the grader, and finds free names."""

import os
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from crowd_gym.core.errors import InputError

SUFFIXES = (".ipynb", ".py")
# In a folder of feedback, this file has the digest of each file as it was written.
FEEDBACK_DIGESTS = ".crowd-gym-feedback.json"


def visible_entries(folder: Path) -> list[Path]:
    """Returns the files and subfolders that are not ignored, in order."""
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: it cannot be read ({error.strerror})") from None
    return [each for each in entries if not is_ignored(each)]


def is_ignored(path: Path) -> bool:
    """Whether a path belongs to an editor, an archiver or a virtual environment, or is feedback."""
    if path.name[0] == "." or path.name in ("__MACOSX", "__pycache__"):
        return True
    markers = (path / "pyvenv.cfg", path / FEEDBACK_DIGESTS)
    return any(map(os.path.exists, markers))  # Unlike `Path.exists`, it never raises.


def is_output(path: Path, out: Path) -> bool:
    """Whether a file is one of the sheets that go with `--out`."""
    sheets = rf"{re.escape(out.stem)}(_totals|_unfinished)?(_[0-9]+)?{re.escape(out.suffix)}"
    return bool(re.fullmatch(sheets, path.name)) and path.parent.resolve() == out.parent.resolve()


def numbered(path: Path) -> Iterator[Path]:
    """Yields the path, and then the path with `_2`, `_3` and so on after its stem."""
    yield path
    for number in count(2):
        yield path.with_stem(f"{path.stem}_{number}")


def unused(path: Path) -> Path:
    """Returns the path, with a number added if it is taken."""
    return next(each for each in numbered(path) if not os.path.lexists(each))
