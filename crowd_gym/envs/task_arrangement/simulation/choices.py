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
from crowd_gym.core.jit import nogil_rule, rule
from crowd_gym.core.simulator import zeros
from crowd_gym.data.market.log import DEADLINE, DOMAIN, NO_TASK, START, SUB_CATEGORY
from crowd_gym.envs.task_arrangement.simulation.tasks import DOMAINS, SUB_CATEGORIES

_FAVOURITE_SUB_CATEGORY, _FAVOURITE_DOMAIN, _LATE, _SEEN, _LAST, _TRAITS = range(6)
# The rows of the scratch table, which has a column for each open task, oldest first.
_START, _DEADLINE, _SUB_CATEGORY, _DOMAIN, _APPEAL, _TASK, _WEIGHT, _TABLE_ROWS = range(8)
_SUB_CATEGORY_WEIGHT = 40.0
_DOMAIN_WEIGHT = 8.0
_NEW_WEIGHT = 2.0
_NEIGHBOUR_WEIGHT = 2.0
_APPEAL_DEVIATION = 0.4
_LATE_SHARE = 0.4
# Days added to a task's age, time left and distance from the last task, to bound its weight.
_FRESH = 1.5
_CLOSING = 0.6
_NEAR = 0.15
# A taste lasts this many days on average.
_DRIFT_DAYS = 120.0


class Preferences(NamedTuple):
    """The hidden state that workers' choices depend on."""

    traits: Floats  # (worker, trait)
    taken: Array  # (worker, byte): a bit for each task that they have entered
    appeal: Floats  # (task)


def make_preferences(workers: int, tasks: int, *envs: int) -> Preferences:
    return Preferences(
        zeros((*envs, workers, _TRAITS)),
        zeros((*envs, workers, tasks // 8 + 1), np.uint8),
        np.ones((*envs, tasks)),
    )


def forget(preferences: Preferences) -> None:
    """Makes every worker one who has never come, and so has no tastes yet."""
    preferences.traits[:] = -math.inf
    preferences.taken[:] = 0
    preferences.traits[:, _LAST] = NO_TASK


@nogil_rule
def vary_appeal(stream: Array, appeal: Floats) -> None:
    for task in range(len(appeal)):
        appeal[task] *= math.exp(streams.normal(stream, 0.0, _APPEAL_DEVIATION))


def draw_choices(
    stream: Array,
    tasks: Floats,
    times: Floats,
    visitors: Ints,
    probs: Array,
    preferences: Preferences,
) -> Ints:
    """Returns the task entered at each arrival, and brings `preferences` up to date.

    If `probs` has a row for each arrival, it receives each open task's probability, newest first.
    """
    table = np.empty((_TABLE_ROWS, len(tasks)))
    entered = np.full(len(times), NO_TASK, np.int64)
    _draw_choices(stream, tasks, times, visitors, probs, preferences, table, entered)
    return entered


@nogil_rule
def _draw_choices(
    stream: Array,
    tasks: Floats,
    times: Floats,
    visitors: Ints,
    probs: Array,
    preferences: Preferences,
    table: Floats,
    entered: Ints,
) -> None:
    traits, taken, appeal = preferences
    # A task waits in the column of its own number, and moves left once it is open.
    for task in range(len(tasks)):
        table[_START, task] = tasks[task, START]
        table[_DEADLINE, task] = tasks[task, DEADLINE]
        table[_SUB_CATEGORY, task] = tasks[task, SUB_CATEGORY]
        table[_DOMAIN, task] = tasks[task, DOMAIN]
        table[_TASK, task] = task
        table[_APPEAL, task] = appeal[task]

    weights = table[_WEIGHT]
    count = 0
    started = 0
    next_deadline = math.inf
    for arrival in range(len(times)):
        now = times[arrival]
        worker = traits[visitors[arrival]]
        taken_bits = taken[visitors[arrival]]
        while started < len(tasks) and tasks[started, START] <= now:
            _move(table, started, count)
            next_deadline = min(next_deadline, tasks[started, DEADLINE])
            count = count + 1
            started = started + 1
        if next_deadline < now:
            count, next_deadline = _drop_closed(table, count, now)

        drift(stream, worker, now)
        _compute_weights(table, count, visit_context(worker, tasks, now))
        total = 0.0
        for place in range(count):
            total += weights[place] * (1 - has_taken(taken_bits, int(table[_TASK, place])))
            weights[place] = total
        if total > 0:
            place = streams.first_reaching(weights, count, (1 - streams.uniform(stream)) * total)
            entered[arrival] = int(table[_TASK, place])
            recorded = min(count, probs.shape[1]) if len(probs) else 0
            for row in range(recorded):
                below = weights[count - 2 - row] if row < count - 1 else 0.0
                probs[arrival, row] = (weights[count - 1 - row] - below) / total
        end_visit(worker, taken_bits, now, entered[arrival])


@rule
def has_taken(taken_bits: Array, task: int) -> int:
    return int(taken_bits[np.uint64(task >> 3)]) >> (task & 7) & 1


@rule
def end_visit(worker: Floats, taken_bits: Array, now: float, task: int) -> None:
    worker[_SEEN] = now
    if task != NO_TASK:
        worker[_LAST] = task
        taken_bits[task >> 3] |= np.uint8(1 << (task & 7))


@rule
def adopt_taste(worker: Floats, task: Floats) -> None:
    worker[_FAVOURITE_SUB_CATEGORY] = task[SUB_CATEGORY]
    worker[_FAVOURITE_DOMAIN] = task[DOMAIN]


@rule
def _move(table: Floats, origin: int, place: int) -> None:
    for line in range(_WEIGHT):
        table[line, place] = table[line, origin]


@rule
def _drop_closed(table: Floats, count: int, now: float) -> tuple[int, float]:
    """Returns how many tasks are left, and their first deadline."""
    kept = 0
    next_deadline = math.inf
    for place in range(count):
        if table[_DEADLINE, place] >= now:
            next_deadline = min(next_deadline, table[_DEADLINE, place])
            _move(table, place, kept)
            kept += 1
    return kept, next_deadline


@rule
def drift(stream: Array, worker: Floats, now: float) -> None:
    change = 1 - math.exp((worker[_SEEN] - now) / _DRIFT_DAYS)
    if streams.uniform(stream) < change:
        worker[_FAVOURITE_SUB_CATEGORY] = streams.pick(stream, SUB_CATEGORIES)
        worker[_FAVOURITE_DOMAIN] = streams.pick(stream, DOMAINS)
        worker[_LATE] = streams.uniform(stream) < _LATE_SHARE


# A worker at one visit: the time, the first four traits, and their last task's start and staleness.
VisitContext = tuple[float, float, float, bool, float, float, float]


@rule
def visit_context(worker: Floats, tasks: Floats, now: float) -> VisitContext:
    last = int(worker[_LAST])
    seen = worker[_SEEN]
    staleness = 1 + 8 * (now - seen) if last != NO_TASK else math.inf
    late = bool(worker[_LATE] != 0)
    return (
        now,
        worker[_FAVOURITE_SUB_CATEGORY],
        worker[_FAVOURITE_DOMAIN],
        late,
        seen,
        tasks[last, START],
        staleness,
    )


@rule
def attraction(
    visit: VisitContext, start: float, deadline: float, sub_category: float, domain: float
) -> float:
    now, favourite_sub_category, favourite_domain, late, seen, last_start, staleness = visit
    weight = 1 / (deadline - now + _CLOSING if late else now - start + _FRESH)
    weight *= _SUB_CATEGORY_WEIGHT if sub_category == favourite_sub_category else 1.0
    weight *= _DOMAIN_WEIGHT if domain == favourite_domain else 1.0
    weight *= _NEW_WEIGHT if start > seen and not late else 1.0
    apart = abs(start - last_start) + _NEAR
    return weight * (1 + _NEIGHBOUR_WEIGHT / (apart * apart * staleness))


@rule
def _compute_weights(table: Floats, count: int, visit: VisitContext) -> None:
    """Computes each open task's weight, in a branch-free loop that the compiler vectorises."""
    for place in range(count):
        start = table[_START, place]
        deadline = table[_DEADLINE, place]
        weight = attraction(
            visit, start, deadline, table[_SUB_CATEGORY, place], table[_DOMAIN, place]
        )
        table[_WEIGHT, place] = table[_APPEAL, place] * weight
