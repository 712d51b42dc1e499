"""`crowd-gym grade`."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from crowd_gym.cli.lessons import course_option, unit_option
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.folder_lock import locked

if TYPE_CHECKING:
    from crowd_gym.course.grading.exports import Student
    from crowd_gym.course.grading.grade_sheet import Row
    from crowd_gym.course.grading.submissions import Submission


@click.command()
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default="marks.csv",
    show_default=True,
    help="The CSV file for the points. The totals go beside it in NAME_totals.csv, "
    "and a file for each student in the folder NAME_feedback.",
)
@click.option(
    "--seed",
    "seeds",
    type=click.IntRange(0),
    multiple=True,
    default=[0],
    metavar="N",
    help="The seed of the test cases and episodes. The default is 0, as in the students' "
    "self-check. This option can be repeated.",
)
@course_option
@unit_option
@click.option(
    "--timeout",
    type=click.FloatRange(0, 3600, min_open=True),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="How long one question may take on one seed, in wall-clock time. Each top-level "
    "statement of the student's code, such as an import or a training loop, has the same limit.",
)
@click.option(
    "--plain-names",
    is_flag=True,
    help="Name each student after their file or subfolder, even if that looks like a name from "
    "Canvas or Moodle.",
)
@click.option(
    "--gradescope",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Grade PATH as the work of one student, and also write Gradescope's results.json here.",
)
@click.option("--overwrite", is_flag=True, help="Replace the results of an earlier run.")
def grade(
    path: Path,
    out: Path,
    seeds: tuple[int, ...],
    course: Path | None,
    units: tuple[int, ...],
    timeout: float,
    plain_names: bool,
    gradescope: Path | None,
    overwrite: bool,
) -> None:
    """Grade students' answers to the course.

    PATH is an .ipynb or .py file, a folder with a file or subfolder for each student, or the zip
    that Canvas or Moodle exports. After an interruption, the same command resumes.

    Submissions are code. They run with your permissions, and are not sandboxed.
    """
    from crowd_gym.course.folder import using_course
    from crowd_gym.course.grading.exports import open_export
    from crowd_gym.course.grading.feedback import write_feedback
    from crowd_gym.course.grading.grade_sheet import output_paths, write_sheets
    from crowd_gym.course.grading.gradescope import check_results_path, write_results
    from crowd_gym.course.grading.progress import forget_progress
    from crowd_gym.course.grading.submissions import NoSubmissionError, find_submissions
    from crowd_gym.course.units import require_units

    if math.isnan(timeout):
        raise click.BadParameter("nan is not a time", param_hint="--timeout")
    out = out.expanduser()
    seeds = tuple(sorted(set(seeds)))
    if gradescope:
        gradescope = gradescope.expanduser()
        check_results_path(gradescope, out, overwrite)

    one_student = gradescope is not None
    with using_course(course), open_export(path, plain_names, one_student) as export:
        require_units(*units)
        try:
            submissions = find_submissions(path, units, out, export)
        except NoSubmissionError as error:
            if not gradescope:
                raise
            write_results(gradescope, [], note=str(error))
            click.echo(f"{error}. The total of 0 points is in {gradescope}.")
            return
        _check_course(course, submissions)
        students = [each for each in export.students if each.platform] if export else []
        _announce_platforms(students)
        output_paths(out, overwrite)  # A path that cannot be used is reported before it is locked.

        with locked(out.parent, out.name):
            sheets = output_paths(out, overwrite)
            rows = _graded_rows(submissions, seeds, timeout, out)
            points, totals = write_sheets(sheets, rows, seeds, students)
            feedback = write_feedback(out, rows, overwrite)
            if gradescope:
                write_results(gradescope, rows)
            forget_progress(out)
    click.echo(f"The points and their reasons are in {points}, and the totals in {totals}.")
    click.echo(f"Each student's feedback is in {feedback}.")


def _check_course(course: Path | None, submissions: Sequence["Submission"]) -> None:
    """Reports a mistake in a course folder before grading starts, or that one was forgotten."""
    from crowd_gym.course.grading.submission_process import warm_up

    if course:
        for unit in sorted({each.unit for each in submissions if each.unit}):
            warm_up(unit)
    elif any("checks=CHECKS" in cell for each in submissions for cell in each.cells):
        warnings.warn(
            "some notebooks were built from a course folder, but the built-in questions grade "
            "them; give that folder as --course",
            DataWarning,
            stacklevel=1,
        )


def _announce_platforms(students: Sequence["Student"]) -> None:
    for platform, count in Counter(each.platform for each in students).items():
        click.echo(
            f"Students or groups found by {platform}'s naming rules: {count}. "
            f"If the files are not from {platform}, give --plain-names."
        )


def _graded_rows(
    submissions: Sequence["Submission"], seeds: Sequence[int], timeout: float, out: Path
) -> list["Row"]:
    """Grades the submissions and prints each result. If that stops, it writes the rows so far."""
    from crowd_gym.course.grading.grade_sheet import grade_rows, summary_lines, write_unfinished
    from crowd_gym.course.grading.identical import identical_answers
    from crowd_gym.course.grading.progress import Progress

    progress = Progress(out, submissions, seeds, timeout)
    if progress.kept:
        click.echo(f"Resuming: {progress.kept} of {len(submissions)} results are kept.")
    identical = identical_answers(submissions)

    rows: list[Row] = []
    try:
        with closing(progress.verdicts()) as all_verdicts:
            for submission, verdicts, same in zip(
                submissions, all_verdicts, identical, strict=True
            ):
                own_rows = grade_rows(submission, verdicts, same)
                rows += own_rows
                click.echo("\n".join(summary_lines(own_rows, detailed=len(submissions) == 1)))
    except BaseException:
        if rows:
            sheet = write_unfinished(out, rows, seeds)
            click.echo(f"The points so far are in {sheet}. The same command resumes.", err=True)
        raise
    return rows
