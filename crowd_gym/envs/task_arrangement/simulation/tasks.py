"""The task sampler."""

import math

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.jit import rule
from crowd_gym.data.market.log import (
    AWARD,
    AWARD_BINS,
    CATEGORY,
    DEADLINE,
    DOMAIN,
    FIRST_DEADLINE,
    START,
    SUB_CATEGORY,
    TASK_SIZE,
    award_bins,
)

TASKS_PER_DAY = 5.78
# Tasks start this long before the first arrival, so that the market is full from then on.
LONGEST_DAYS = 90.0


def _cumulative(weights: list[float] | Array) -> Floats:
    return np.asarray(np.cumsum(weights) / np.sum(weights))


_rarer = 1 / np.arange(1.0, 29.0)
SUB_CATEGORIES = _cumulative([0.75, *(0.25 * _rarer / _rarer.sum())])
DOMAINS = _cumulative(0.905 ** np.arange(36))
# The category of each sub-category.
_CATEGORIES = np.array([0, 1, 0, 2, 3, 4, 0, 5, *[2, 3, 4, 5, 6, 1, 6] * 3])
AWARDS = np.array([200.0, 250, 300, 400, 500, 600, 1000, 1500])
_AWARD_SHARES = _cumulative([0.55, 0.11, 0.17, 0.07, 0.04, 0.035, 0.02, 0.005])
_AWARD_BINS = award_bins(AWARDS)
# Each bin's award, as a multiple of the median one.
SIZES = 2 ** ((np.arange(AWARD_BINS) - _AWARD_BINS[0]) / 3)
_DURATIONS = np.array([1.0, 2, 3, 5, 7, 9, 12, 14, 21, 40, LONGEST_DAYS])
_DURATION_SHARES = _cumulative(
    [0.016, 0.026, 0.068, 0.025, 0.635, 0.045, 0.035, 0.085, 0.032, 0.018, 0.015]
)


def task_count(days: float, per_day: float) -> int:
    return math.ceil(per_day * (days + LONGEST_DAYS))


def draw_tasks(
    stream: Array, count: int, end: float, per_day: float, award_spread: float | None
) -> Floats:
    """Tasks that start at a steady rate until `end`."""
    tasks = np.empty((count, TASK_SIZE))
    _draw_starts(stream, tasks, end, per_day)
    tasks[:, START].sort()  # Numba takes seconds to compile a sort.
    _draw_attributes(stream, tasks)
    if award_spread is not None:
        _draw_awards(stream, tasks, award_spread)
    return tasks


@rule
def _draw_awards(stream: Array, tasks: Floats, spread: float) -> None:
    for index in range(len(tasks)):
        drawn = math.floor(streams.normal(stream, _AWARD_BINS[0] + 0.5, 3 * spread / math.log(2)))
        tasks[index, AWARD] = min(max(drawn, 0), AWARD_BINS - 1)


@rule
def _draw_starts(stream: Array, tasks: Floats, end: float, per_day: float) -> None:
    for index in range(len(tasks)):
        tasks[index, START] = end - streams.uniform(stream) * len(tasks) / per_day


@rule
def _draw_attributes(stream: Array, tasks: Floats) -> None:
    for index in range(len(tasks)):  # Numba drops writes to the rows that an iterator yields.
        task = tasks[index]
        task[DEADLINE] = task[START] + _DURATIONS[streams.pick(stream, _DURATION_SHARES)]
        task[FIRST_DEADLINE] = task[DEADLINE]
        sub_category = streams.pick(stream, SUB_CATEGORIES)
        task[CATEGORY] = _CATEGORIES[sub_category]
        task[SUB_CATEGORY] = sub_category
        task[DOMAIN] = streams.pick(stream, DOMAINS)
        task[AWARD] = _AWARD_BINS[streams.pick(stream, _AWARD_SHARES)]
