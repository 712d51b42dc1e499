"""Formats the grades as two CSV files and as terminal output.

If the name of the totals is taken by a file that may not be replaced, a number is added to it. Text
that a spreadsheet would run as a formula gets a `'` in front.
"""

import codecs
import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from crowd_gym.core.csv_files import as_csv
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.saving import write_atomically, write_failure
from crowd_gym.course.grading.copying import copied_questions
from crowd_gym.course.grading.exports import Student
from crowd_gym.course.grading.paths import SUFFIXES, numbered, unused
from crowd_gym.course.grading.submissions import Submission
from crowd_gym.course.units import UNITS
from crowd_gym.course.verdicts import Verdict, one_line

BORROWED = "calls borrowed code"
COPIED = "matches the model answer"
IMPORTED = "is in a file that imports the model answers"
_MAX_NAMED = 3
_ANSWERS_MODULE = re.compile(r"course(\.| import .*)(sources|notebooks)\b")


class Row(NamedTuple):
    """One row of the CSV file: a student's result on one question."""

    student: str
    file: str
    unit: int | None
    question: str
    points: int
    out_of: int
    reason: str
    # What the lecturer should look at, if anything.
    flag: str = ""


def grade_rows(
    submission: Submission, verdicts: Mapping[str, Verdict], identical: Mapping[str, Sequence[str]]
) -> list[Row]:
    """Returns one row per question, or a single row if the submission has no unit.

    Args:
        submission: The graded submission.
        verdicts: Its verdicts by question name.
        identical: For each question, the other students whose long answer is identical.
    """
    student, file, unit = submission[:3]
    if unit is None:
        return [Row(student, file, None, "", 0, 0, submission.problem)]
    rows = []
    code = (*submission.cells, *submission.modules)
    copied = copied_questions(unit, code)
    opens_answers = any(map(_ANSWERS_MODULE.search, code))
    for question in UNITS[unit]:
        name = question.name
        verdict = verdicts[name]
        if verdict.borrowed:
            flag = BORROWED
        elif name in copied:
            flag = COPIED
        elif opens_answers and verdict.points > 0:
            flag = IMPORTED
        elif name in identical:
            flag = _identical_flag(identical[name])
        else:
            flag = ""
        rows.append(
            Row(student, file, unit, name, verdict.points, question.points, verdict.reason, flag)
        )
    return rows


def _identical_flag(others: Sequence[str]) -> str:
    names = ", ".join(map(one_line, others[:_MAX_NAMED]))
    if len(others) > _MAX_NAMED:
        names += f" and {len(others) - _MAX_NAMED} more"
    return f"is identical to the answer of {names}"


def rows_by_student(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Returns each student's rows."""
    by_student: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        by_student[row.student].append(row)
    return by_student


def counted_rows(rows: Sequence[Row]) -> dict[int, list[Row]]:
    """Returns one student's rows by unit. Of two files for one unit, the better counts."""
    files: dict[int, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if row.unit:
            files[row.unit][row.file].append(row)
    return {unit: max(files[unit].values(), key=total_points) for unit in sorted(files)}


def total_points(rows: Iterable[Row]) -> int:
    """Returns the points that the rows earned."""
    return sum(row.points for row in rows)


def total_rows(rows: Sequence[Row], students: Sequence[Student]) -> Iterator[tuple[object, ...]]:
    """Yields the headings, and a row per student. A platform's export adds its ids at the end."""
    units = sorted({row.unit for row in rows if row.unit})
    exported = {each.name: (each.id, "late" if each.late else "") for each in students}
    added = ("id", "late") if exported else ()
    yield "student", *(f"unit {unit}" for unit in units), "total", "out_of", "flags", *added
    for student, own in rows_by_student(rows).items():
        yield student, *_totals(own, units), *exported.get(student, [""] * len(added))


def _totals(rows: Sequence[Row], units: Sequence[int]) -> tuple[object, ...]:
    """One student's points for each unit, their total, the possible total, and their flags."""
    best = {unit: total_points(own) for unit, own in counted_rows(rows).items()}
    out_of = sum(question.points for unit in best for question in UNITS[unit])

    flags = [f"{row.question} {row.flag}" for row in rows if row.flag]
    flags += [f"{row.file} was not graded" for row in rows if not row.unit]
    for unit in best:
        files = {row.file for row in rows if row.unit == unit}
        if len(files) > 1:
            flags.append(f"{len(files)} files for unit {unit}")
    return *map(best.get, units), sum(best.values()), out_of, "; ".join(flags)


def summary_lines(rows: Sequence[Row], detailed: bool) -> Iterator[str]:
    """Yields one submission's total and, with `detailed=True`, a line per question."""
    first = rows[0]
    name = one_line(first.file or first.student)
    if first.unit is None:
        yield f"{name}: not graded. {first.reason}"
        return
    total = f"{sum(row.points for row in rows)}/{sum(row.out_of for row in rows)}"
    missing = "" if first.file else ", not handed in"
    flags = "".join(f"; {row.question} {row.flag}" for row in rows if row.flag)
    yield f"{name}, unit {first.unit}: {total}{missing}{flags}"
    if detailed:
        for row in rows:
            yield f"  {row.question}: {row.points}/{row.out_of}. {row.reason}"


def output_paths(path: Path, overwrite: bool) -> tuple[Path, Path]:
    """Checks before grading starts that both CSV files can be written without losing anything.

    Args:
        path: The CSV file with a row per question.
        overwrite: Whether existing files may be replaced.

    Returns:
        That path, and the path for the totals, which is numbered if it is taken.

    Raises:
        InputError: If the path names a submission, exists without `overwrite`, or is not writable.
    """
    if path.suffix.lower() in SUFFIXES:
        raise InputError(f"{path}: --out names the CSV file for the grades, not a submission")
    if path.exists() and not overwrite:
        raise InputError(f"{path} is already there; give another --out, or --overwrite")
    totals = path.with_stem(f"{path.stem}_totals")
    if overwrite:
        totals = next(each for each in numbered(totals) if not each.exists() or _is_totals(each))
    else:
        totals = unused(totals)
    check_writable(path)
    check_writable(totals)
    return path, totals


def _is_totals(path: Path) -> bool:
    """Whether a file has the headings that `total_rows` writes."""
    try:
        with path.open("rb") as file:
            headings = file.readline(10_000).removeprefix(codecs.BOM_UTF8).strip()
    except OSError:
        return False
    return bool(re.fullmatch(rb"student,(unit \d+,)*total,out_of,flags(,id,late)?", headings))


def check_writable(path: Path) -> None:
    """Creates a file's folder, and raises `InputError` if the file could not be written."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # On Windows, a file that is open in Excel cannot be opened or replaced.
        with path.open("ab") if path.exists() else tempfile.TemporaryFile(dir=path.parent):
            pass
    except OSError as error:
        raise InputError(write_failure(path, error)) from None


def write_sheets(
    paths: tuple[Path, Path], rows: Sequence[Row], seeds: Sequence[int], students: Sequence[Student]
) -> tuple[Path, Path]:
    """Writes the rows with their seeds, and then the totals.

    Returns:
        The paths written. A file that was locked during the grading gets a numbered name instead.

    Raises:
        InputError: If the numbered file cannot be written either.
    """
    return _write(paths[0], _with_seeds(rows, seeds)), _write(paths[1], total_rows(rows, students))


def write_unfinished(out: Path, rows: Sequence[Row], seeds: Sequence[int]) -> Path:
    """Writes an interrupted run's rows, under a name that cannot be taken for the full sheet."""
    return _write(unused(out.with_stem(f"{out.stem}_unfinished")), _with_seeds(rows, seeds))


def _with_seeds(rows: Sequence[Row], seeds: Sequence[int]) -> list[tuple[object, ...]]:
    used = " ".join(map(str, seeds))
    headings = *Row._fields[:-1], "seeds", "flag"
    return [headings, *((*row[:-1], used, row.flag) for row in rows)]


def _write(path: Path, rows: Iterable[Iterable[object]]) -> Path:
    table = as_csv(rows)
    # Without a byte order mark, Excel garbles names that are not ASCII.
    content = (b"" if table.isascii() else codecs.BOM_UTF8) + table
    try:
        write_atomically(path, content)
        return path
    except OSError as error:
        failure = write_failure(path, error)
    try:
        other = unused(path)
        write_atomically(other, content)
    except OSError:
        raise InputError(failure) from None
    warnings.warn(f"{failure}. The new grades are in {other} instead", DataWarning, stacklevel=1)
    return other
