"""The dynamics: one step gives the worker who has just arrived one task."""

from crowd_gym.core.counts import log_count
from crowd_gym.core.jit import prefetch, rule
from crowd_gym.core.streams import NOISE, binomial, uniform
from crowd_gym.envs.budgeted_assignment import layout as idx
from crowd_gym.envs.budgeted_assignment.state import (
    COUNT,
    SKILL,
    TOTAL,
    UNCHECKED,
    UNSEEN,
    Market,
    State,
)

ITEMS_PER_TASK = 16
# How many envs ahead of the one that steps to ask for memory.
_PREFETCH_DISTANCE = 4


@rule
def begin(state: State, env: int) -> None:
    """Clears the records of a newly drawn instance."""
    state.record[env, :, :, COUNT:] = 0.0
    state.spent[env] = 0
    state.benefit[env] = 0.0
    state.time[env] = 0
    state.utility[env] = 0.0
    state.worker[env] = state.sequence[env, 0]


@rule
def step(state: State, env: int, row: int) -> None:
    assign(state, env, row)
    observe(state, state.market, env)


@rule
def assign(state: State, env: int, row: int) -> float:
    """Plays one step, and returns the benefit that was seen, or `UNSEEN`."""
    common = state.common
    later = env + _PREFETCH_DISTANCE
    if later < len(state.time):  # A batch's records outgrow the processor's cache.
        prefetch(state.record[later, state.worker[later]])
        following = min(state.time[later] + 1, state.arrivals - 1)
        prefetch(state.record[later, state.sequence[later, following]])
    much_later = later + _PREFETCH_DISTANCE
    if much_later < len(state.time):
        prefetch(state.sequence[much_later, state.time[much_later] :])

    record = state.record[env, state.worker[env], row]
    right = binomial(common.streams[env, NOISE], ITEMS_PER_TASK, float(record[SKILL]))
    funded = state.spent[env, row] < state.budget[env, row]
    state.time[env] += 1
    common.invalid[env] = not funded
    common.done[env] = state.time[env] == state.arrivals
    seen = _record_task(state, state.market, env, row, right / ITEMS_PER_TASK)
    if not common.done[env]:
        state.worker[env] = state.sequence[env, state.time[env]]
    return seen


@rule
def _record_task(state: State, market: Market | None, env: int, row: int, benefit: float) -> float:
    """Records the task's outcome and the step's reward, and returns what `assign` does."""
    record = state.record[env, state.worker[env], row]
    funded = not state.common.invalid[env]
    worth = 1.0
    is_seen = funded
    reward = 0.0
    if market is not None:
        worth = market.worth[env, row]
        # A wasted arrival draws too, so that all agents have the same steps checked.
        if market.checked < 1 and uniform(state.common.streams[env, NOISE]) >= market.checked:
            is_seen = False

    if funded:
        state.spent[env, row] += 1
        state.utility[env] += worth * float(record[SKILL])
        reward = worth * benefit
    if is_seen:
        record[COUNT] += 1.0
        record[TOTAL] += benefit
        state.benefit[env, row] += benefit

    seen = benefit if is_seen else UNSEEN
    if market is not None:
        market.seen[env] = seen
        if funded and not is_seen:
            record[UNCHECKED] += 1.0
            market.unchecked[env, row] += 1
            if not market.dense:
                market.owed[env] += reward
                reward = 0.0
        if state.common.done[env]:
            reward += market.owed[env]
    state.common.reward[env] = reward
    return seen


@rule
def observe(state: State, market: Market | None, env: int) -> None:
    observation = state.common.observation[env]
    mask = state.common.mask[env]
    record = state.record[env, state.worker[env]]
    observation[idx.PROGRESS] = state.time[env] / state.arrivals
    log_scale = log_count(state.arrivals)
    row_size = idx.ROW_SIZE if market is None else market.row_size
    for row in range(len(mask)):
        fields = observation[idx.CONTEXT_SIZE + row * row_size :]
        count = float(record[row, COUNT])
        crowd_count = state.spent[env, row]
        assigned = count
        left = state.budget[env, row] - state.spent[env, row]
        if market is not None:
            assigned += float(record[row, UNCHECKED])
            crowd_count -= market.unchecked[env, row]
            if market.worth_at:
                fields[market.worth_at] = market.worth[env, row]
            if market.checked_at:
                fields[market.checked_at] = log_count(count) / log_scale
        fields[idx.BUDGET_LEFT] = left / state.largest_budget
        fields[idx.ASSIGNED] = log_count(assigned) / log_scale
        fields[idx.MEAN_BENEFIT] = float(record[row, TOTAL]) / max(count, 1.0)
        fields[idx.TYPE_MEAN_BENEFIT] = state.benefit[env, row] / max(crowd_count, 1)
        # All budgets can only be spent by the last step, and a mask is never all zero.
        mask[row] = left > 0 or state.common.done[env]
