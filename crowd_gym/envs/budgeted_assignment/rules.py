"""The dynamics: one step gives the worker who has just arrived one task."""

from crowd_gym.core.counts import log_count
from crowd_gym.core.jit import rule
from crowd_gym.core.prefetch import prefetch
from crowd_gym.core.streams import NOISE, binomial
from crowd_gym.envs.budgeted_assignment import layout as at
from crowd_gym.envs.budgeted_assignment.state import COUNT, SKILL, TOTAL, State

ITEMS_PER_TASK = 16
# How many envs ahead of the one that steps to ask for memory.
_AHEAD = 4


@rule
def begin(state: State, env: int) -> None:
    """Clears the books of a freshly drawn instance."""
    state.record[env, :, :, COUNT:] = 0.0
    state.spent[env] = 0
    state.benefit[env] = 0.0
    state.time[env] = 0
    state.utility[env] = 0.0
    state.worker[env] = state.sequence[env, 0]
    observe(state, env)


@rule
def step(state: State, env: int, row: int) -> None:
    common, later = state.common, env + _AHEAD
    if later < len(state.time):  # A batch's records outgrow the processor's cache.
        prefetch(state.record[later, state.worker[later]])
        following = min(state.time[later] + 1, state.arrivals - 1)
        prefetch(state.record[later, state.sequence[later, following]])
    if later + _AHEAD < len(state.time):
        prefetch(state.sequence[later + _AHEAD, state.time[later + _AHEAD] :])
    record = state.record[env, state.worker[env], row]
    benefit = binomial(common.streams[env, NOISE], ITEMS_PER_TASK, float(record[SKILL]))
    funded = state.spent[env, row] < state.budget[env, row]
    reward = benefit / ITEMS_PER_TASK if funded else 0.0
    if funded:
        record[COUNT] += 1.0
        record[TOTAL] += reward
        state.spent[env, row] += 1
        state.benefit[env, row] += reward
        state.utility[env] += record[SKILL]
    state.time[env] += 1
    common.reward[env] = reward
    common.invalid[env] = not funded
    common.done[env] = state.time[env] == state.arrivals
    if not common.done[env]:
        state.worker[env] = state.sequence[env, state.time[env]]
    observe(state, env)


@rule
def observe(state: State, env: int) -> None:
    observation, mask = state.common.observation[env], state.common.mask[env]
    record = state.record[env, state.worker[env]]
    observation[at.PROGRESS] = state.time[env] / state.arrivals
    log_scale = log_count(state.arrivals)
    for row in range(len(mask)):
        fields = observation[at.CONTEXT_SIZE + row * at.ROW_SIZE :]
        count, spent = float(record[row, COUNT]), state.spent[env, row]
        left = state.budget[env, row] - spent
        fields[at.BUDGET_LEFT] = left / state.largest_budget
        fields[at.ASSIGNED] = log_count(count) / log_scale
        fields[at.MEAN_BENEFIT] = float(record[row, TOTAL]) / max(count, 1.0)
        fields[at.TYPE_MEAN_BENEFIT] = state.benefit[env, row] / max(spent, 1)
        # All budgets can only be spent by the last step, and a mask is never all zero.
        mask[row] = left > 0 or state.common.done[env]
