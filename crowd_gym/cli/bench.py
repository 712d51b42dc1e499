"""`crowd-gym bench`."""

from collections import Counter
from pathlib import Path
from typing import Any

import click

from crowd_gym.benchmark import run
from crowd_gym.benchmark.report.terminal import terminal_text
from crowd_gym.benchmark.suite import SUITES
from crowd_gym.cli.options import AGENT_FORMS, training_reward_option

CELLS_FAILED = 1


@click.command()
@click.option(
    "--suite",
    default="quick",
    show_default=True,
    help=f"The suite to run: {', '.join(SUITES)}, or a TOML file.",
)
@click.option(
    "--agent",
    "agents",
    multiple=True,
    metavar="AGENT",
    help=f"{AGENT_FORMS} This option can be repeated.",
)
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results and the report.",
)
@click.option("--data", metavar="FOLDER", help="The public data sets, for `real` and `shift`.")
@click.option(
    "--problem",
    "problems",
    multiple=True,
    metavar="NAME",
    help="Run only this problem's cases, as in agile_manager. It can be repeated.",
)
@click.option(
    "--references/--no-references",
    default=None,
    help="Run the suite's baselines on this machine, with the random baseline and the oracle. By "
    "default their published results are used, and they run only if the suite has none. "
    "--no-references leaves them out even then.",
)
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="The time limit for one cell of your agents. A cell is one run of one agent on one case.",
)
@click.option(
    "--jobs",
    type=click.IntRange(1),
    help="How many cells run at a time. The default is 1, or as many as a Ray cluster allows.",
)
@click.option(
    "--backend",
    type=click.Choice(["local", "ray"]),
    default="local",
    show_default=True,
    help="Run the cells on this machine, or on the Ray cluster at RAY_ADDRESS.",
)
@click.option("--seed", type=int, help="Replace the suite's seed, to draw other instances.")
@click.option(
    "--runs",
    type=int,
    help="Replace the suite's number of runs. Fewer stay paired with the published results.",
)
@click.option(
    "--episodes",
    type=int,
    help="Replace the episodes in each run. Fewer stay paired with the published results.",
)
@click.option("--steps", type=int, help="Replace each case's training budget, in steps.")
@click.option("--keep-agents", is_flag=True, help="Save each trained agent in OUT/agents.")
@click.option(
    "--reuse/--no-reuse",
    default=None,
    help="By default, the cells stored in OUT are reused, but those that run your own code only to "
    "finish an interrupted command. --reuse always reuses those too. --no-reuse runs every cell "
    "again, including the random baseline and the oracle.",
)
@training_reward_option(default=None)
@click.option(
    "--verbose", is_flag=True, help="Also print the tables by case, by tag and of training."
)
def bench(agents: tuple[str, ...], out: Path, verbose: bool, **options: Any) -> int:
    """Rank agents among a suite's baselines, and write a report.

    Repeat an interrupted command to resume it.
    """
    from crowd_gym.benchmark.report.files import PAGE

    results = run.bench(agents, out=out, progress=True, **options)
    click.echo(terminal_text(results, verbose))
    causes = Counter((cell["agent"], cell["case"], cell["error"]) for cell in results.failures)
    for (agent, case, error), count in causes.items():
        click.echo(f"failed: {agent} on {case}, in {count} of its runs: {error}", err=True)
    click.echo(f"The report is {out / PAGE}")
    return CELLS_FAILED if causes else 0
