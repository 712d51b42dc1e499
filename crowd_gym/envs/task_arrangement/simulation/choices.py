"""The choice model: which open task an arriving worker enters.

A worker never enters a task twice. Among the rest, a task's weight is a product of its own appeal,
the worker's tastes, and timing: some go for fresh tasks and some for those about to close, all
notice what is new, and a worker who was just here tends to move on to a neighbour in the list.
"""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.jit import rule, unlocked
from crowd_gym.core.simulator import zeros
from crowd_gym.data.market.log import DEADLINE, DOMAIN, NO_TASK, START, SUB_CATEGORY
from crowd_gym.envs.task_arrangement.simulation.tasks import DOMAINS, SUB_CATEGORIES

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


class Minds(NamedTuple):
    """What choices depend on, and the platform cannot see."""

    traits: Floats  # (worker, trait)
    taken: Array  # (worker, byte): a bit for each task that they have entered
    appeal: Floats  # (task)


def make_minds(workers: int, tasks: int, *envs: int) -> Minds:
    return Minds(
        zeros((*envs, workers, _TRAITS)),
        zeros((*envs, workers, tasks // 8 + 1), np.uint8),
        np.ones((*envs, tasks)),
    )


def draw_choices(
    stream: Array, tasks: Floats, times: Floats, visitors: Ints, chances: Array, minds: Minds
) -> Ints:
    """The task entered at each arrival. `minds.appeal` comes with what awards add to it.

    If `chances` has a line for each arrival, it gets each open task's chance, newest first.
    """
    minds.traits[:], minds.taken[:] = -math.inf, 0
    minds.traits[:, _LAST] = NO_TASK
    board, entered = np.empty((_LINES, len(tasks))), np.full(len(times), NO_TASK, np.int64)
    _draw_choices(stream, tasks, times, visitors, chances, minds, board, entered)
    return entered


@unlocked
def _draw_choices(
    stream: Array,
    tasks: Floats,
    times: Floats,
    visitors: Ints,
    chances: Array,
    minds: Minds,
    board: Floats,
    entered: Ints,
) -> None:
    traits, taken, appeal = minds
    # A task waits in the column of its own number, and moves left once it is open.
    for task in range(len(tasks)):
        board[_START, task], board[_DEADLINE, task] = tasks[task, START], tasks[task, DEADLINE]
        board[_SUB_CATEGORY, task] = tasks[task, SUB_CATEGORY]
        board[_DOMAIN, task], board[_TASK, task] = tasks[task, DOMAIN], task
        appeal[task] *= math.exp(streams.normal(stream, 0.0, _APPEAL_DEVIATION))
        board[_APPEAL, task] = appeal[task]
    weights, count, started, next_deadline = board[_WEIGHT], 0, 0, math.inf
    for arrival in range(len(times)):
        now, worker, own = times[arrival], traits[visitors[arrival]], taken[visitors[arrival]]
        while started < len(tasks) and tasks[started, START] <= now:
            _move(board, started, count)
            next_deadline = min(next_deadline, tasks[started, DEADLINE])
            count, started = count + 1, started + 1
        if next_deadline < now:
            count, next_deadline = _drop_closed(board, count, now)
        drift(stream, worker, now)
        _weigh(board, count, mood_of(worker, tasks, now))
        total = 0.0
        for place in range(count):
            total += weights[place] * (1 - has_taken(own, int(board[_TASK, place])))
            weights[place] = total
        if total > 0:
            place = streams.first_reaching(weights, count, (1 - streams.uniform(stream)) * total)
            entered[arrival] = int(board[_TASK, place])
            for row in range(min(count, chances.shape[1]) if len(chances) else 0):
                below = weights[count - 2 - row] if row < count - 1 else 0.0
                chances[arrival, row] = (weights[count - 1 - row] - below) / total
        end_visit(worker, own, now, entered[arrival])


@rule
def has_taken(own: Array, task: int) -> int:
    return int(own[np.uint64(task >> 3)]) >> (task & 7) & 1


@rule
def end_visit(worker: Floats, own: Array, now: float, task: int) -> None:
    worker[_SEEN] = now
    if task != NO_TASK:
        worker[_LAST] = task
        own[task >> 3] |= np.uint8(1 << (task & 7))


@rule
def take_to(worker: Floats, task: Floats) -> None:
    worker[_NICHE], worker[_FIELD] = task[SUB_CATEGORY], task[DOMAIN]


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
def drift(stream: Array, worker: Floats, now: float) -> None:
    change = 1 - math.exp((worker[_SEEN] - now) / _DRIFT_DAYS)
    if streams.uniform(stream) < change:
        worker[_NICHE] = streams.pick(stream, SUB_CATEGORIES)
        worker[_FIELD] = streams.pick(stream, DOMAINS)
        worker[_LATE] = streams.uniform(stream) < _LATE_SHARE


# A worker at one visit: the time, then `_NICHE` to `_SEEN`, and their last task's start and
# how stale that is.
Mood = tuple[float, float, float, bool, float, float, float]


@rule
def mood_of(worker: Floats, tasks: Floats, now: float) -> Mood:
    last, seen = int(worker[_LAST]), worker[_SEEN]
    staleness = 1 + 8 * (now - seen) if last != NO_TASK else math.inf
    late = bool(worker[_LATE] != 0)
    return now, worker[_NICHE], worker[_FIELD], late, seen, tasks[last, START], staleness


@rule
def pull(mood: Mood, start: float, deadline: float, sub_category: float, domain: float) -> float:
    now, niche, field, late, seen, last_start, staleness = mood
    force = 1 / (deadline - now + _CLOSING if late else now - start + _FRESH)
    force *= _NICHE_PULL if sub_category == niche else 1.0
    force *= _FIELD_PULL if domain == field else 1.0
    force *= _NEW_PULL if start > seen and not late else 1.0
    apart = abs(start - last_start) + _NEAR
    return force * (1 + _NEIGHBOUR_PULL / (apart * apart * staleness))


@rule
def _weigh(board: Floats, count: int, mood: Mood) -> None:
    """The loop reads whole lines and takes no branch, so it weighs several tasks at a time."""
    for place in range(count):
        start, deadline = board[_START, place], board[_DEADLINE, place]
        force = pull(mood, start, deadline, board[_SUB_CATEGORY, place], board[_DOMAIN, place])
        board[_WEIGHT, place] = board[_APPEAL, place] * force
