"""Writes CSV files in which users' text stays text."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from crowd_gym.core.saving import write_atomically


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    write_atomically(path, as_csv(rows))


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_escape_formula, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def _escape_formula(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    if not isinstance(cell, str):
        return cell
    like_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if like_formula else cell
