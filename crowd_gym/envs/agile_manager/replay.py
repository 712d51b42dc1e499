"""Replays recorded human allocations, to validate the rules against the records."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.envs.agile_manager.env import AgileManagerVectorEnv
from crowd_gym.envs.agile_manager.state import BACKLOG, HEAD, LENGTH, TAIL
from crowd_gym.solvers.rounds import DEADLINE, EFFORT, VALUE

if TYPE_CHECKING:
    from crowd_gym.data.game.records import RecordedGame


def replay_blind(games: Sequence["RecordedGame"], seed: int) -> Floats:
    """Returns the percentage earned in each game of one level, replaying only the choices.

    This is harder than the real game, because players reacted to backlogs that the replay redraws.
    """
    envs = AgileManagerVectorEnv(len(games), level=games[0].level)
    envs.reset(seed=seed)
    _play(envs, np.array([game.workers.ravel() for game in games]))
    return envs.metrics()["earned"]


def replay_rounds(games: Sequence["RecordedGame"], seed: int) -> Floats:
    """Like `replay_blind`, but starts each round from its recorded backlogs."""
    workers = np.vstack([game.workers for game in games])
    backlogs = np.vstack([game.backlog for game in games])
    envs = AgileManagerVectorEnv(len(workers), level=games[0].level, rounds=2)
    envs.reset(seed=seed)
    state = envs._simulator.state
    team = backlogs.shape[1]

    # The first round is skipped. Each worker's backlog becomes one overdue task of that round.
    backlogs = np.take_along_axis(backlogs, state.common.identity, axis=1)
    state.time[:] = workers.shape[1]
    state.schedule[:, :team, EFFORT] = backlogs
    state.worker[..., BACKLOG] = backlogs
    state.schedule[:, :team, DEADLINE] = 1
    state.queue[..., HEAD] = state.queue[..., TAIL] = np.arange(team)
    state.queue[..., LENGTH] = backlogs > 0

    earned = _play(envs, workers).reshape(len(games), -1).sum(axis=1)
    return np.asarray(100 * earned / games[0].tasks[..., VALUE].sum())


def _play(envs: AgileManagerVectorEnv, workers: Ints) -> Floats:
    row_of_worker = envs._simulator.state.common.identity.argsort(axis=1)
    rows = np.take_along_axis(row_of_worker, workers, axis=1)
    return np.asarray(sum(envs.step(actions)[1] for actions in rows.T))
