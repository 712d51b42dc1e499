"""What the oracles work out in a market that reacts. They play a single env."""

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.jit import compiled
from crowd_gym.envs.task_arrangement.reaction import chance, days_of_work
from crowd_gym.envs.task_arrangement.state import ARRIVAL, NUM_ROWS, State

# The worker's visits that are planned for, this one included.
_VISITS = 60
# Later visits are taken to offer today's tasks, worth this much, since the best get used up.
_LATER = 0.8


@compiled
def chances(state: State) -> Floats:
    found = np.empty(state.cursor[0, NUM_ROWS])
    for row in range(len(found)):
        found[row] = chance(state, 0, state.task_ids[0, row])
    return found


@compiled
def worth(state: State, payoffs: Floats) -> Floats:
    """What showing each row adds to all that this worker will earn, by backward induction."""
    times, count, arrival = np.empty(_VISITS), 0, state.cursor[0, ARRIVAL]
    while count < _VISITS and arrival < state.terms.stop:
        times[count], count = state.market.time[0, arrival], count + 1
        arrival = state.market.next_visit[0, arrival]
    odds, gains, values = chances(state), np.empty(len(payoffs)), np.zeros(count + 1)
    for visit in range(count - 1, -1, -1):
        best = 0.0
        for row in range(len(gains)):
            free, back = times[visit] + days_of_work(state, 0, state.task_ids[0, row]), visit + 1
            while back < count and times[back] < free:
                back += 1
            earned = payoffs[row] * (_LATER if visit else 1.0)
            gains[row] = odds[row] * (earned + values[back] - values[visit + 1])
            best = max(best, gains[row])
        values[visit] = values[visit + 1] + best
    return gains
