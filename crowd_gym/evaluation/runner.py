"""Plays an agent's episodes."""

import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.checks import SEED, whole
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.types import Env, ReadOnlyArguments
from crowd_gym.evaluation.batches import batch_size, play_batches
from crowd_gym.evaluation.episodes import Episode, build_player, episode_seeds, play
from crowd_gym.evaluation.process_pool import ProcessPool
from crowd_gym.loading.agents import resolve
from crowd_gym.loading.envs import EnvFactory, resolve_env
from crowd_gym.loading.factories import AgentFactory
from crowd_gym.loading.serialisation import Serialised, serialise
from crowd_gym.training.train import TrainingOptions, should_train, train_for_scoring

MAX_EPISODES = 1_000_000
JOBS = whole(1, 1024)
_CHUNKS = 50


@dataclass(frozen=True)
class Evaluation:
    """One agent's episodes.

    Attributes:
        seeds: `env.reset(seed=seeds[k])` gives the instance of episode `k`.
        returns: The sum of the rewards of each episode, after any warm-up, over all objectives.
        metrics: Each of the env's metrics at the end of each episode.
        curves: For each episode, the return so far after each twentieth of its scored steps.
        accrued: As `curves`, but a reward that is held back until the last step, like the
            bandit's, counts from when it was earned.
        masked: For each episode, the share of its scored steps on which the action was masked.
    """

    seeds: tuple[int, ...]
    returns: Floats
    metrics: dict[str, Floats]
    curves: Floats
    accrued: Floats = field(default_factory=lambda: np.empty((0, 0)))
    masked: Floats = field(default_factory=lambda: np.empty(0))


def evaluate(
    env_id: Any,
    agent: Any,
    episodes: int = 10,
    seed: int = 0,
    env_kwargs: ReadOnlyArguments | None = None,
    *,
    jobs: int = 1,
    progress: bool = False,
) -> Evaluation:
    """Plays an agent for some episodes. The same `seed` gives every agent the same instances.

    A class, a saved agent or an SB3 model is built again for each episode, and `jobs` processes
    share the episodes. Any other agent, and any env object, plays them in order in this process.
    So `jobs` changes no result. On a built-in env's id, an agent that has `act_batch` plays many
    episodes at once.

    A class with `learn` is first trained once, on other instances, unless its `trained` is true.
    An agent object is never trained here, and gets a warning if it looks untrained.

    Args:
        env_id: A crowd-gym id, the id of a variant that you registered, or an env, wrapped or not.
        agent: Anything that `make_agent` accepts.
        episodes: How many episodes to play.
        seed: Fixes the instances, the noise, and the choices of an agent that is built here.
        env_kwargs: The env's arguments.
        jobs: How many processes to use.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The return and the metrics of each episode.

    Raises:
        InputError: If the env or the agent cannot be made, or an argument is invalid.
    """
    env_factory = resolve_env(env_id, env_kwargs)
    resolved = resolve(agent, env_factory.simulator_type)
    with ProcessPool(JOBS("jobs", jobs)) as pool:
        return train_and_run(env_factory, resolved, episodes, seed, pool, progress)


def train_and_run(
    env_factory: EnvFactory,
    agent: AgentFactory,
    episodes: int,
    seed: int,
    pool: ProcessPool,
    progress: bool = False,
) -> Evaluation:
    """Trains the agent if it needs training, and plays its episodes."""
    episodes = whole(1, MAX_EPISODES)("episodes", episodes)
    seed = SEED("seed", seed)
    if should_train(agent, env_factory.for_evaluation(), None):
        agent = train_for_scoring(env_factory, agent, TrainingOptions(None, seed))
    return run_episodes(env_factory, agent, episodes, seed, pool, progress)


def run_episodes(
    env_factory: EnvFactory,
    agent: AgentFactory,
    episodes: int,
    seed: int,
    pool: ProcessPool,
    progress: bool = False,
) -> Evaluation:
    """Plays the agent as it is."""
    from tqdm import tqdm

    seeds = episode_seeds(seed, episodes)
    groups = _played_in_groups(env_factory, agent, seeds, pool)
    played: list[Episode] = []
    bar = tqdm(total=episodes, desc=agent.label, unit="episode", leave=False, disable=not progress)
    with bar:
        for group in groups:
            played += group
            bar.update(len(group))
    return _as_evaluation(played, seeds)


def _played_in_groups(
    env_factory: EnvFactory,
    agent: AgentFactory,
    seeds: Sequence[tuple[int, int]],
    pool: ProcessPool,
) -> Iterator[list[Episode]]:
    """Plays the episodes in order, in the pool's processes if that gives the same result."""
    env = env_factory.for_evaluation()
    size = batch_size(env_factory, env, agent, len(seeds))
    at_once = size or 1
    worth_sharing = pool.count > 1 and len(seeds) > at_once
    serialised = _for_workers(env_factory, agent) if worth_sharing else None
    if serialised is None:
        return _play_here(env_factory, env, agent, seeds, size)

    build_player(env, agent, 0)  # So that any warning or error comes once, in this process.
    # A chunk holds whole batches, which are therefore those that one process would play.
    length = at_once * math.ceil(len(seeds) / (at_once * max(_CHUNKS, pool.count)))
    chunks = (seeds[first : first + length] for first in range(0, len(seeds), length))
    return pool.map(partial(_play_in_worker, list(sys.path), serialised, size), chunks)


def _play_here(
    env_factory: EnvFactory,
    env: Env,
    agent: AgentFactory,
    seeds: Sequence[tuple[int, int]],
    size: int | None,
) -> Iterator[list[Episode]]:
    if size is None:
        return ([play(env, agent, *pair)] for pair in seeds)
    return play_batches(env_factory, env, agent, seeds, size)


def _as_evaluation(played: Sequence[Episode], seeds: Sequence[tuple[int, int]]) -> Evaluation:
    names = dict.fromkeys(name for episode in played for name in episode.metrics)
    return Evaluation(
        seeds=tuple(env_seed for env_seed, _ in seeds),
        returns=np.array([episode.curve[-1] for episode in played]),
        metrics={
            name: np.array([episode.metrics.get(name, np.nan) for episode in played])
            for name in names
        },
        curves=np.array([episode.curve for episode in played]),
        accrued=np.array([episode.accrued for episode in played]),
        masked=np.array([episode.masked for episode in played]),
    )


def _for_workers(env_factory: EnvFactory, agent: AgentFactory) -> Serialised | None:
    """The env and the agent to send to workers, or `None` if that could change the result."""
    if env_factory.given is None and agent.independent_episodes:
        with suppress(InputError):
            serialised = serialise((env_factory, agent), agent.name)
            return None if serialised.outdated else serialised
    return None


def _play_in_worker(
    import_paths: list[str],
    serialised: Serialised,
    size: int | None,
    seeds: Sequence[tuple[int, int]],
) -> list[Episode]:
    sys.path[:] = import_paths
    # Standard output belongs to the caller, who has also given the warnings.
    with redirect_stdout(sys.stderr), warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        env_factory, agent = serialised.open()
        groups = _play_here(env_factory, env_factory.make(), agent, seeds, size)
        return [episode for group in groups for episode in group]
