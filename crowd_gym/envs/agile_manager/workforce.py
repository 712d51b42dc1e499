"""How workers are drawn, and how they tire and are replaced between rounds."""

import math

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.counts import log_count
from crowd_gym.core.jit import rule
from crowd_gym.core.streams import INSTANCE, normal, uniform
from crowd_gym.envs.agile_manager import events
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

MIN_QUALITY = 0.02
MAX_FATIGUE = 0.6


@rule
def draw_worker(stream: Array, workforce_params: Floats, worker: Floats) -> None:
    """Draws quality and productivity uniformly over the game's ranges, with a Gaussian copula."""
    correlation = workforce_params[CORRELATION]
    spread = workforce_params[QUALITY_SPREAD]
    latent_quality = normal(stream, 0.0, 1.0)
    speed = normal(stream, correlation * latent_quality, math.sqrt(1 - correlation**2))
    quality = 0.55 + 0.45 * spread * math.erf(latent_quality / math.sqrt(2))
    worker[QUALITY] = min(max(quality, MIN_QUALITY), 1.0)
    worker[PRODUCTIVITY] = min(math.floor(16 + 5 * math.erf(speed / math.sqrt(2))), 20)


@rule
def reset_worker(worker: Floats) -> None:
    """Clears a new worker's record and fatigue. The row keeps its queue and skills."""
    worker[SUCCESSES] = worker[FAILURES] = 0.0
    if len(worker) > WORKER_SIZE:
        worker[RESTED] = worker[PRODUCTIVITY]
        worker[FATIGUE] = 0.0
        worker[TENURE] = 0.0


@rule
def update_fatigue(worker: Floats, rate: float) -> None:
    """Updates fatigue and productivity from the backlog. Call it before the queue is worked."""
    overload = max(worker[BACKLOG] / worker[PRODUCTIVITY] - EASY_LOAD, 0.0)
    worker[FATIGUE] = min(FATIGUE_KEPT * worker[FATIGUE] + rate * overload, MAX_FATIGUE)
    worker[PRODUCTIVITY] = max(math.floor(worker[RESTED] * (1 - worker[FATIGUE]) + 0.5), 1)


@rule
def apply_turnover(state: State, env: int) -> None:
    # No action draws from this stream, so all agents get the same workers.
    stream = state.common.streams[env, INSTANCE]
    for row in range(state.worker.shape[1]):
        worker = state.worker[env, row]
        worker[TENURE] += 1
        if uniform(stream) < state.workforce_params[TURNOVER] and not state.common.done[env]:
            draw_worker(stream, state.workforce_params, worker)
            reset_worker(worker)
            if events.are_shown(state):
                events.observe_replacement(state, env, row)


@rule
def observe_tenure_and_fatigue(state: State, env: int, row: int) -> None:
    worker = state.worker[env, row]
    observation = state.common.observation[env]
    place = CONTEXT_SIZE + row * state.row_size + ROW_SIZE
    if state.workforce_params[TURNOVER]:
        rounds = state.status.shape[1] // state.outcomes.shape[1]
        if not events.are_shown(state):
            observation[place] = log_count(worker[TENURE]) / log_count(rounds)
        place += 1
    if state.workforce_params[FATIGUE_RATE]:
        observation[place] = worker[FATIGUE]
