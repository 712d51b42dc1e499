"""`crowd-gym report`."""

import math
from pathlib import Path

import click

from crowd_gym.benchmark.merge.sources import Rename
from crowd_gym.benchmark.report.terminal import terminal_text
from crowd_gym.cli.bench import CELLS_FAILED

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.argument("folders", nargs=-1, required=True, type=_FOLDER, metavar="FOLDER...")
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the merged results and the report.",
)
@click.option(
    "--agent",
    "agents",
    multiple=True,
    metavar="LABEL",
    help="Show only this agent or team. Repeat the option to show several, in that order. "
    "For a renamed agent, give the new label.",
)
@click.option(
    "--rename",
    "renames",
    type=(str, str),
    multiple=True,
    metavar="OLD NEW",
    help="Give an agent or a team another label. It can be repeated.",
)
@click.option(
    "--rename-in",
    "renames_in",
    type=(_FOLDER, str, str),
    multiple=True,
    metavar="FOLDER OLD NEW",
    help="Rename in one folder only, where two folders use one label for different agents.",
)
@click.option(
    "--width",
    type=click.FloatRange(3, 20),
    metavar="INCHES",
    help="The largest width of a figure. The default is 5.5. For two columns, give 3.25.",
)
@click.option(
    "--verbose", is_flag=True, help="Also print the tables by case, by tag and of training."
)
def report(
    folders: tuple[Path, ...],
    out: Path,
    agents: tuple[str, ...],
    renames: tuple[tuple[str, str], ...],
    renames_in: tuple[tuple[Path, str, str], ...],
    width: float | None,
    verbose: bool,
) -> int:
    """Merge the results of finished benchmarks into one report.

    Each FOLDER is the --out folder of `bench` or of `report`. Nothing is run.
    """
    # They import Matplotlib, which is slow.
    from crowd_gym.benchmark.merge import run
    from crowd_gym.benchmark.report.files import PAGE

    if width is not None and math.isnan(width):
        raise click.BadParameter("it must be a number", param_hint="--width")
    every_rename = [Rename(old, new) for old, new in renames]
    every_rename += [Rename(old, new, folder) for folder, old, new in renames_in]
    results = run.report(folders, out, agents, every_rename, width)

    click.echo(terminal_text(results, verbose))
    causes = dict.fromkeys((c["agent"], c["case"], c["error"]) for c in results.failures)
    for agent, case, error in causes:
        click.echo(f"failed: {agent} on {case}, where it has no score: {error}", err=True)
    click.echo(f"The report is {out / PAGE}")
    return CELLS_FAILED if causes else 0
