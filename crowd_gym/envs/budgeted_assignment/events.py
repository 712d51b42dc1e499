"""The same rules with `observation="events"`."""

from crowd_gym.core.arrays import Ints
from crowd_gym.core.jit import rule
from crowd_gym.envs.budgeted_assignment import layout as idx
from crowd_gym.envs.budgeted_assignment.generator import Source, draw_instance
from crowd_gym.envs.budgeted_assignment.rules import assign
from crowd_gym.envs.budgeted_assignment.state import UNSEEN, Market, State


@rule
def start(state: State, source: Source, envs: Ints) -> None:
    for env in envs:
        draw_instance(state, source, env)
        _observe_present(state, state.market, env)


@rule
def step(state: State, env: int, row: int) -> None:
    worker = state.worker[env]
    seen = assign(state, env, row)
    _observe_present(state, state.market, env)
    state.common.observation[env, idx.LAST_WORKER] = (worker + 1) / state.record.shape[1]
    if not state.common.invalid[env]:
        _observe_task(state, state.market, env, row, seen)


@rule
def _row_start(market: Market | None, row: int) -> int:
    row_size = idx.EVENT_ROW_SIZE if market is None else market.row_size
    return idx.EVENT_CONTEXT_SIZE + row * row_size


@rule
def _observe_present(state: State, market: Market | None, env: int) -> None:
    """Writes the mask and the fields that describe the present, and clears every event."""
    observation = state.common.observation[env]
    mask = state.common.mask[env]
    observation[idx.PROGRESS] = state.time[env] / state.arrivals
    observation[idx.WORKER] = state.worker[env] / max(state.record.shape[1] - 1, 1)
    observation[idx.LAST_WORKER] = 0.0
    for row in range(len(mask)):
        fields = observation[_row_start(market, row) :]
        left = state.budget[env, row] - state.spent[env, row]
        fields[idx.BUDGET_LEFT] = left / state.largest_budget
        fields[idx.JUST_ASSIGNED] = 0.0
        fields[idx.JUST_BENEFIT] = 0.0
        if market is not None:
            if market.worth_at:
                fields[market.worth_at] = market.worth[env, row]
            if market.checked_at:
                fields[market.checked_at] = 0.0
        mask[row] = left > 0 or state.common.done[env]


@rule
def _observe_task(state: State, market: Market | None, env: int, row: int, seen: float) -> None:
    fields = state.common.observation[env, _row_start(market, row) :]
    fields[idx.JUST_ASSIGNED] = 1.0
    if seen == UNSEEN:
        return
    fields[idx.JUST_BENEFIT] = seen
    if market is None:
        return
    if market.checked_at:
        fields[market.checked_at] = 1.0
