"""Builds a unit's .ipynb file. It is written as plain JSON, so Jupyter is not needed."""

import json
import re
from types import SimpleNamespace

from crowd_gym.core.errors import InputError
from crowd_gym.core.types import JsonObject
from crowd_gym.course.folder import course_folder
from crowd_gym.course.kinds import Question, Threshold
from crowd_gym.course.sources import Cell, env_factory, source_path, unit_cells
from crowd_gym.course.units import UNITS, questions_module

_PLACEHOLDER = re.compile(r"\{\{ (.+?) \}\}")


def notebook(unit: int, answers: bool) -> bytes:
    """Returns a unit's .ipynb file."""
    cells = [
        _notebook_cell(cell, f"unit-{unit}-{place}")
        for place, cell in enumerate(filled_cells(unit, answers))
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    content = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(content, indent=1).encode() + b"\n"


def filled_cells(unit: int, answers: bool) -> list[Cell]:
    """Returns a unit's cells, with each `{{ expression }}` in their text replaced by its value.

    An expression can use the questions by name, `points(question or threshold)`, the env's
    arguments as `env.NAME`, and the globals of the unit's questions file.
    """
    path = source_path(unit)
    names = dict(vars(questions_module(course_folder(), unit)))
    names.update({question.name: question for question in UNITS[unit]})
    names["points"] = _points_in_words
    if factory := env_factory(path):
        names["env"] = SimpleNamespace(**factory.keywords)

    def value(placeholder: re.Match[str]) -> str:
        try:
            return str(eval(placeholder[1], names))
        except Exception as error:
            raise InputError(f"{path}: cannot fill in {placeholder[0]}: {error}") from error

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
