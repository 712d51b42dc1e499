"""The arrays of the game."""

from typing import NamedTuple

from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.simulator import Common

# Columns of `State.worker`, and of `State.queue`.
QUALITY, PRODUCTIVITY, SUCCESSES, FAILURES, BACKLOG, WORKER_SIZE = range(6)
# Further columns of `State.worker`, only where people tire or leave.
RESTED, FATIGUE, TENURE, CHANGING_WORKER_SIZE = range(WORKER_SIZE, WORKER_SIZE + 4)
HEAD, TAIL, LENGTH, QUEUE_SIZE = range(4)
# Places in `State.workforce_params`, for the arguments that say how workers are drawn and how they
# change.
CORRELATION, QUALITY_SPREAD, TURNOVER, FATIGUE_RATE = range(4)
# Then the place and the scale of `just_succeeded` in a row. The place is 0 if no events are shown.
RESULTS_AT, RESULTS_SCALE = range(4, 6)


class Scales(NamedTuple):
    """The largest value of each quantity, which the observation scales to 1."""

    value: float
    effort: float
    deadline: float
    productivity: float


class State(NamedTuple):
    common: Common
    paper_rules: bool
    slowest: float  # The lowest capacity, as a share of productivity.
    scales: Scales
    workforce_params: Floats  # A named tuple here would make a single env's step 10% slower.
    row_size: int  # The fields in a row of the observation.
    worker: Floats  # (env, row, column)
    queue: Ints  # (env, row, column): a list of tasks, linked through `successor`
    schedule: Floats  # (env, task of the episode, column)
    successor: Ints  # (env, task of the episode)
    status: Array  # (env, task of the episode)
    time: Ints
    left: Floats  # (env, 2): the effort and the value still to give out in this round
    tasks: Array  # (env, task of the round, column)
    outcomes: Array  # (env, task of the round)
    skills: Array  # (env, row, skill)
