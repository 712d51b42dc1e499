"""`crowd-gym run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import click

from crowd_gym.cli.options import AGENT_FORMS, env_argument, jobs_option, seed_option, set_option
from crowd_gym.core.figures import check_figure_path
from crowd_gym.core.types import Arguments
from crowd_gym.evaluation.scores import compare
from crowd_gym.evaluation.summary import as_json, as_table, as_verdicts, save_plot


@click.command()
@env_argument
@click.option(
    "--agent",
    "agents",
    multiple=True,
    metavar="AGENT",
    help=f"{AGENT_FORMS} This option can be repeated. The default is every agent that can "
    "play ENV without training and without an optional extra.",
)
@set_option
@click.option(
    "--episodes",
    type=click.IntRange(1),
    default=10,
    show_default=True,
    metavar="N",
    help="The number of episodes for each agent.",
)
@seed_option
@jobs_option
@click.option("--json", "json_output", is_flag=True, help="Print JSON instead of the table.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also plot the scores and the cumulative returns in this .png, .svg or .pdf file.",
)
def run(
    env_id: str,
    agents: tuple[str, ...],
    env_kwargs: Arguments,
    episodes: int,
    seed: int,
    jobs: int,
    json_output: bool,
    plot: Path | None,
) -> None:
    """Compare agents on the same instances of ENV.

    A score of 0 is the random baseline's return, and a score of 1 is the oracle's. The paired
    differences follow the table.
    """
    if plot:
        check_figure_path(plot)
    with redirect_stdout(sys.stderr):  # An agent's prints must not corrupt the JSON.
        results = compare(env_id, agents, episodes, seed, env_kwargs, jobs=jobs, progress=True)
    if not agents:
        results = dict(sorted(results.items(), key=lambda item: item[1].evaluation.returns.mean()))

    played = f"means of {episodes} episodes" if episodes > 1 else "one episode"
    title = f"{env_id}: {played}, seed {seed}"
    if json_output:
        click.echo(as_json(env_id, episodes, results))
    else:
        click.echo(f"{as_table(title, results)}\n\n{as_verdicts(results)}".rstrip())
    if plot:
        save_plot(plot, title, results)
