"""How workers are drawn, and how they tire and are replaced between rounds."""

import math

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.counts import log_count
from crowd_gym.core.jit import rule
from crowd_gym.core.streams import INSTANCE, normal, uniform
from crowd_gym.envs.agile_manager.layout import CONTEXT_SIZE, ROW_SIZE
from crowd_gym.envs.agile_manager.state import (
    BACKLOG,
    CORRELATION,
    FAILURES,
    FATIGUE,
    FATIGUE_RATE,
    PRODUCTIVITY,
    QUALITY,
    QUALITY_SPREAD,
    RESTED,
    SUCCESSES,
    TENURE,
    TURNOVER,
    WORKER_SIZE,
    State,
)
from crowd_gym.solvers.rounds import EASY_LOAD, FATIGUE_KEPT

LEAST_QUALITY = 0.02
MOST_FATIGUE = 0.6


@rule
def draw_worker(stream: Array, people: Floats, worker: Floats) -> None:
    """Uniform over the game's ranges, tied together by a Gaussian copula."""
    talent = normal(stream, 0.0, 1.0)
    speed = normal(stream, people[CORRELATION] * talent, math.sqrt(1 - people[CORRELATION] ** 2))
    quality = 0.55 + 0.45 * people[QUALITY_SPREAD] * math.erf(talent / math.sqrt(2))
    worker[QUALITY] = min(max(quality, LEAST_QUALITY), 1.0)
    worker[PRODUCTIVITY] = min(math.floor(16 + 5 * math.erf(speed / math.sqrt(2))), 20)


@rule
def seat(worker: Floats) -> None:
    """A newcomer is rested, and has no record. The queue and the skills belong to the seat."""
    worker[SUCCESSES] = worker[FAILURES] = 0.0
    if len(worker) > WORKER_SIZE:
        worker[RESTED] = worker[PRODUCTIVITY]
        worker[FATIGUE] = worker[TENURE] = 0.0


@rule
def tire(worker: Floats, rate: float) -> None:
    """By the queue that the worker faces, so call it before any of that is done."""
    overload = max(worker[BACKLOG] / worker[PRODUCTIVITY] - EASY_LOAD, 0.0)
    worker[FATIGUE] = min(FATIGUE_KEPT * worker[FATIGUE] + rate * overload, MOST_FATIGUE)
    worker[PRODUCTIVITY] = max(math.floor(worker[RESTED] * (1 - worker[FATIGUE]) + 0.5), 1)


@rule
def turn_over(state: State, env: int) -> None:
    # Nothing that an agent does moves this stream, so all agents meet the same people.
    stream = state.common.streams[env, INSTANCE]
    for row in range(state.worker.shape[1]):
        worker = state.worker[env, row]
        worker[TENURE] += 1
        if uniform(stream) < state.people[TURNOVER] and not state.common.done[env]:
            draw_worker(stream, state.people, worker)
            seat(worker)


@rule
def show_changes(state: State, env: int, row: int) -> None:
    worker, observation = state.worker[env, row], state.common.observation[env]
    place = CONTEXT_SIZE + row * state.row_size + ROW_SIZE
    if state.people[TURNOVER]:
        rounds = state.status.shape[1] // state.outcomes.shape[1]
        observation[place] = log_count(worker[TENURE]) / log_count(rounds)
        place += 1
    if state.people[FATIGUE_RATE]:
        observation[place] = worker[FATIGUE]
