"""What the platform remembers of workers and tasks, and the features that it makes of that."""

import math

import numpy as np

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.jit import rule
from crowd_gym.data.market.log import CATEGORY, DEADLINE, FIRST_DEADLINE, NO_TASK, START
from crowd_gym.envs.task_arrangement import layout as at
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
    NOTED,
    NUM_OPEN,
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
_KINDS = len(at.KINDS)
# By how many tasks are remembered, and how many of them have the code.
_SHARES = (np.arange(MEMORY + 1) / np.arange(MEMORY + 1).clip(1)[:, None]).astype(np.float32)


@rule
def log_of(state: State, env: int) -> int:
    return min(env, len(state.market.time) - 1)


@rule
def squash(amount: float, half: float) -> float:
    return amount / (abs(amount) + half)


@rule
def announced(terms: Floats, now: float) -> float:
    """The deadline as far as it is known. No log says when one was changed, so that comes last."""
    first, final = terms[FIRST_DEADLINE], terms[DEADLINE]
    return float(first if now <= min(first, final) else final)


@rule
def forget(state: State, env: int) -> None:
    records, people = state.task[env], state.person[env]
    for task in range(len(records)):
        records[task] = 0.0
        records[task, ENTERED_BY] = NONE
    for worker in range(len(people)):
        people[worker] = 0.0
        people[worker, LAST_VISIT] = -math.inf
        people[worker, LAST_TASK] = people[worker, LAST_ENTRY] = NONE


@rule
def record_visit(state: State, env: int, arrival: int, task: int) -> None:
    """Notes that the arrival's worker came, and entered `task` unless that is `NO_TASK`."""
    log = log_of(state, env)
    worker, now = state.market.worker[log, arrival], state.market.time[log, arrival]
    person = state.person[env, worker]
    person[LAST_VISIT] = now
    person[VISITS] += 1
    if task == NO_TASK:
        return
    terms, record = state.market.tasks[log, task], state.task[env, task]
    weight = 1.0 if person[LAST_TASK] == NONE else _HABIT_WEIGHT
    age, left = max(now - terms[START], 0.0), max(announced(terms, now) - now, 0.0)
    person[TYPICAL_AGE] += weight * (squash(age, at.HALF_DAYS) - person[TYPICAL_AGE])
    person[TYPICAL_LEFT] += weight * (squash(left, at.HALF_DAYS) - person[TYPICAL_LEFT])
    person[LAST_TASK] = task
    _remember(state, env, worker, task)
    state.entries[env, arrival, 0], state.entries[env, arrival, 1] = task, int(person[LAST_ENTRY])
    person[LAST_ENTRY] = arrival
    record[COUNT] += 1
    record[RECENT] = _faded(record, now) + 1
    record[RECENT_AT] = now


@rule
def _faded(record: Floats, now: float) -> float:
    return float(record[RECENT] * math.exp(record[RECENT_AT] - now)) if record[RECENT] else 0.0


@rule
def _remember(state: State, env: int, worker: int, task: int) -> None:
    state.memory[env, worker, int(state.person[env, worker, NOTED]) % MEMORY] = task
    state.person[env, worker, NOTED] += 1


@rule
def _look_ahead(state: State, env: int, worker: int, arrival: int) -> None:
    """The paper's cold start: a worker with no record gets one from their next tasks."""
    log = log_of(state, env)
    while (
        state.person[env, worker, NOTED] < state.terms.cold_start
        and arrival < state.market.time.shape[1]
    ):
        if state.market.entered[log, arrival] != NO_TASK:
            _remember(state, env, worker, state.market.entered[log, arrival])
        arrival = state.market.next_visit[log, arrival]


@rule
def _mark_entered(state: State, env: int, worker: int) -> None:
    """Walks the worker's entries, dropping expired ones so that the walk never grows long."""
    entries, person = state.entries[env], state.person[env, worker]
    tasks, before, entry = state.market.tasks[log_of(state, env)], NONE, int(person[LAST_ENTRY])
    while entry != NONE:
        task, following = int(entries[entry, 0]), int(entries[entry, 1])
        if tasks[task, DEADLINE] >= state.time[env]:
            state.task[env, task, ENTERED_BY], before = worker, entry
        elif before == NONE:
            person[LAST_ENTRY] = following
        else:
            entries[before, 1] = following
        entry = following


@rule
def _count_codes(state: State, env: int, worker: int, remembered: int) -> None:
    tasks, counts = state.market.tasks[log_of(state, env)], state.counts[env]
    memory = state.memory[env, worker]
    for kind in range(_KINDS):
        for code in range(counts.shape[1]):
            counts[kind, code] = 0
    for place in range(remembered):
        terms = tasks[np.uint32(memory[place])]
        for kind in range(_KINDS):
            counts[kind, np.uint32(terms[CATEGORY + kind])] += 1


@rule
def observe(state: State, env: int) -> None:
    """Writes the observation and the info. Rows are the open tasks, newest first."""
    observation, cursor, worker = (
        state.common.observation[env],
        state.cursor[env],
        state.worker[env],
    )
    log, full, person = log_of(state, env), state.terms.full, state.person[env, worker]
    if person[NOTED] == 0:
        _look_ahead(state, env, worker, cursor[ARRIVAL])
    remembered = min(int(person[NOTED]), MEMORY)
    observation[at.WORKER_QUALITY] = state.market.quality[log, worker]
    observation[at.REMEMBERED] = remembered / MEMORY
    if full:
        away = state.time[env] - person[LAST_VISIT]
        observation[at.AWAY] = squash(away, at.HALF_AWAY) if away < math.inf else 1.0
        observation[at.USUAL_AGE] = person[TYPICAL_AGE]
        observation[at.USUAL_TIME_LEFT] = person[TYPICAL_LEFT]
        _mark_entered(state, env, worker)

    context, width = (at.FULL_CONTEXT, at.FULL_ROW) if full else (at.PAPER_CONTEXT, at.PAPER_ROW)
    if state.terms.reactive:
        context, width = context + at.REACTIVE_CONTEXT, width + 1
    count, now = cursor[NUM_OPEN], state.time[env]
    rows = min(count, state.task_ids.shape[1])
    for row in range(rows):
        task = state.open[env, np.uint64(count - 1 - row)]
        state.task_ids[env, row], state.common.mask[env, row] = task, 1
        state.deadlines[env, row] = announced(state.market.tasks[log, np.uint64(task)], now)
    _count_codes(state, env, worker, remembered)
    _show_kinds(state, env, rows, observation[context:], width, remembered)
    if full:
        _show_timing(state, env, rows, observation[context:], width)

    for place in range(context + rows * width, context + cursor[NUM_ROWS] * width):
        observation[place] = 0.0
    for row in range(rows, cursor[NUM_ROWS]):
        state.task_ids[env, row], state.deadlines[env, row], state.common.mask[env, row] = (
            NONE,
            0.0,
            0,
        )
    cursor[NUM_ROWS] = rows
    if state.terms.reactive:
        own = observation[context - at.REACTIVE_CONTEXT :]
        reaction.show(state, env, own, observation[context:], width)
    # With no open task the first row stays legal, and shows nothing.
    state.common.mask[env, 0] = 1


# The next two loops are most of a step's time. So they read what all rows share only once, and
# their indices are unsigned, which spares Numba its test for negative ones.


@rule
def _show_kinds(
    state: State, env: int, rows: int, table: Array, width: int, remembered: int
) -> None:
    tasks, records = state.market.tasks[log_of(state, env)], state.task[env]
    ids, counts, shares = state.task_ids[env], state.counts[env], _SHARES[remembered]
    for row in range(rows):
        task, first = np.uint32(ids[row]), row * width
        table[np.uint64(first + at.OPEN)] = 1.0
        for kind in range(_KINDS):
            code = np.uint32(tasks[task, CATEGORY + kind])
            table[np.uint64(first + at.CODES + kind)] = state.shown_codes[kind, code]
            table[np.uint64(first + at.SHARES + kind)] = shares[np.uint8(counts[kind, code])]
        table[np.uint64(first + at.TASK_QUALITY)] = records[task, SHOWN_QUALITY]


@rule
def _show_timing(state: State, env: int, rows: int, table: Array, width: int) -> None:
    tasks, now, worker = state.market.tasks[log_of(state, env)], state.time[env], state.worker[env]
    records, person, ids = state.task[env], state.person[env, worker], state.task_ids[env]
    last, last_visit = int(person[LAST_TASK]), person[LAST_VISIT]
    last_start, last_deadline = tasks[last, START], announced(tasks[last], now)
    for row in range(rows):
        task, first = np.uint32(ids[row]), row * width
        record, start, deadline = records[task], tasks[task, START], state.deadlines[env, row]
        table[first + at.ENTERED] = record[ENTERED_BY] == worker
        table[first + at.AGE] = squash(now - start, at.HALF_DAYS)
        table[first + at.TIME_LEFT] = squash(deadline - now, at.HALF_DAYS)
        table[first + at.ENTRIES] = squash(record[COUNT], at.HALF_ENTRIES)
        table[first + at.IS_NEW] = start > last_visit
        table[first + at.START_GAP] = (
            1.0 if last == NONE else squash(start - last_start, at.HALF_GAP)
        )
        table[first + at.DEADLINE_GAP] = (
            1.0 if last == NONE else squash(deadline - last_deadline, at.HALF_GAP)
        )
    # Apart from the rest, since a call of `exp` costs a loop all that it holds in registers.
    for row in range(rows):
        recent = _faded(records[np.uint32(ids[row])], now)
        table[row * width + at.RECENT_ENTRIES] = squash(recent, at.HALF_RECENT)
