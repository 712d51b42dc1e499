"""Builds a unit's notebook and model answers from its source, a script in the percent format."""

import ast
import json
import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from crowd_gym.core.types import JsonObject

FOLDER = Path(__file__).parent / "notebooks"
_CELL = re.compile(r"^# ?%%(?!\w)(.*)\n?", re.MULTILINE)
_ANSWER = re.compile(r"^( *)# BEGIN ANSWER\n(.*?)^ *# END ANSWER$\n?", re.MULTILINE | re.DOTALL)
_BLANK = r"\1raise NotImplementedError  # Replace this line with your answer.\n"


class Cell(NamedTuple):
    is_code: bool
    text: str


def source_path(unit: int) -> Path:
    """Returns the path of a unit's source."""
    return next(FOLDER.glob(f"{unit}_*.py"))


def unit_cells(unit: int, answers: bool) -> list[Cell]:
    """Returns a unit's cells, with the model answers or with a blank for each."""
    text = _ANSWER.sub(r"\2" if answers else _BLANK, source_path(unit).read_text("utf-8"))
    parts = _CELL.split(text)
    cells = []
    for kind, body in zip(parts[1::2], parts[2::2], strict=True):
        if "[markdown]" in kind:
            cells.append(Cell(False, re.sub(r"(?m)^# ?", "", body).strip()))
        else:
            cells.append(Cell(True, body.strip()))
    return cells


def notebook(unit: int, answers: bool) -> bytes:
    """Returns a unit's .ipynb file. It is built as plain JSON, so Jupyter is not needed."""
    cells = [
        _notebook_cell(cell, f"unit-{unit}-{place}")
        for place, cell in enumerate(unit_cells(unit, answers))
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    content = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(content, indent=1).encode() + b"\n"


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


@cache
def model_answers(unit: int) -> dict[str, Any]:
    """Returns the names that a unit's source imports and defines, without running experiments."""
    names: dict[str, Any] = {}
    exec(compile(definitions(unit), source_path(unit), "exec"), names)
    return names


def definitions(unit: int) -> ast.Module:
    """Returns the imports, constants, functions and classes of a unit's source."""
    body = ast.parse(source_path(unit).read_text("utf-8")).body
    return ast.Module([statement for statement in body if _defines(statement)], [])


def _defines(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.Assign):
        return ast.unparse(statement.targets[0]).isupper()
    return isinstance(statement, ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef)
