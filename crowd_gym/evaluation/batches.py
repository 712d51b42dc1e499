"""Plays a batch of episodes at once in the native vector env, with the results of `play`."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.actions import checked_actions
from crowd_gym.core.agent import BaseAgent
from crowd_gym.core.arrays import Array, Bools
from crowd_gym.core.batch_agent import BatchAgent
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.types import Env
from crowd_gym.evaluation.curve_recorder import CurveRecorder
from crowd_gym.evaluation.episodes import Episode
from crowd_gym.loading.envs import EnvFactory, unwrap
from crowd_gym.loading.factories import AgentFactory

if TYPE_CHECKING:  # It imports Numba.
    from crowd_gym.core.vector import CrowdVectorEnv

_MAX_ENVS = 128
_MAX_STATE_BYTES = 256 * 2**20
# The entries of a batch's observations. More would be no faster, and an agent's memory grows too.
_MAX_OBSERVATION_ENTRIES = 40_000


def batch_size(env_factory: EnvFactory, env: Env, agent: AgentFactory, episodes: int) -> int | None:
    """How many episodes to play at once, or `None` to play them one at a time.

    It does not depend on the number of processes, since a network's rounding may depend on it.
    """
    player = agent.build_batch(env, 0) if env_factory.is_plain else None
    if player is None:
        return None
    unwrapped = unwrap(env)
    by_state = _MAX_STATE_BYTES // _bytes_of(unwrapped._simulator.state)
    by_observation = _MAX_OBSERVATION_ENTRIES // unwrapped.layout.size
    size = max(min(episodes, _MAX_ENVS, by_state, by_observation), 1)
    is_slower = isinstance(player, BaseAgent) and size < player._min_batch_size
    return None if is_slower else size


def _bytes_of(state: object) -> int:
    if isinstance(state, tuple):
        return sum(map(_bytes_of, state))
    return state.nbytes if isinstance(state, np.ndarray) else 0


def play_batches(
    env_factory: EnvFactory,
    env: Env,
    agent: AgentFactory,
    seeds: Sequence[tuple[int, int]],
    size: int,
) -> Iterator[list[Episode]]:
    """Plays the episodes `size` at a time. The single `env` only serves to build the agent."""
    envs: CrowdVectorEnv | None = None
    for first in range(0, len(seeds), size):
        env_seeds, agent_seeds = zip(*seeds[first : first + size], strict=True)
        if envs is None or envs.num_envs != len(env_seeds):
            # The single env has given the same warnings.
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                envs = env_factory.make_vector(len(env_seeds))

        player = agent.build_batch(env, agent_seeds[0])
        assert player is not None, "batch_size comes first"
        agent.reset_batch(player, agent_seeds)
        yield _play_batch(envs, player, env_seeds)


def _play_batch(envs: "CrowdVectorEnv", player: BatchAgent, seeds: Sequence[int]) -> list[Episode]:
    simulator = envs._simulator
    common = simulator.state.common
    masked = np.zeros(envs.num_envs, np.int64)
    with CurveRecorder(envs.num_envs) as recorder:
        for scored in _steps(envs, player, seeds):
            rewards = simulator.reward_array()
            if rewards.ndim > 1:
                rewards = rewards.sum(axis=1)
            recorder.add(scored, rewards, np.where(common.done, 0.0, simulator.all_owed()))
            masked += scored & common.invalid
        curves, owed = recorder.curves()

    # A held-back reward counts early only if it was paid, and a time limit may have come first.
    accrued = np.where(common.done[:, None], curves + owed, curves)
    shares = masked / np.maximum(recorder.lengths, 1)
    return [
        Episode(curves[env], simulator.measure(env), accrued[env], shares[env])
        for env in range(envs.num_envs)
    ]


def _steps(envs: "CrowdVectorEnv", player: BatchAgent, seeds: Sequence[int]) -> Iterator[Bools]:
    """Plays one episode in each env. After each step, yields the envs in which it was scored.

    It does not call `envs.step`, which would reset an env that has ended and so lose its metrics.
    """
    common = envs._common
    observations, infos = envs.reset(seed=list(seeds))
    masks = infos["action_mask"]
    latest = np.empty_like(observations)
    is_scored = envs._info_arrays.get("scored", True)

    limit = envs.max_episode_steps
    for _ in range(limit) if limit else itertools.count():
        scored = ~common.done & is_scored
        # The agent may keep these arrays, or write to them.
        actions = player.act_batch(observations.copy(), masks.copy())
        envs._advance(_checked(actions, envs), latest)
        yield scored

        playing = ~common.done
        if not playing.any():
            return
        # An agent need not be able to act on a terminal observation, so it gets the one before.
        np.copyto(observations, latest, where=playing[:, None])
        np.copyto(masks, common.mask, where=playing[:, None])


def _checked(actions: Array, envs: "CrowdVectorEnv") -> Array:
    """Checks the actions of the envs whose episodes have not ended."""
    ended = envs._common.done
    if ended.any() and np.shape(actions) == envs.action_space.shape:
        actions = np.array(actions)
        actions[ended] = 0
    return checked_actions(actions, envs.single_action_space, (envs.num_envs,))
