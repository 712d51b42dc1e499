"""`crowd-gym train`."""

import math
import sys
from pathlib import Path

import click

from crowd_gym.cli.options import env_argument, seed_option, set_option, training_reward_option
from crowd_gym.core.folder_lock import locked
from crowd_gym.core.saving import write_atomically
from crowd_gym.core.types import Arguments
from crowd_gym.evaluation.runner import MAX_EPISODES
from crowd_gym.evaluation.scores import compare
from crowd_gym.evaluation.summary import as_json, format_interval, format_number, format_score
from crowd_gym.training import train as training
from crowd_gym.training.autosave import CHECKPOINT_SECONDS
from crowd_gym.training.logs import SCORE


@click.command()
@env_argument
@click.option(
    "--agent",
    required=True,
    metavar="AGENT",
    help="The agent, given as a name, name(key=value), module:Class or module:function. A saved "
    "folder is trained further.",
)
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="The folder for the agent, its logs and its checkpoints.",
)
@click.option(
    "--steps",
    type=click.IntRange(0),
    metavar="N",
    help="The number of training steps. By default the agent decides. For set-ppo and the SB3 "
    "baselines, the default is their hyperparameter `steps`.",
)
@set_option
@seed_option
@click.option(
    "--episodes",
    type=click.IntRange(0, MAX_EPISODES),
    default=5,
    show_default=True,
    metavar="N",
    help="The number of episodes on which to score the saved agent. 0 skips the score.",
)
@click.option(
    "--checkpoint-seconds",
    type=click.FloatRange(0),
    default=CHECKPOINT_SECONDS,
    show_default=True,
    metavar="SECONDS",
    help="The time between checkpoints. Repeat the command to resume from the last one.",
)
@training_reward_option(default="dense")
def train(
    env_id: str,
    agent: str,
    out: Path,
    steps: int | None,
    env_kwargs: Arguments,
    seed: int,
    episodes: int,
    checkpoint_seconds: float,
    training_reward: str,
) -> None:
    """Train an agent on ENV, save it and score it."""
    training.train(
        env_id,
        agent,
        out,
        steps,
        seed,
        env_kwargs,
        checkpoint_seconds=checkpoint_seconds,
        training_reward=training_reward,
    )
    click.echo(f"Saved to {out}. Give that folder to `crowd-gym run` as --agent.")
    if episodes:
        try:
            with locked(out):  # The score must not be stored beside another command's agent.
                _score(env_id, out, episodes, seed, env_kwargs)
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            click.echo(f"warning: the agent is saved, but scoring it failed: {cause}", err=True)


def _score(env_id: str, out: Path, episodes: int, seed: int, env_kwargs: Arguments) -> None:
    results = compare(env_id, [out], episodes, seed, env_kwargs, progress=sys.stderr.isatty())
    (result,) = results.values()

    has_interval = math.isfinite(result.score_ci[0])
    interval = f" (95% interval {format_interval(*result.score_ci)})" if has_interval else ""
    played = f"{episodes} episodes" if episodes > 1 else "one episode"
    seen = " of the data that it trained on" if env_kwargs.get("data") is not None else ""
    mean = format_number(result.evaluation.returns.mean())
    click.echo(f"Score {format_score(result.score)}{interval}, return {mean}, on {played}{seen}.")
    write_atomically(out / SCORE, f"{as_json(env_id, episodes, results)}\n".encode())
