"""The part of each row that depends on its task alone, which is written only when it changes.

Rows are the open tasks, newest first. They stay in place until a task opens or closes.
"""

import math

from crowd_gym.core.arrays import Array
from crowd_gym.core.jit import rule
from crowd_gym.data.market.log import START
from crowd_gym.envs.task_arrangement import layout as idx
from crowd_gym.envs.task_arrangement.history import (
    announced_deadline,
    decayed_entries,
    log_index,
    squash,
)
from crowd_gym.envs.task_arrangement.reaction import days_of_work
from crowd_gym.envs.task_arrangement.state import (
    COUNT,
    LISTED_AT,
    LISTED_RECENT,
    LISTED_START,
    LISTED_UNTIL,
    NONE,
    NUM_OPEN,
    NUM_ROWS,
    SHOWN_QUALITY,
    State,
)

KIND_COUNT = len(idx.KINDS)
# Rows are listed at least this often, so that decay from `LISTED_AT` cannot overflow.
_MAX_DAYS = 1.0


@rule
def row_table(state: State, env: int) -> tuple[Array, int]:
    """Returns the observation from its first row on, and the width of a row."""
    return state.common.observation[env][state.params.context_size :], state.params.row_size


@rule
def begin(state: State, env: int) -> None:
    """Makes the episode's first listing overwrite every row."""
    state.cursor[env, NUM_ROWS] = state.task_ids.shape[1]
    state.row_of[env] = NONE
    state.task_ids[env] = NONE
    expire(state, env)


@rule
def expire(state: State, env: int) -> None:
    """Makes the next observation list the rows again."""
    state.clock[env, LISTED_UNTIL] = -math.inf


@rule
def list_rows(state: State, env: int) -> None:
    """Gives each open task its row, and pads the rows that are left."""
    cursor = state.cursor[env]
    count = cursor[NUM_OPEN]
    rows = min(count, state.task_ids.shape[1])
    for task in state.task_ids[env, : cursor[NUM_ROWS]]:
        if task != NONE:
            state.row_of[env, task] = NONE

    state.clock[env, LISTED_AT] = state.time[env]
    until = state.time[env] + _MAX_DAYS
    for row in range(rows):
        _list_task(state, env, row, state.open[env, count - 1 - row])
        update_row(state, env, row)
        # Once an announced deadline has passed, the row shows the final one.
        until = min(until, state.deadlines[env, row])
    state.clock[env, LISTED_UNTIL] = until

    table, width = row_table(state, env)
    table[rows * width : cursor[NUM_ROWS] * width] = 0.0
    for row in range(rows, cursor[NUM_ROWS]):
        state.task_ids[env, row] = NONE
        state.deadlines[env, row] = 0.0
        state.common.mask[env, row] = 0
    cursor[NUM_ROWS] = rows
    # With no open task the first row stays legal, and shows nothing.
    state.common.mask[env, 0] = 1


@rule
def _list_task(state: State, env: int, row: int, task: int) -> None:
    log = log_index(state, env)
    task_row = state.market.tasks[log, task]
    state.task_ids[env, row] = task
    state.row_of[env, task] = row
    state.common.mask[env, row] = 1
    state.deadlines[env, row] = announced_deadline(task_row, state.time[env])
    state.listing[env, row, LISTED_START] = task_row[START]

    table, width = row_table(state, env)
    cells = table[row * width :]
    cells[idx.OPEN] = 1.0
    for kind in range(KIND_COUNT):
        cells[idx.CODES + kind] = state.shown_codes[kind, state.market.codes[log, task, kind]]
    if state.params.reactive:
        work = days_of_work(state, env, task)
        cells[width - 1] = work / (work + idx.HALF_DAYS)


@rule
def update_row(state: State, env: int, row: int) -> None:
    """Writes what an entry to the row's task changes."""
    record = state.task[env, state.task_ids[env, row]]
    table, width = row_table(state, env)
    table[row * width + idx.TASK_QUALITY] = record[SHOWN_QUALITY]
    if state.params.full:
        table[row * width + idx.ENTRIES] = squash(record[COUNT], idx.HALF_ENTRIES)
        listed_at = state.clock[env, LISTED_AT]
        state.listing[env, row, LISTED_RECENT] = decayed_entries(record, listed_at)
