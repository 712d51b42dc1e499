"""Compiled helpers for the oracles in a reactive market. They read only env 0."""

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.jit import compiled
from crowd_gym.envs.task_arrangement.reaction import days_of_work, entry_prob
from crowd_gym.envs.task_arrangement.state import ARRIVAL, NUM_ROWS, State

# The worker's visits that are planned for, this one included.
_VISITS = 60
# Later visits are taken to offer today's tasks, worth this much, since the best get used up.
_LATER_DISCOUNT = 0.8


@compiled
def entry_probs(state: State) -> Floats:
    """Returns the probability that the current worker enters each row's task if it is shown."""
    found = np.empty(state.cursor[0, NUM_ROWS])
    for row in range(len(found)):
        found[row] = entry_prob(state, 0, state.task_ids[0, row])
    return found


@compiled
def action_values(state: State, payoffs: Floats) -> Floats:
    """Returns what showing each row adds to this worker's total reward, by backward induction."""
    times = np.empty(_VISITS)
    count = 0
    arrival = state.cursor[0, ARRIVAL]
    while count < _VISITS and arrival < state.params.stop:
        times[count] = state.market.time[0, arrival]
        count = count + 1
        arrival = state.market.next_visit[0, arrival]
    probs = entry_probs(state)
    gains = np.empty(len(payoffs))
    values = np.zeros(count + 1)
    for visit in range(count - 1, -1, -1):
        best = 0.0
        for row in range(len(gains)):
            free = times[visit] + days_of_work(state, 0, state.task_ids[0, row])
            back = visit + 1
            while back < count and times[back] < free:
                back += 1
            earned = payoffs[row] * (_LATER_DISCOUNT if visit else 1.0)
            gains[row] = probs[row] * (earned + values[back] - values[visit + 1])
            best = max(best, gains[row])
        values[visit] = values[visit + 1] + best
    return gains
