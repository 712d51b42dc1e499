"""`crowd-gym tune`."""

import ast
import sys
from contextlib import redirect_stdout
from pathlib import Path

import click

from crowd_gym.cli.options import env_argument, seed_option, set_option
from crowd_gym.core.types import Arguments
from crowd_gym.tuning import TRIALS
from crowd_gym.tuning import tune as tuning


def _ranges(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> Arguments:
    ranges = {}
    for pair in pairs:
        name, _equals, text = pair.partition("=")
        try:
            ranges[name.strip()] = ast.literal_eval(text.strip())
        except (SyntaxError, TypeError, ValueError):
            forms = "NAME=[a, b, c], NAME=(low, high) or NAME=(low, high, 'log')"
            raise click.BadParameter(f"{pair!r} is not {forms}") from None
    return ranges


@click.command()
@env_argument
@click.option(
    "--agent",
    required=True,
    metavar="AGENT",
    help="The agent, given as a name or module:Class. Arguments that you give it, as in "
    "name(key=value), are not tuned.",
)
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="The folder for the study. Repeat the command to resume. Running a different command in "
    "the same folder is an error.",
)
@click.option(
    "--trials",
    type=click.IntRange(1),
    default=30,
    show_default=True,
    metavar="N",
    help="The total number of trials, including those already in the folder.",
)
@click.option(
    "--steps",
    type=click.IntRange(0),
    metavar="N",
    help="The number of training steps in each trial. The default is the same as in `train`.",
)
@click.option(
    "--episodes",
    type=click.IntRange(1),
    default=10,
    show_default=True,
    metavar="N",
    help="The number of episodes on which to evaluate each trial.",
)
@click.option(
    "--space",
    multiple=True,
    metavar="NAME=RANGE",
    callback=_ranges,
    help="The range of a hyperparameter, as [a, b, c], (low, high) or (low, high, 'log'). None "
    "keeps its default value. This option can be repeated.",
)
@set_option
@seed_option
def tune(
    env_id: str,
    agent: str,
    out: Path,
    trials: int,
    steps: int | None,
    episodes: int,
    space: Arguments,
    env_kwargs: Arguments,
    seed: int,
) -> None:
    """Tune an agent's hyperparameters on ENV.

    The best agent is printed in the form that --agent accepts.
    """
    with redirect_stdout(sys.stderr):  # Standard output is only the best agent.
        best = tuning.tune(env_id, agent, out, trials, steps, episodes, seed, env_kwargs, space)
    click.echo(
        f"The trials are in {out / TRIALS}. The best is trial {best.trial}, with a return of "
        f"{best.mean_return:.5g}. Give it as --agent:",
        err=True,
    )
    click.echo(best.agent)
