"""Each row's hidden quantities, for `wrappers.HiddenState`."""

from crowd_gym.core.arrays import Array, Ints
from crowd_gym.core.jit import rule
from crowd_gym.envs.task_arrangement.reaction import days_of_work, entry_prob
from crowd_gym.envs.task_arrangement.rules import is_interested
from crowd_gym.envs.task_arrangement.state import ARRIVAL, NUM_ROWS, State

FIELDS = {"interested": "1 if the worker would complete this task if it were shown now."}
# Any other market is a log, which holds the choices but not their probabilities.
REACTIVE_FIELDS = FIELDS | {
    "entry_prob": "The probability from which `interested` is drawn.",
    "visits_missed": "The visits that the worker would miss by entering this task.",
}
_INTERESTED, _ENTRY_PROB, _VISITS_MISSED = range(len(REACTIVE_FIELDS))


@rule
def write(state: State, envs: Ints, out: Array) -> None:
    for place, env in enumerate(envs):
        for row in range(state.cursor[env, NUM_ROWS]):
            out[place, row, _INTERESTED] = is_interested(state, env, row)
            if state.params.reactive:
                task = int(state.task_ids[env, row])
                back_at = state.time[env] + days_of_work(state, env, task)
                out[place, row, _ENTRY_PROB] = entry_prob(state, env, task)
                out[place, row, _VISITS_MISSED] = _visits_before(state, env, back_at)


@rule
def _visits_before(state: State, env: int, time: float) -> int:
    """Counts the waiting worker's later visits up to this time."""
    market = state.market
    count = 0
    visit = market.next_visit[env, state.cursor[env, ARRIVAL]]
    while visit < state.params.stop and market.time[env, visit] < time:
        visit = market.next_visit[env, visit]
        count = count + 1
    return count
