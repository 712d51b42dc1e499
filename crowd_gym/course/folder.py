"""The course folder that is in use, and where a unit's two files are in it.

A course folder has `notebooks/N_title.py` and `questions/unit_N.py` for each unit N. This package's
own folder is the built-in course.
"""

import os
import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TypeVar

from crowd_gym.core.errors import InputError

BUILT_IN = Path(__file__).resolve().parent
# The folder in use is kept in the environment, so that the grader's processes inherit it.
_VARIABLE = "_CROWD_GYM_COURSE"
_cache_clearers: list[Callable[[], None]] = []
_Result = TypeVar("_Result")


class CourseError(InputError):
    """A course's files have a mistake. The message names the file."""


def course_folder() -> Path:
    """Returns the folder of the course that is in use."""
    return Path(os.environ.get(_VARIABLE, BUILT_IN))


@contextmanager
def using_course(folder: Path | None) -> Iterator[None]:
    """Uses a course folder within the block. `None` stands for the built-in course."""
    before = course_folder()
    _switch_to(folder.expanduser().resolve() if folder else BUILT_IN)
    try:
        yield
    finally:
        _switch_to(before)


def _switch_to(folder: Path) -> None:
    if folder == course_folder():
        return
    for clear in _cache_clearers:
        clear()
    if folder == BUILT_IN:
        del os.environ[_VARIABLE]
    else:
        os.environ[_VARIABLE] = str(folder)


def cache_for_course(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Caches results while one course is in use, so that an edit applies from its next use on."""
    cached = cache(function)
    _cache_clearers.append(cached.cache_clear)
    return cached


def source_paths(folder: Path) -> dict[int, Path]:
    """Returns the source of each unit's notebook, in the order of the units' numbers."""
    paths: dict[int, Path] = {}
    for path in sorted((folder / "notebooks").glob("[!.]*.py")):
        numbered = re.match(r"0*([1-9][0-9]*)_", path.name)
        if not numbered:
            raise CourseError(f"{path}: start its name with the unit's number, as in 11_title.py")
        unit = int(numbered[1])
        if unit in paths:
            raise CourseError(f"{paths[unit]} and {path.name} are both unit {unit}; keep one")
        paths[unit] = path
    if not paths:
        raise CourseError(
            f"{folder} is not a course, as it has no notebooks/N_title.py; "
            "`crowd-gym lessons --source FOLDER` writes one"
        )
    return dict(sorted(paths.items()))


def questions_path(folder: Path, unit: int) -> Path:
    """Returns the file that holds a unit's questions."""
    return folder / "questions" / f"unit_{unit}.py"


def course_files(folder: Path) -> list[Path]:
    """Returns all of a course's source files."""
    return [*source_paths(folder).values(), *sorted((folder / "questions").glob("[!.]*.py"))]


def read_source(path: Path) -> str:
    """Returns the text of one of a course's files."""
    try:
        return path.read_text("utf-8-sig")
    except OSError as error:
        raise CourseError(f"{path} cannot be read ({error.strerror})") from None
    except UnicodeDecodeError:
        raise CourseError(f"{path} cannot be read; save it as UTF-8") from None


@contextmanager
def reporting_errors(path: Path) -> Iterator[None]:
    """Turns an error in a course's code into a `CourseError` that names the file and the line."""
    try:
        yield
    except CourseError:
        raise
    except Exception as error:
        place = str(path)
        for frame in traceback.extract_tb(error.__traceback__):
            if Path(frame.filename).parent == path.parent:
                place = f"{frame.filename}, line {frame.lineno}"
        raise CourseError(f"{place}: {type(error).__name__}: {error}") from error
