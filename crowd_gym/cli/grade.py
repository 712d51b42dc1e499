"""`crowd-gym grade`."""

import math
from pathlib import Path

import click

from crowd_gym.cli.lessons import unit_option
from crowd_gym.core.folder_lock import locked


@click.command()
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default="marks.csv",
    show_default=True,
    help="The CSV file for the points. The totals go beside it, in NAME_totals.csv.",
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
@unit_option
@click.option(
    "--timeout",
    type=click.FloatRange(0, 3600, min_open=True),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="The time limit for each question on each seed, and for each other statement.",
)
@click.option("--overwrite", is_flag=True, help="Replace the CSV files if they exist.")
def grade(
    path: Path,
    out: Path,
    seeds: tuple[int, ...],
    units: tuple[int, ...],
    timeout: float,
    overwrite: bool,
) -> None:
    """Grade students' answers to the course.

    PATH is an .ipynb or .py file, or a folder with a file or subfolder for each student.

    Submissions are code. They run with your permissions, and are not sandboxed.
    """
    from crowd_gym.course.grading.grade_sheet import (
        grade_rows,
        output_paths,
        summary_lines,
        write_sheets,
    )
    from crowd_gym.course.grading.submissions import find_submissions
    from crowd_gym.course.grading.supervisor import grade_all

    if math.isnan(timeout):
        raise click.BadParameter("nan is not a time", param_hint="--timeout")
    out = out.expanduser()
    seeds = tuple(sorted(set(seeds)))
    submissions = find_submissions(path, units, out)
    output_paths(out, overwrite)  # A path that cannot be used is reported before it is locked.

    with locked(out.parent, out.name):
        sheets = output_paths(out, overwrite)
        rows = []
        all_verdicts = grade_all(submissions, seeds, timeout)
        for submission, verdicts in zip(submissions, all_verdicts, strict=True):
            own_rows = grade_rows(submission, verdicts)
            click.echo("\n".join(summary_lines(own_rows, detailed=len(submissions) == 1)))
            rows += own_rows
        points, totals = write_sheets(sheets, rows, seeds)
    click.echo(f"The points and their reasons are in {points}, and the totals in {totals}.")
