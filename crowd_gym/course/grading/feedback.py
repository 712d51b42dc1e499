"""Writes a text file of feedback for each student. Flags are for the lecturer, and are left out."""

import hashlib
import json
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from crowd_gym.core.errors import InputError
from crowd_gym.core.saving import write_atomically, write_failure
from crowd_gym.course.grading.grade_sheet import Row, counted_rows, rows_by_student, total_points
from crowd_gym.course.grading.paths import FEEDBACK_DIGESTS, unused
from crowd_gym.course.verdicts import one_line


def write_feedback(out: Path, rows: Sequence[Row], overwrite: bool) -> Path:
    """Writes the files into a folder beside the sheet, and returns that folder.

    With `overwrite`, an earlier run's folder is replaced if nothing in it was added or edited.
    Otherwise a number is added to the name of the new folder.

    Raises:
        InputError: If a file cannot be written.
    """
    folder = _free_folder(out, overwrite)
    digests = {}
    try:
        folder.mkdir(exist_ok=True)
        for earlier in _files(folder):
            earlier.unlink()
        write_atomically(folder / FEEDBACK_DIGESTS, b"{}")  # It is never taken for a student's.
        for student, own in rows_by_student(rows).items():
            path = unused(folder / f"{student}.txt")
            path.write_text(feedback_text(student, own), "utf-8")
            digests[path.name] = _digest(path)
        write_atomically(folder / FEEDBACK_DIGESTS, json.dumps(digests).encode())
    except OSError as error:
        raise InputError(write_failure(folder, error)) from None
    return folder


def feedback_text(student: str, rows: Sequence[Row]) -> str:
    """Returns one student's total, and their points and the reason for each question."""
    units = counted_rows(rows)
    counted = [row for own in units.values() for row in own]
    lines = [f"{one_line(student)}: {_fraction(counted)} points"]
    for unit, own in units.items():
        file = one_line(own[0].file) or "not handed in"
        lines += ["", f"Unit {unit} ({file}): {_fraction(own)}"]
        lines += [f"  {row.question}: {_fraction([row])}. {row.reason}" for row in own]
    if notes := uncounted_files(rows):
        lines += ["", *notes]
    return "\n".join(lines) + "\n"


def uncounted_files(rows: Sequence[Row]) -> list[str]:
    """Says why each of a student's other files adds nothing to their total."""
    units = counted_rows(rows)
    notes = {}
    for row in rows:
        name = one_line(row.file)
        if row.unit is None:
            notes[row.file] = f"{name} was not graded. {row.reason}"
        elif row.file != units[row.unit][0].file:
            notes[row.file] = f"{name} is also unit {row.unit}, and only the best file counts."
    return list(notes.values())


def _fraction(rows: Sequence[Row]) -> str:
    return f"{total_points(rows)}/{sum(row.out_of for row in rows)}"


def _free_folder(out: Path, overwrite: bool) -> Path:
    endings = (f"_{number}" if number > 1 else "" for number in count(1))
    folders = (out.with_name(f"{out.stem}_feedback{ending}") for ending in endings)
    return next(
        each for each in folders if not each.exists() or (overwrite and _is_as_written(each))
    )


def _is_as_written(folder: Path) -> bool:
    try:
        written = json.loads((folder / FEEDBACK_DIGESTS).read_bytes())
        return all(written.get(path.name) == _digest(path) for path in _files(folder))
    except (OSError, ValueError):
        return False


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.name not in (FEEDBACK_DIGESTS, ".DS_Store")]


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
