"""Writes the part of the observation that depends on the worker and the time.

The loops over rows are most of a step's time. So they read what all rows share only once, and
their indices are unsigned, which spares Numba its test for negative ones.
"""

import math

import numpy as np

from crowd_gym.core.jit import rule
from crowd_gym.data.market.log import DEADLINE, START
from crowd_gym.envs.task_arrangement import layout as idx
from crowd_gym.envs.task_arrangement import reaction
from crowd_gym.envs.task_arrangement.config import MEMORY
from crowd_gym.envs.task_arrangement.history import (
    announced_deadline,
    cold_start,
    decayed_entries,
    log_index,
    squash,
)
from crowd_gym.envs.task_arrangement.listing import KIND_COUNT, list_rows, row_table
from crowd_gym.envs.task_arrangement.state import (
    ARRIVAL,
    LAST_ENTRY,
    LAST_TASK,
    LAST_VISIT,
    LISTED_AT,
    LISTED_RECENT,
    LISTED_START,
    LISTED_UNTIL,
    NONE,
    NUM_FORESEEN,
    NUM_REMEMBERED,
    NUM_ROWS,
    TYPICAL_AGE,
    TYPICAL_LEFT,
    State,
)

# `_SHARES[n, k]` is `k / n`: the share of `n` remembered tasks that have a given code.
_SHARES = (np.arange(MEMORY + 1) / np.arange(MEMORY + 1).clip(1)[:, None]).astype(np.float32)
# A bound on the relative difference between decaying a count in two stages and in one.
_DECAY_ERROR = 1e-12


@rule
def observe(state: State, env: int) -> None:
    """Brings the observation and the info up to date."""
    if state.time[env] > state.clock[env, LISTED_UNTIL]:
        list_rows(state, env)

    worker = state.worker[env]
    person = state.person[env, worker]
    if person[NUM_REMEMBERED] == 0:
        cold_start(state, env, worker, state.cursor[env, ARRIVAL])
    remembered = min(int(person[NUM_REMEMBERED]), MEMORY)
    _observe_context(state, env, remembered)
    _count_codes(state, env, remembered)
    _observe_shares(state, env, remembered)
    if state.params.full:
        _observe_timing(state, env)
        _observe_recent_entries(state, env)
        _mark_remembered_entries(state, env)
        _mark_older_entries(state, env)


@rule
def _observe_context(state: State, env: int, remembered: int) -> None:
    observation = state.common.observation[env]
    worker = state.worker[env]
    person = state.person[env, worker]
    observation[idx.WORKER_QUALITY] = state.market.quality[log_index(state, env), worker]
    observation[idx.REMEMBERED] = remembered / MEMORY
    if state.params.full:
        away = state.time[env] - person[LAST_VISIT]
        observation[idx.AWAY] = squash(away, idx.HALF_AWAY) if away < math.inf else 1.0
        observation[idx.USUAL_AGE] = person[TYPICAL_AGE]
        observation[idx.USUAL_TIME_LEFT] = person[TYPICAL_LEFT]
    if state.params.reactive:
        written = idx.FULL_CONTEXT if state.params.full else idx.PAPER_CONTEXT
        reaction.observe(state, env, observation[written:])


@rule
def _count_codes(state: State, env: int, remembered: int) -> None:
    codes = state.market.codes[log_index(state, env)]
    counts = state.counts[env]
    memory = state.memory[env, state.worker[env]]
    for kind in range(KIND_COUNT):
        for code in range(counts.shape[1]):
            counts[kind, code] = 0
    for place in range(remembered):
        task = np.uint32(memory[place])
        for kind in range(KIND_COUNT):
            counts[kind, codes[task, kind]] += 1


@rule
def _observe_shares(state: State, env: int, remembered: int) -> None:
    table, width = row_table(state, env)
    codes = state.market.codes[log_index(state, env)]
    ids = state.task_ids[env]
    counts = state.counts[env]
    shares = _SHARES[remembered]
    for row in range(state.cursor[env, NUM_ROWS]):
        task = np.uint32(ids[row])
        for kind in range(KIND_COUNT):
            share = shares[counts[kind, codes[task, kind]]]
            table[np.uint64(row * width + idx.SHARES + kind)] = share


@rule
def _observe_timing(state: State, env: int) -> None:
    table, width = row_table(state, env)
    listing = state.listing[env]
    deadlines = state.deadlines[env]
    now = state.time[env]
    person = state.person[env, state.worker[env]]
    last_visit = person[LAST_VISIT]
    last = int(person[LAST_TASK])
    last_task = state.market.tasks[log_index(state, env), last]
    last_start = last_task[START]
    last_deadline = announced_deadline(last_task, now)
    for row in range(state.cursor[env, NUM_ROWS]):
        first = row * width
        start = listing[row, LISTED_START]
        deadline = deadlines[row]
        start_gap = 1.0
        deadline_gap = 1.0
        if last != NONE:
            start_gap = squash(start - last_start, idx.HALF_GAP)
            deadline_gap = squash(deadline - last_deadline, idx.HALF_GAP)
        table[np.uint64(first + idx.ENTERED)] = 0.0  # The worker's entries are marked later.
        table[np.uint64(first + idx.AGE)] = squash(now - start, idx.HALF_DAYS)
        table[np.uint64(first + idx.TIME_LEFT)] = squash(deadline - now, idx.HALF_DAYS)
        table[np.uint64(first + idx.IS_NEW)] = start > last_visit
        table[np.uint64(first + idx.START_GAP)] = start_gap
        table[np.uint64(first + idx.DEADLINE_GAP)] = deadline_gap


@rule
def _observe_recent_entries(state: State, env: int) -> None:
    """Decays all rows by one factor, which saves a call of `exp` for each.

    In the rare row where the rounding errors could show in a `float32`, it uses the task's record.
    """
    table, width = row_table(state, env)
    listing = state.listing[env]
    now = state.time[env]
    decay = math.exp(state.clock[env, LISTED_AT] - now)
    for row in range(state.cursor[env, NUM_ROWS]):
        shown = squash(listing[row, LISTED_RECENT] * decay, idx.HALF_RECENT)
        if np.float32(shown * (1 - _DECAY_ERROR)) != np.float32(shown * (1 + _DECAY_ERROR)):
            record = state.task[env, state.task_ids[env, row]]
            shown = squash(decayed_entries(record, now), idx.HALF_RECENT)
        table[np.uint64(row * width + idx.RECENT_ENTRIES)] = shown


@rule
def _mark_remembered_entries(state: State, env: int) -> None:
    table, width = row_table(state, env)
    person = state.person[env, state.worker[env]]
    memory = state.memory[env, state.worker[env]]
    count = int(person[NUM_REMEMBERED])
    for place in range(max(count - MEMORY, int(person[NUM_FORESEEN]), 0), count):
        row = state.row_of[env, np.uint32(memory[place % MEMORY])]
        if row != NONE:
            table[np.uint64(row * width + idx.ENTERED)] = 1.0


@rule
def _mark_older_entries(state: State, env: int) -> None:
    """Walks the worker's list, dropping expired ones so that the walk never grows long."""
    table, width = row_table(state, env)
    entries = state.entries[env]
    person = state.person[env, state.worker[env]]
    tasks = state.market.tasks[log_index(state, env)]
    before = NONE
    entry = int(person[LAST_ENTRY])
    while entry != NONE:
        task = np.uint32(entries[np.uint32(entry), 0])
        following = int(entries[np.uint32(entry), 1])
        row = int(state.row_of[env, task])
        if row != NONE:
            table[np.uint64(row * width + idx.ENTERED)] = 1.0
            before = entry
        elif tasks[task, DEADLINE] >= state.time[env]:
            before = entry
        elif before == NONE:
            person[LAST_ENTRY] = following
        else:
            entries[before, 1] = following
        entry = following
