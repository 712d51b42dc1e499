"""The arrays of the hiring problem."""

from typing import NamedTuple

from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.simulator import Common

NOTHING = -1
# Where answers come from: the curves, each worker's log in order, or each task's logged labels.
SIMULATED, ORDERED, LABELLED = range(3)
OBSERVED, TRUE = range(2)
# An unknown worker is taken to be better than chance, or their vote would move no belief.
PRIOR_ACCURACY = 2 / 3
UNIFORM, HETEROGENEOUS, MIXED = range(3)
# Columns of `State.person`. The counts are floats so that one array holds a worker.
HANDICAP, INERTIA, DONE, TRAINED, CHECKED, RIGHT, RECENT, LOGGED, PERSON_SIZE = range(9)
# Further columns, if any mechanism is on.
PRICE, MACHINE, BIAS, FAVOURITE, ABSENT, AGREED, COMPARED, EXTENDED_SIZE = range(8, 16)
# Columns of `State.tally`. An episode begins by setting those up to `TASKS` to 0.
TASK, HIRED, CORRECT, ALL_HIRES, ALL_TRAINING, DEPARTURES = range(6)
TASKS, LEFT_OUT, ERROR_OFFSET, IS_HARD, TALLY_SIZE = range(6, 11)
# A further column if events are shown: the only row that has any, or `NOTHING` if all may.
EVENT_ROW, EVENT_TALLY_SIZE = range(TALLY_SIZE, TALLY_SIZE + 2)
# Columns of `State.sums`.
HIRING_COST, TRAINING_COST, SHARED_DRAW, SUMS_SIZE = range(4)


class Params(NamedTuple):
    """The env's arguments, in a form that compiled code can read."""

    mode: int
    max_training: int
    cost: float
    value: float
    feedback: bool
    paper_reward: bool
    beta: float
    threshold: float
    gamma: float
    dense: bool
    # Whether the file has no truth, and whether its tasks may find nobody in the pool.
    inferred: bool
    partial_pool: bool
    population: int
    # Whether any mechanism below is on. If none is, the rules are the paper's, draw for draw.
    has_mechanisms: bool
    turnover: float
    presence: float
    hard_tasks: float
    price_spread: float
    machine_price: float
    # Whether `ERROR_OFFSET` is drawn for each task, and how often a wrong machine then uses it.
    has_distractor: bool
    distractor: float
    shows_events: bool
    # The length of a row, and where its optional fields are, or `NOTHING`.
    row_size: int
    present_at: int
    price_at: int
    machine_at: int
    agreement_at: int


class State(NamedTuple):
    common: Common
    params: Params
    person: Floats  # (env, row, column)
    tally: Ints  # (env, column)
    sums: Floats  # (env, column)
    truths: Array  # (env, task)
    voters: Ints  # (env, horizon): the rows hired for this task
    votes: Ints  # (env, horizon)
    belief: Floats  # (env, 2, class): from the observed accuracies, and from the true curves
    log: Array  # (env, row, answer): right or not, when replaying
    labels: Array  # (env, task, row), in the mode LABELLED
    answer: Ints
    truth: Ints
    gold_correct: Ints
