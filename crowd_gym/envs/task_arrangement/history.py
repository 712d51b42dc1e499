"""What the platform remembers of workers and tasks, and the features that it makes of that."""

import math

import numpy as np

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.jit import rule
from crowd_gym.data.market.log import CATEGORY, DEADLINE, FIRST_DEADLINE, NO_TASK, START
from crowd_gym.envs.task_arrangement import layout as idx
from crowd_gym.envs.task_arrangement import reaction
from crowd_gym.envs.task_arrangement.config import MEMORY
from crowd_gym.envs.task_arrangement.state import (
    ARRIVAL,
    COUNT,
    ENTERED_BY,
    LAST_ENTRY,
    LAST_TASK,
    LAST_VISIT,
    NONE,
    NUM_OPEN,
    NUM_REMEMBERED,
    NUM_ROWS,
    RECENT,
    RECENT_AT,
    SHOWN_QUALITY,
    TYPICAL_AGE,
    TYPICAL_LEFT,
    VISITS,
    State,
)

_HABIT_WEIGHT = 0.2
_KINDS = len(idx.KINDS)
# `_SHARES[n, k]` is `k / n`: the share of `n` remembered tasks that have a given code.
_SHARES = (np.arange(MEMORY + 1) / np.arange(MEMORY + 1).clip(1)[:, None]).astype(np.float32)


@rule
def log_index(state: State, env: int) -> int:
    return min(env, len(state.market.time) - 1)


@rule
def squash(amount: float, half: float) -> float:
    return amount / (abs(amount) + half)


@rule
def announced_deadline(task_row: Floats, now: float) -> float:
    """Returns the first deadline until it passes, since no log says when a deadline changed."""
    first = task_row[FIRST_DEADLINE]
    final = task_row[DEADLINE]
    return float(first if now <= min(first, final) else final)


@rule
def clear_history(state: State, env: int) -> None:
    records = state.task[env]
    people = state.person[env]
    for task in range(len(records)):
        records[task] = 0.0
        records[task, ENTERED_BY] = NONE
    for worker in range(len(people)):
        people[worker] = 0.0
        people[worker, LAST_VISIT] = -math.inf
        people[worker, LAST_TASK] = NONE
        people[worker, LAST_ENTRY] = NONE


@rule
def record_visit(state: State, env: int, arrival: int, task: int) -> None:
    """Records the arrival's visit, and its entry to `task` unless that is `NO_TASK`."""
    log = log_index(state, env)
    worker = state.market.worker[log, arrival]
    now = state.market.time[log, arrival]
    person = state.person[env, worker]
    person[LAST_VISIT] = now
    person[VISITS] += 1
    if task == NO_TASK:
        return

    task_row = state.market.tasks[log, task]
    record = state.task[env, task]
    weight = 1.0 if person[LAST_TASK] == NONE else _HABIT_WEIGHT
    age = max(now - task_row[START], 0.0)
    left = max(announced_deadline(task_row, now) - now, 0.0)
    person[TYPICAL_AGE] += weight * (squash(age, idx.HALF_DAYS) - person[TYPICAL_AGE])
    person[TYPICAL_LEFT] += weight * (squash(left, idx.HALF_DAYS) - person[TYPICAL_LEFT])
    person[LAST_TASK] = task
    _remember(state, env, worker, task)

    state.entries[env, arrival, 0] = task
    state.entries[env, arrival, 1] = int(person[LAST_ENTRY])
    person[LAST_ENTRY] = arrival

    record[COUNT] += 1
    record[RECENT] = _decayed_entries(record, now) + 1
    record[RECENT_AT] = now


@rule
def _decayed_entries(record: Floats, now: float) -> float:
    return float(record[RECENT] * math.exp(record[RECENT_AT] - now)) if record[RECENT] else 0.0


@rule
def _remember(state: State, env: int, worker: int, task: int) -> None:
    state.memory[env, worker, int(state.person[env, worker, NUM_REMEMBERED]) % MEMORY] = task
    state.person[env, worker, NUM_REMEMBERED] += 1


@rule
def _cold_start(state: State, env: int, worker: int, arrival: int) -> None:
    """Fills a new worker's record from their future entries, as the paper does."""
    log = log_index(state, env)
    while (
        state.person[env, worker, NUM_REMEMBERED] < state.params.cold_start
        and arrival < state.market.time.shape[1]
    ):
        if state.market.entered[log, arrival] != NO_TASK:
            _remember(state, env, worker, state.market.entered[log, arrival])
        arrival = state.market.next_visit[log, arrival]


@rule
def _mark_entered(state: State, env: int, worker: int) -> None:
    """Walks the worker's entries, dropping expired ones so that the walk never grows long."""
    entries = state.entries[env]
    person = state.person[env, worker]
    tasks = state.market.tasks[log_index(state, env)]
    before = NONE
    entry = int(person[LAST_ENTRY])
    while entry != NONE:
        task = int(entries[entry, 0])
        following = int(entries[entry, 1])
        if tasks[task, DEADLINE] >= state.time[env]:
            state.task[env, task, ENTERED_BY] = worker
            before = entry
        elif before == NONE:
            person[LAST_ENTRY] = following
        else:
            entries[before, 1] = following
        entry = following


@rule
def _count_codes(state: State, env: int, worker: int, remembered: int) -> None:
    tasks = state.market.tasks[log_index(state, env)]
    counts = state.counts[env]
    memory = state.memory[env, worker]
    for kind in range(_KINDS):
        for code in range(counts.shape[1]):
            counts[kind, code] = 0
    for place in range(remembered):
        task_row = tasks[np.uint32(memory[place])]
        for kind in range(_KINDS):
            counts[kind, np.uint32(task_row[CATEGORY + kind])] += 1


@rule
def observe(state: State, env: int) -> None:
    """Writes the observation and the info. Rows are the open tasks, newest first."""
    observation = state.common.observation[env]
    cursor = state.cursor[env]
    worker = state.worker[env]
    log = log_index(state, env)
    full = state.params.full
    person = state.person[env, worker]
    if person[NUM_REMEMBERED] == 0:
        _cold_start(state, env, worker, cursor[ARRIVAL])
    remembered = min(int(person[NUM_REMEMBERED]), MEMORY)
    observation[idx.WORKER_QUALITY] = state.market.quality[log, worker]
    observation[idx.REMEMBERED] = remembered / MEMORY
    if full:
        away = state.time[env] - person[LAST_VISIT]
        observation[idx.AWAY] = squash(away, idx.HALF_AWAY) if away < math.inf else 1.0
        observation[idx.USUAL_AGE] = person[TYPICAL_AGE]
        observation[idx.USUAL_TIME_LEFT] = person[TYPICAL_LEFT]
        _mark_entered(state, env, worker)

    context = idx.FULL_CONTEXT if full else idx.PAPER_CONTEXT
    width = idx.FULL_ROW if full else idx.PAPER_ROW
    if state.params.reactive:
        context = context + idx.REACTIVE_CONTEXT
        width = width + 1

    count = cursor[NUM_OPEN]
    now = state.time[env]
    rows = min(count, state.task_ids.shape[1])
    for row in range(rows):
        task = state.open[env, np.uint64(count - 1 - row)]
        state.task_ids[env, row] = task
        state.common.mask[env, row] = 1
        state.deadlines[env, row] = announced_deadline(
            state.market.tasks[log, np.uint64(task)], now
        )
    _count_codes(state, env, worker, remembered)
    _observe_codes(state, env, rows, observation[context:], width, remembered)
    if full:
        _observe_timing(state, env, rows, observation[context:], width)

    for place in range(context + rows * width, context + cursor[NUM_ROWS] * width):
        observation[place] = 0.0
    for row in range(rows, cursor[NUM_ROWS]):
        state.task_ids[env, row] = NONE
        state.deadlines[env, row] = 0.0
        state.common.mask[env, row] = 0
    cursor[NUM_ROWS] = rows
    if state.params.reactive:
        own = observation[context - idx.REACTIVE_CONTEXT :]
        reaction.observe(state, env, own, observation[context:], width)
    # With no open task the first row stays legal, and shows nothing.
    state.common.mask[env, 0] = 1


# The next two loops are most of a step's time. So they read what all rows share only once, and
# their indices are unsigned, which spares Numba its test for negative ones.


@rule
def _observe_codes(
    state: State, env: int, rows: int, table: Array, width: int, remembered: int
) -> None:
    tasks = state.market.tasks[log_index(state, env)]
    records = state.task[env]
    ids = state.task_ids[env]
    counts = state.counts[env]
    shares = _SHARES[remembered]
    for row in range(rows):
        task = np.uint32(ids[row])
        first = row * width
        table[np.uint64(first + idx.OPEN)] = 1.0
        for kind in range(_KINDS):
            code = np.uint32(tasks[task, CATEGORY + kind])
            table[np.uint64(first + idx.CODES + kind)] = state.shown_codes[kind, code]
            table[np.uint64(first + idx.SHARES + kind)] = shares[np.uint8(counts[kind, code])]
        table[np.uint64(first + idx.TASK_QUALITY)] = records[task, SHOWN_QUALITY]


@rule
def _observe_timing(state: State, env: int, rows: int, table: Array, width: int) -> None:
    tasks = state.market.tasks[log_index(state, env)]
    now = state.time[env]
    worker = state.worker[env]
    records = state.task[env]
    person = state.person[env, worker]
    ids = state.task_ids[env]
    last = int(person[LAST_TASK])
    last_visit = person[LAST_VISIT]
    last_start = tasks[last, START]
    last_deadline = announced_deadline(tasks[last], now)
    for row in range(rows):
        task = np.uint32(ids[row])
        first = row * width
        record = records[task]
        start = tasks[task, START]
        deadline = state.deadlines[env, row]
        table[first + idx.ENTERED] = record[ENTERED_BY] == worker
        table[first + idx.AGE] = squash(now - start, idx.HALF_DAYS)
        table[first + idx.TIME_LEFT] = squash(deadline - now, idx.HALF_DAYS)
        table[first + idx.ENTRIES] = squash(record[COUNT], idx.HALF_ENTRIES)
        table[first + idx.IS_NEW] = start > last_visit
        table[first + idx.START_GAP] = (
            1.0 if last == NONE else squash(start - last_start, idx.HALF_GAP)
        )
        table[first + idx.DEADLINE_GAP] = (
            1.0 if last == NONE else squash(deadline - last_deadline, idx.HALF_GAP)
        )
    # This loop is separate, because a call of `exp` would evict the one above from the registers.
    for row in range(rows):
        recent = _decayed_entries(records[np.uint32(ids[row])], now)
        table[row * width + idx.RECENT_ENTRIES] = squash(recent, idx.HALF_RECENT)
