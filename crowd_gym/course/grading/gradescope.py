"""Writes one student's points as the `results.json` of a Gradescope autograder."""

import json
from collections.abc import Sequence
from pathlib import Path

from crowd_gym.core.errors import InputError
from crowd_gym.core.saving import write_atomically, write_failure
from crowd_gym.course.grading.feedback import uncounted_files
from crowd_gym.course.grading.grade_sheet import Row, check_writable, counted_rows, total_points


def check_results_path(path: Path, out: Path, overwrite: bool) -> None:
    """Raises `InputError` unless the results can be written there without losing anything."""
    if path.suffix.lower() != ".json" or path.resolve() == out.resolve():
        raise InputError(f"{path}: --gradescope names a .json file of its own, like results.json")
    if path.exists() and not overwrite:
        raise InputError(f"{path} is already there; give another --gradescope, or --overwrite")
    check_writable(path)


def write_results(path: Path, rows: Sequence[Row], note: str = "") -> None:
    """Writes a test for each question. The flags go in a test that students never see.

    Args:
        path: The file to write.
        rows: The rows of one student.
        note: A message for the student about the whole submission.

    Raises:
        InputError: If the file cannot be written.
    """
    counted = [row for own in counted_rows(rows).values() for row in own]
    tests = [
        {
            "name": f"Unit {row.unit}: {row.question}",
            "score": row.points,
            "max_score": row.out_of,
            "output": row.reason,
        }
        for row in counted
    ]
    if flags := "\n".join(f"{row.question} {row.flag}" for row in rows if row.flag):
        tests.append({"name": "Flags", "score": 0, "output": flags, "visibility": "hidden"})

    output = "\n".join([note, *uncounted_files(rows)]).strip()
    results = {"score": total_points(counted), "output": output, "tests": tests}
    text = json.dumps(results, indent=2, default=int)  # Points may be NumPy's integers.
    try:
        write_atomically(path, text.encode())
    except OSError as error:
        raise InputError(write_failure(path, error)) from None
