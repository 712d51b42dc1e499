"""Reads the source of a unit's notebook, a script in the percent format with the model answers."""

import ast
import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

from crowd_gym.core.types import Env
from crowd_gym.course.folder import (
    CourseError,
    cache_for_course,
    course_folder,
    questions_path,
    read_source,
    reporting_errors,
    source_paths,
)

_CELL = re.compile(r"^# ?%%(?!\w)(.*)\n?", re.MULTILINE)
_MARKER = re.compile(r"#+\s*(BEGIN|END)[\s_-]*ANSWER", re.IGNORECASE)
_BLANK = "raise NotImplementedError  # Replace this line with your answer.\n"


class Cell(NamedTuple):
    is_code: bool
    text: str


def source_path(unit: int) -> Path:
    """Returns the path of a unit's source, in the course that is in use."""
    return source_paths(course_folder())[unit]


def unit_files(unit: int) -> list[Path]:
    """Returns a unit's source, its questions, and the files beside them that they import."""
    modules = [questions_path(course_folder(), unit)]
    for importer in modules:
        for node in ast.walk(parse_source(importer)):
            if isinstance(node, ast.ImportFrom) and node.level:
                names = [node.module] if node.module else [each.name for each in node.names]
                imported = [importer.with_name(f"{name}.py") for name in names]
                modules += [each for each in imported if each not in modules]
    return [source_path(unit), *modules]


def unit_text(unit: int, answers: bool) -> str:
    """Returns a unit's source, with the model answers or with a blank for each.

    Raises:
        CourseError: If the markers of the answers do not pair up, which could publish an answer.
    """
    path = source_path(unit)
    kept = []
    in_answer = False
    for number, line in enumerate(read_source(path).splitlines(keepends=True), 1):
        if _MARKER.search(line) or (in_answer and _CELL.match(line)):
            expected = "# END ANSWER" if in_answer else "# BEGIN ANSWER"
            if line.strip() != expected:
                raise CourseError(f"{path}, line {number}: expected `{expected}` on its own line")
            in_answer = not in_answer
            if in_answer and not answers:
                kept.append(line[: line.index("#")] + _BLANK)
        elif answers or not in_answer:
            kept.append(line)
    if in_answer:
        raise CourseError(f"{path}: its last answer has no `# END ANSWER`")
    return "".join(kept)


def unit_cells(unit: int, answers: bool) -> list[Cell]:
    """Returns a unit's cells. The placeholders in their text are not filled in."""
    parts = _CELL.split(unit_text(unit, answers))
    cells = []
    for kind, body in zip(parts[1::2], parts[2::2], strict=True):
        if "[markdown]" in kind:
            cells.append(Cell(False, re.sub(r"(?m)^# ?", "", body).strip()))
        else:
            cells.append(Cell(True, body.strip()))
    return cells


def notebook_env(questions_file: str) -> partial[Env]:
    """Returns a factory of the env that a unit's notebook makes with `env = gym.make(...)`.

    Args:
        questions_file: The `__file__` of the unit's questions.

    Raises:
        CourseError: If the notebook has no such line, or an argument is not a plain value.
    """
    file = Path(questions_file)
    path = source_paths(file.parents[1])[int(file.stem.removeprefix("unit_"))]
    factory = env_factory(path)
    if factory is None:
        raise CourseError(f"{path}: its questions need a line `env = gym.make(...)`")
    return factory


def env_factory(path: Path) -> partial[Env] | None:
    """Returns a factory for a source's first `env = gym.make(...)`, if it has one."""
    for statement in parse_source(path).body:
        if ast.unparse(statement).startswith("env = gym.make("):
            call = next(node for node in ast.walk(statement) if isinstance(node, ast.Call))
            try:
                given = [ast.literal_eval(each) for each in call.args]
                named = {str(each.arg): ast.literal_eval(each.value) for each in call.keywords}
            except ValueError:
                raise CourseError(
                    f"{path}, line {statement.lineno}: the grader reads the env's arguments here, "
                    "so write them as plain values"
                ) from None
            return partial(gym.make, *given, **named)
    return None


def parse_source(path: Path) -> ast.Module:
    """Returns the syntax tree of one of a course's files."""
    with reporting_errors(path):
        return ast.parse(read_source(path), path)


@cache_for_course
def model_answers(unit: int) -> dict[str, Any]:
    """Returns the names that a unit's source imports and defines, without running experiments."""
    path = source_path(unit)
    names: dict[str, Any] = {}
    with reporting_errors(path):
        exec(compile(definitions(unit), path, "exec"), names)
    return names


def definitions(unit: int) -> ast.Module:
    """Returns the imports, constants, functions and classes of a unit's source."""
    tree = parse_source(source_path(unit))
    return ast.Module([statement for statement in tree.body if _defines(statement)], [])


def _defines(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.Assign):
        return ast.unparse(statement.targets[0]).isupper()
    return isinstance(statement, ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef)
