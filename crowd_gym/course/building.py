"""Builds a unit's .ipynb file. It is written as plain JSON, so Jupyter is not needed."""

import ast
import json
import re
from types import SimpleNamespace

from crowd_gym.core.types import JsonObject
from crowd_gym.course.folder import BUILT_IN, CourseError, course_folder, reporting_errors
from crowd_gym.course.install_cell import install_cell
from crowd_gym.course.kinds import Question, Threshold
from crowd_gym.course.sources import (
    Cell,
    env_factory,
    parse_source,
    source_path,
    unit_cells,
    unit_text,
)
from crowd_gym.course.stored_checks import pack_checks
from crowd_gym.course.units import UNITS, questions_module

_PLACEHOLDER = re.compile(r"\{\{ (.+?) \}\}")
_SELF_CHECK = re.compile(r"SelfCheck\( *(\d+) *\)")


def notebook(unit: int, answers: bool, install_from: str | None = None) -> bytes:
    """Returns a unit's .ipynb file, from the course that is in use.

    Args:
        unit: The number of the unit.
        answers: Whether it holds the model answers, or a blank for each.
        install_from: The URL or wheel from which its first cell installs the package.

    Raises:
        InputError: If the unit's files have a mistake, or the source to install from is invalid.
    """
    _validate(unit)
    cells = [_notebook_cell(Cell(True, install_cell(install_from)), f"unit-{unit}-install")]
    content_cells = filled_cells(unit, answers)
    if course_folder() != BUILT_IN:
        cells.append(_checks_cell(unit))
        content_cells = [_using_stored_checks(cell) for cell in content_cells]
    for place, cell in enumerate(content_cells):
        cells.append(_notebook_cell(cell, f"unit-{unit}-{place}"))

    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    content = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(content, indent=1).encode() + b"\n"


def _validate(unit: int) -> None:
    """Refuses a source whose notebook would check another unit, or give an answer away."""
    path = source_path(unit)
    answered = _top_level_definitions(parse_source(path))
    blank_text = unit_text(unit, answers=False)
    if set(_SELF_CHECK.findall(blank_text)) != {str(unit)}:
        raise CourseError(f"{path}: it needs the line `unit = SelfCheck({unit})`, with that number")
    with reporting_errors(path):
        blank = _top_level_definitions(ast.parse(blank_text))
    for question in UNITS[unit]:
        if question.name not in answered:
            raise CourseError(f"{path}: it has no model answer named {question.name}")
        if blank.get(question.name) == answered[question.name]:
            raise CourseError(
                f"{path}: students would see the model answer of {question.name}; "
                "put it between `# BEGIN ANSWER` and `# END ANSWER`"
            )


def _top_level_definitions(tree: ast.Module) -> dict[str, str]:
    kinds = ast.FunctionDef, ast.ClassDef
    return {node.name: ast.dump(node) for node in tree.body if isinstance(node, kinds)}


def _checks_cell(unit: int) -> JsonObject:
    code = (
        "# @title The self-checks of this unit. Run this cell, and do not change it.\n"
        f'CHECKS = "{pack_checks(unit)}"'
    )
    cell = _notebook_cell(Cell(True, code), f"unit-{unit}-checks")
    # Colab and Jupyter then show only its first line.
    cell["metadata"] = {"cellView": "form", "jupyter": {"source_hidden": True}}
    return cell


def _using_stored_checks(cell: Cell) -> Cell:
    if not cell.is_code:
        return cell
    return Cell(True, _SELF_CHECK.sub(r"SelfCheck(\1, checks=CHECKS)", cell.text))


def filled_cells(unit: int, answers: bool) -> list[Cell]:
    """Returns a unit's cells, with each `{{ expression }}` in their text replaced by its value.

    An expression can use the questions by name, `points(question or threshold)`, the env's
    arguments as `env.NAME`, and the globals of the unit's questions file.
    """
    path = source_path(unit)
    names = dict(vars(questions_module(unit)))
    names.update({question.name: question for question in UNITS[unit]})
    names["points"] = _points_in_words
    if factory := env_factory(path):
        names["env"] = SimpleNamespace(**factory.keywords)

    def value(placeholder: re.Match[str]) -> str:
        try:
            return str(eval(placeholder[1], names))
        except Exception as error:
            raise CourseError(f"{path}: cannot fill in {placeholder[0]}: {error}") from error

    return [
        cell if cell.is_code else Cell(False, _PLACEHOLDER.sub(value, cell.text))
        for cell in unit_cells(unit, answers)
    ]


def _points_in_words(item: Question | Threshold) -> str:
    return "1 point" if item.points == 1 else f"{item.points} points"


def _notebook_cell(cell: Cell, cell_id: str) -> JsonObject:
    entries: JsonObject = {
        "cell_type": "code" if cell.is_code else "markdown",
        "id": cell_id,
        "metadata": {},
        "source": cell.text.splitlines(keepends=True),
    }
    if cell.is_code:
        entries["execution_count"] = None
        entries["outputs"] = []
    return entries
