"""What the platform remembers of workers and tasks."""

import math

from crowd_gym.core.arrays import Floats
from crowd_gym.core.jit import rule
from crowd_gym.data.market.log import DEADLINE, FIRST_DEADLINE, NO_TASK, START
from crowd_gym.envs.task_arrangement import layout as idx
from crowd_gym.envs.task_arrangement.config import MEMORY
from crowd_gym.envs.task_arrangement.state import (
    COUNT,
    LAST_ENTRY,
    LAST_TASK,
    LAST_VISIT,
    NONE,
    NUM_FORESEEN,
    NUM_REMEMBERED,
    RECENT,
    RECENT_AT,
    TYPICAL_AGE,
    TYPICAL_LEFT,
    VISITS,
    State,
)

_HABIT_WEIGHT = 0.2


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
    _keep_oldest_entry(state, env, worker, arrival)
    _remember(state, env, worker, task)

    record[COUNT] += 1
    record[RECENT] = decayed_entries(record, now) + 1
    record[RECENT_AT] = now


@rule
def decayed_entries(record: Floats, now: float) -> float:
    return float(record[RECENT] * math.exp(record[RECENT_AT] - now)) if record[RECENT] else 0.0


@rule
def _keep_oldest_entry(state: State, env: int, worker: int, arrival: int) -> None:
    """Moves the entry that is about to leave the worker's ring to their list, if it is open."""
    log = log_index(state, env)
    person = state.person[env, worker]
    oldest = int(person[NUM_REMEMBERED]) - MEMORY
    if oldest < person[NUM_FORESEEN]:
        return
    task = state.memory[env, worker, oldest % MEMORY]
    if state.market.tasks[log, task, DEADLINE] >= state.market.time[log, arrival]:
        state.entries[env, arrival, 0] = task
        state.entries[env, arrival, 1] = int(person[LAST_ENTRY])
        person[LAST_ENTRY] = arrival


@rule
def _remember(state: State, env: int, worker: int, task: int) -> None:
    state.memory[env, worker, int(state.person[env, worker, NUM_REMEMBERED]) % MEMORY] = task
    state.person[env, worker, NUM_REMEMBERED] += 1


@rule
def cold_start(state: State, env: int, worker: int, arrival: int) -> None:
    """Fills a new worker's record from their future entries, as the paper does."""
    log = log_index(state, env)
    while (
        state.person[env, worker, NUM_REMEMBERED] < state.params.cold_start
        and arrival < state.market.time.shape[1]
    ):
        if state.market.entered[log, arrival] != NO_TASK:
            _remember(state, env, worker, state.market.entered[log, arrival])
        arrival = state.market.next_visit[log, arrival]
    state.person[env, worker, NUM_FORESEEN] = state.person[env, worker, NUM_REMEMBERED]
