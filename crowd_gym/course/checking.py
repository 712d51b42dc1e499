"""Checks a course by grading its own notebooks, with the model answers and empty."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from crowd_gym.course.building import notebook
from crowd_gym.course.folder import using_course
from crowd_gym.course.grader import Grader
from crowd_gym.course.grading.cells import read_cells
from crowd_gym.course.grading.submission_process import warm_up
from crowd_gym.course.grading.submissions import Submission
from crowd_gym.course.grading.supervisor import grade_all
from crowd_gym.course.sources import definitions
from crowd_gym.course.stored_checks import SELF_CHECK_SEEDS, pack_checks, unpack_checks
from crowd_gym.course.units import UNITS
from crowd_gym.course.verdicts import Verdict


class Result(NamedTuple):
    """One notebook's points on one seed."""

    description: str
    # A line for each question that did not earn what it should.
    problems: list[str]


def check_course(units: Sequence[int], seeds: Sequence[int], timeout: float) -> Iterator[Result]:
    """Yields the results of the students' self-check, and then of the grader on each seed."""
    with tempfile.TemporaryDirectory() as scratch:
        notebooks = [(unit, answers) for unit in units for answers in (True, False)]
        submissions = [_submission(Path(scratch), *each) for each in notebooks]
        for unit in units:
            warm_up(unit)
            yield _result(unit, True, "the self-check", _self_check(unit))
        for seed in seeds:
            graded = grade_all(submissions, [seed], timeout)
            for (unit, answers), verdicts in zip(notebooks, graded, strict=True):
                yield _result(unit, answers, f"seed {seed}", verdicts)


def _submission(folder: Path, unit: int, answers: bool) -> Submission:
    path = folder / f"{unit}_{'answers' if answers else 'empty'}.ipynb"
    path.write_bytes(notebook(unit, answers))
    return Submission(path.stem, path.name, unit, cells=read_cells(path), path=path)


def _self_check(unit: int) -> dict[str, Verdict]:
    """Grades the model answers with only what a student's notebook holds."""
    answers: dict[str, object] = {"__name__": "student"}
    # Under its own file name, the code would count as borrowed.
    exec(compile(definitions(unit), "[cell 1]", "exec"), answers)
    folder, stored = unpack_checks(pack_checks(unit))
    with using_course(folder):
        return Grader(unit, SELF_CHECK_SEEDS, answers, stored=stored).finish()


def _result(unit: int, answers: bool, where: str, verdicts: Mapping[str, Verdict]) -> Result:
    problems = []
    for question in UNITS[unit]:
        verdict = verdicts[question.name]
        if verdict.points != (question.points if answers else 0):
            problems.append(
                f"{question.name}: {verdict.points}/{question.points}. {verdict.reason}"
            )
    earned = sum(verdict.points for verdict in verdicts.values())
    out_of = sum(question.points for question in UNITS[unit])
    kind = "model answers" if answers else "empty notebook"
    return Result(f"unit {unit}, {kind}, {where}: {earned}/{out_of}", problems)
