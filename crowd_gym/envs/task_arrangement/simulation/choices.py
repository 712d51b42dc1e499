"""The choice model: which open task an arriving worker enters.

A worker never enters a task twice. Among the rest, a task's weight is a product of its own appeal,
the worker's tastes, and timing: some go for fresh tasks and some for those about to close, all
notice what is new, and a worker who was just here tends to move on to a neighbour in the list.
"""

import math

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.jit import rule, unlocked
from crowd_gym.data.market import DEADLINE, DOMAIN, NO_TASK, START, SUB_CATEGORY
from crowd_gym.envs.task_arrangement.simulation.tasks import DOMAINS, SUB_CATEGORIES
from crowd_gym.envs.task_arrangement.simulation.workers import WORKERS

_NICHE, _FIELD, _LATE, _SEEN, _LAST, _TRAITS = range(6)
# The lines of the board, which has a column for each open task, oldest first.
_START, _DEADLINE, _SUB_CATEGORY, _DOMAIN, _APPEAL, _TASK, _WEIGHT, _LINES = range(8)
_NICHE_PULL, _FIELD_PULL, _NEW_PULL, _NEIGHBOUR_PULL = 40.0, 8.0, 2.0, 2.0
_APPEAL_DEVIATION = 0.4
_LATE_SHARE = 0.4
# Days that soften the pull of a task's start, of its deadline, and of a neighbour's start.
_FRESH, _CLOSING, _NEAR = 1.5, 0.6, 0.15
# A taste lasts this many days on average.
_DRIFT_DAYS = 120.0


def draw_choices(
    stream: Array, tasks: Floats, times: Floats, visitors: Ints, chances: Array
) -> Ints:
    """The task entered at each arrival.

    If `chances` has a line for each arrival, it gets each open task's chance, newest first.
    """
    traits = np.full((WORKERS, _TRAITS), -math.inf)
    traits[:, _LAST] = NO_TASK
    taken = np.zeros((WORKERS, len(tasks) // 8 + 1), np.uint8)
    board, entered = np.empty((_LINES, len(tasks))), np.full(len(times), NO_TASK, np.int64)
    _draw_choices(stream, tasks, times, visitors, chances, traits, taken, board, entered)
    return entered


@unlocked
def _draw_choices(
    stream: Array,
    tasks: Floats,
    times: Floats,
    visitors: Ints,
    chances: Array,
    traits: Floats,
    taken: Array,
    board: Floats,
    entered: Ints,
) -> None:
    # A task waits in the column of its own number, and moves left once it is open.
    for task in range(len(tasks)):
        board[_START, task], board[_DEADLINE, task] = tasks[task, START], tasks[task, DEADLINE]
        board[_SUB_CATEGORY, task] = tasks[task, SUB_CATEGORY]
        board[_DOMAIN, task], board[_TASK, task] = tasks[task, DOMAIN], task
        board[_APPEAL, task] = math.exp(streams.normal(stream, 0.0, _APPEAL_DEVIATION))
    weights, count, started, next_deadline = board[_WEIGHT], 0, 0, math.inf
    for arrival in range(len(times)):
        now, worker, own = times[arrival], traits[visitors[arrival]], taken[visitors[arrival]]
        while started < len(tasks) and tasks[started, START] <= now:
            _move(board, started, count)
            next_deadline = min(next_deadline, tasks[started, DEADLINE])
            count, started = count + 1, started + 1
        if next_deadline < now:
            count, next_deadline = _drop_closed(board, count, now)
        _drift(stream, worker, now)
        _weigh(board, count, tasks, worker, now)
        worker[_SEEN], total = now, 0.0
        for place in range(count):
            task = int(board[_TASK, place])
            total += weights[place] * (1 - (int(own[np.uint64(task >> 3)]) >> (task & 7) & 1))
            weights[place] = total
        if total > 0:
            place = streams.first_reaching(weights, count, (1 - streams.uniform(stream)) * total)
            entered[arrival] = worker[_LAST] = task = int(board[_TASK, place])
            own[task >> 3] |= np.uint8(1 << (task & 7))
            for row in range(min(count, chances.shape[1]) if len(chances) else 0):
                below = weights[count - 2 - row] if row < count - 1 else 0.0
                chances[arrival, row] = (weights[count - 1 - row] - below) / total


@rule
def _move(board: Floats, origin: int, place: int) -> None:
    for line in range(_WEIGHT):
        board[line, place] = board[line, origin]


@rule
def _drop_closed(board: Floats, count: int, now: float) -> tuple[int, float]:
    """Returns how many tasks are left, and their first deadline."""
    kept, next_deadline = 0, math.inf
    for place in range(count):
        if board[_DEADLINE, place] >= now:
            next_deadline = min(next_deadline, board[_DEADLINE, place])
            _move(board, place, kept)
            kept += 1
    return kept, next_deadline


@rule
def _drift(stream: Array, worker: Floats, now: float) -> None:
    change = 1 - math.exp((worker[_SEEN] - now) / _DRIFT_DAYS)
    if streams.uniform(stream) < change:
        worker[_NICHE] = streams.pick(stream, SUB_CATEGORIES)
        worker[_FIELD] = streams.pick(stream, DOMAINS)
        worker[_LATE] = streams.uniform(stream) < _LATE_SHARE


@rule
def _weigh(board: Floats, count: int, tasks: Floats, worker: Floats, now: float) -> None:
    """The loop reads whole lines and takes no branch, so it weighs several tasks at a time."""
    niche, field, late, seen = worker[_NICHE], worker[_FIELD], worker[_LATE] != 0, worker[_SEEN]
    last = int(worker[_LAST])
    last_start, staleness = tasks[last, START], 1 + 8 * (now - seen)
    for place in range(count):
        start, deadline = board[_START, place], board[_DEADLINE, place]
        pull = 1 / (deadline - now + _CLOSING if late else now - start + _FRESH)
        pull *= _NICHE_PULL if board[_SUB_CATEGORY, place] == niche else 1.0
        pull *= _FIELD_PULL if board[_DOMAIN, place] == field else 1.0
        pull *= _NEW_PULL if start > seen and not late else 1.0
        apart = abs(start - last_start) + _NEAR
        pull *= 1 + _NEIGHBOUR_PULL / (apart * apart * staleness) if last != NO_TASK else 1.0
        board[_WEIGHT, place] = board[_APPEAL, place] * pull
