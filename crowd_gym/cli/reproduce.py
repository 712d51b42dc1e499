"""`crowd-gym reproduce`."""

import textwrap
from pathlib import Path

import click

from crowd_gym.reproduction.results import PROBLEMS

_WIDTH = 100


@click.command(epilog=f"PROBLEM is one of {', '.join(PROBLEMS)}.")
@click.argument("problem", metavar="PROBLEM", type=click.Choice(PROBLEMS))
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results and the report.",
)
@click.option("--quick", is_flag=True, help="Make small runs, which give only rough figures.")
@click.option(
    "--data",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="The folder of public data sets. By default it is the one that `crowd-gym fetch` uses.",
)
@click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    default=1,
    show_default=True,
    help="How many runs are made at a time. It changes no result.",
)
def reproduce(problem: str, out: Path, quick: bool, data: Path | None, jobs: int) -> None:
    """Run the experiments of a problem's paper, and check its claims.

    An experiment whose data or extra is missing is left out, and the output says how to get it.
    Repeat an interrupted command to resume it.
    """
    # They import Matplotlib, which is slow.
    from crowd_gym.benchmark.report.files import PAGE
    from crowd_gym.reproduction import report, run

    results = run.reproduce(problem, out, quick, data, jobs)

    click.echo(f"{report.title(results)}\n")
    for finding in results.findings:
        line = f"{finding.verdict:<15}{finding.claim.statement}"
        click.echo(textwrap.fill(line, _WIDTH, subsequent_indent=" " * 15))
    click.echo()
    for caution in report.cautions(results):
        click.echo(caution)
    click.echo(f"The report is {out / PAGE}")
