"""The arrays of a marketplace."""

from typing import NamedTuple

from crowd_gym.core.arrays import Array, Bools, Floats, Ints
from crowd_gym.core.simulator import Common
from crowd_gym.envs.task_arrangement.simulation.choices import Preferences

NONE = -1
OBJECTIVES = ("worker", "requester", "both")
# Columns of `State.cursor`.
ARRIVAL, STARTED, NUM_OPEN, NUM_ROWS, MONTH, FOLLOWED, SKIPPED, CURSOR_SIZE = range(8)
# Columns of `State.task`.
QUALITY, SHOWN_QUALITY, COUNT, RECENT, RECENT_AT, TASK_STATE_SIZE = range(6)
# Columns of `State.clock`: the first deadline of an open task, when the rows were listed, and the
# time after which they must be listed again.
NEXT_CLOSING, LISTED_AT, LISTED_UNTIL, CLOCK_SIZE = range(4)
# Columns of `State.listing`: the task's start, and its recent entries as of `LISTED_AT`.
LISTED_START, LISTED_RECENT, LISTING_SIZE = range(3)
# Columns of `State.person`.
(
    LAST_VISIT,
    LAST_TASK,
    TYPICAL_AGE,
    TYPICAL_LEFT,
    NUM_REMEMBERED,
    NUM_FORESEEN,  # how many of the first remembered tasks came from the cold start
    LAST_ENTRY,
    VISITS,
    PERSON_SIZE,
) = range(9)
# Columns of `State.activity`. `REVIEW` is when the worker next thinks of leaving.
BUSY_UNTIL, DAYS_WORKED, GONE_UNTIL, REVIEW, WINS, LAST_WIN, ACTIVITY_SIZE = range(7)
# Columns of `State.absence`: when the worker's work or the episode ends, and their rate of visits.
ABSENT_UNTIL, MISSED_RATE, ABSENCE_SIZE = range(3)
# Columns of `State.contest`: who would win if it ended now, and the sum of the entrants' strengths.
LEADER, STRENGTHS, CONTEST_SIZE = range(3)
# Columns of `State.tally`: arrivals, their open tasks, overflows, then the six metrics' sums.
ARRIVALS, OPEN_TASKS, OVERFLOWS, SUMS = range(4)
RATES = ("cr", "kcr", "ndcg_cr")
METRICS = (*RATES, "qg", "kqg", "ndcg_qg")
TOP_K = 5


class Market(NamedTuple):
    """Logs with a leading axis: one for each simulated env, or one real log that all envs share."""

    tasks: Floats  # (log, task, column of `data.market`)
    time: Floats  # (log, arrival)
    worker: Ints
    entered: Ints
    quality: Floats  # (log, worker)
    next_visit: Ints  # (log, arrival): the same worker's next arrival, or past the end
    pairs: Ints  # (log, arrival): `worker * tasks + task` of every entry, sorted
    codes: Array  # (log, task, kind): the last columns of `tasks`, as integers


class Params(NamedTuple):
    """The env's arguments, in a form that compiled code can read."""

    first: int  # the episode's arrivals; earlier ones are only history
    stop: int
    scored_from: float
    objective: int
    list_size: int
    ranked: bool
    rank_discount: bool
    p: float
    full: bool
    context_size: int
    row_size: int
    follow_worker: bool
    ever: bool
    sees_log: bool
    cold_start: int
    reactive: bool
    reluctance: float
    work_days: float
    habit: float
    prizes: bool
    history_start: float
    end: float


class State(NamedTuple):
    common: Common
    params: Params
    market: Market
    month_ends: Floats
    shown_codes: Floats  # (kind, code): as the observation has them
    counts: Array  # (env, kind, code): scratch space
    cursor: Ints  # (env, column)
    clock: Floats  # (env, column)
    open: Array  # (env, place): the open tasks, oldest first
    task: Floats  # (env, task, column)
    person: Floats  # (env, worker, column)
    memory: Array  # (env, worker, place): a ring of their latest tasks
    entries: Array  # (env, arrival, 2): linked lists of entries that left a ring, as task and next
    tally: Floats  # (env, month, column)
    rewards: Floats  # (env, 2): the worker's and the requester's
    time: Floats
    worker: Ints
    scored: Bools
    task_ids: Array  # (env, row)
    deadlines: Floats  # (env, row)
    listing: Floats  # (env, row, column)
    row_of: Array  # (env, task): the row that shows it, or `NONE`
    entered_row: Ints
    completed_row: Ints
    # The remaining arrays are empty unless the market is reactive.
    preferences: Preferences  # each with a leading env axis
    activity: Floats  # (env, worker, column)
    absence: Floats  # (env, worker, column)
    contest: Floats  # (env, task, column)
    visit_stream: Array  # (env, 1): a stream for the draw at hand
