"""Loads the questions of a course's units."""

import importlib
import sys
from collections.abc import Iterator, Mapping
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from itertools import count
from pathlib import Path
from types import ModuleType

from crowd_gym.core.errors import InputError
from crowd_gym.course.folder import (
    CourseError,
    cache_for_course,
    course_folder,
    questions_path,
    reporting_errors,
    source_paths,
)
from crowd_gym.course.kinds import Question

PACKAGE_PREFIX = "_crowd_gym_questions_"
_package_numbers = count()


class _Units(Mapping[int, tuple[Question, ...]]):
    """The questions of each unit of the course that is in use. A unit is loaded when it is read."""

    def __getitem__(self, unit: int) -> tuple[Question, ...]:
        if unit not in self:
            raise KeyError(unit)
        return tuple(questions_module(unit).QUESTIONS)

    def __contains__(self, unit: object) -> bool:
        return unit in source_paths(course_folder())

    def __iter__(self) -> Iterator[int]:
        return iter(source_paths(course_folder()))

    def __len__(self) -> int:
        return len(source_paths(course_folder()))


UNITS = _Units()


def require_units(*units: int) -> None:
    """Raises `InputError` unless the course that is in use has all of these units."""
    for unit in units:
        if unit not in UNITS:
            raise InputError(f"no unit {unit!r}; the units are {', '.join(map(str, UNITS))}")


@cache_for_course
def questions_module(unit: int) -> ModuleType:
    """Imports a unit's questions.

    Raises:
        CourseError: If the file is missing, raises an error, or lacks a valid `QUESTIONS`.
    """
    path = questions_path(course_folder(), unit)
    if not path.is_file():
        raise CourseError(f"{path} is missing; it must hold the questions of unit {unit}")
    setting = sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # Cached bytecode can miss a quick edit of the same length.
    try:
        with reporting_errors(path):
            module = importlib.import_module(f"{_package(path.parent)}.{path.stem}")
            _validate(path, module.QUESTIONS)
    finally:
        sys.dont_write_bytecode = setting
    return module


@cache_for_course
def _package(folder: Path) -> str:
    """Makes a folder a package with a name of its own, so that its files can import each other."""
    spec = ModuleSpec(f"{PACKAGE_PREFIX}{next(_package_numbers)}", None, is_package=True)
    spec.submodule_search_locations = [str(folder)]
    sys.modules[spec.name] = module_from_spec(spec)
    return spec.name


def _validate(path: Path, questions: tuple[Question, ...]) -> None:
    names = [question.name for question in questions]
    if not names or len(set(names)) < len(names):
        raise CourseError(
            f"{path}: QUESTIONS must list one or more questions, with different names"
        )
    for question in questions:
        if not isinstance(question.points, int) or question.points < 0:
            raise CourseError(f"{path}: give {question.name} a whole number of points, 0 or more")
