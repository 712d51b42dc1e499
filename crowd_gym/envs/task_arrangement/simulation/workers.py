"""The worker model: who there is, and who comes when."""

import math

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.jit import nogil_rule

NOBODY = -1
MEAN_QUALITY = 0.8
QUALITY_DEVIATION = 0.082
ARRIVALS_PER_DAY = 137.0
# Arrivals peak at midday UTC, this far above their mean.
_DAILY_SWING = 0.3
# The deviation of the logarithm of how often a worker comes.
_ACTIVITY_DEVIATION = 1.2
# A worker is active for one spell in each cycle, whose length grows with their visit rate.
_CYCLE_DAYS = 400.0
_MIN_SHARE = 0.35
_ALWAYS_ACTIVE_RATE = 6.0
# In a small crowd, everyone may be between spells. After so many draws, one comes all the same.
_MAX_DRAWS = 1000
# This share of arrivals is by someone who came lately, at a log-uniform lag between these days.
_RETURNING = 0.45
_SOONEST = 0.01
_LATEST = 10.0


def draw_qualities(stream: Array, count: int, shift: float, noise: float) -> Floats:
    qualities = np.empty(count)
    _draw_qualities(stream, shift, noise, qualities)
    return qualities


@nogil_rule
def _draw_qualities(stream: Array, shift: float, noise: float, qualities: Floats) -> None:
    for worker in range(len(qualities)):
        quality = min(streams.normal(stream, MEAN_QUALITY, QUALITY_DEVIATION), 1.0)
        qualities[worker] = min(max(quality + streams.normal(stream, shift, noise), 0.01), 1.0)


def draw_times(stream: Array, count: int, start: float, end: float) -> Floats:
    """Returns unsorted arrival times, with a daily cycle."""
    times = np.empty(count)
    _draw_times(stream, start, end, times)
    return times


@nogil_rule
def _draw_times(stream: Array, start: float, end: float, times: Floats) -> None:
    drawn = 0
    while drawn < len(times):
        times[drawn] = streams.between(stream, start, end)
        rate = 1 - _DAILY_SWING * math.cos(2 * math.pi * times[drawn])
        drawn += int(streams.uniform(stream) * (1 + _DAILY_SWING) < rate)


def draw_habits(stream: Array, count: int) -> Floats:
    """Returns when and how often each worker tends to come. Their ids reveal nothing of it."""
    habits = np.empty((3, count))
    _draw_habits(stream, habits)
    return habits


@nogil_rule
def _draw_habits(stream: Array, habits: Floats) -> None:
    spell = habits[0]
    phase = habits[1]
    shares = habits[2]
    total = 0.0
    for worker in range(len(shares)):
        visit_rate = math.exp(_ACTIVITY_DEVIATION * min(streams.normal(stream, 0.0, 1.0), 2.4))
        total += visit_rate
        spell[worker] = max(visit_rate / _ALWAYS_ACTIVE_RATE, _MIN_SHARE)
        shares[worker] = total
        phase[worker] = streams.uniform(stream)
    for worker in range(len(shares)):
        shares[worker] /= total


@nogil_rule
def draw_visitors(
    stream: Array, times: Floats, per_day: float, habits: Floats, visitors: Ints
) -> None:
    """Draws the worker of each arrival at which `visitors` has `NOBODY`."""
    spell = habits[0]
    phase = habits[1]
    shares = habits[2]
    for arrival in range(len(times)):
        if visitors[arrival] != NOBODY:
            continue
        lateness = streams.uniform(stream)
        if streams.uniform(stream) < _RETURNING:
            lag = 1 + int(per_day * _SOONEST * (_LATEST / _SOONEST) ** lateness)
            if lag <= arrival:
                visitors[arrival] = visitors[arrival - lag]
        draws = 0
        while visitors[arrival] == NOBODY:
            worker = streams.pick(stream, shares)
            draws = draws + 1
            cycles = times[arrival] / _CYCLE_DAYS + phase[worker]
            if cycles - math.floor(cycles) < spell[worker] or draws == _MAX_DRAWS:
                visitors[arrival] = worker
