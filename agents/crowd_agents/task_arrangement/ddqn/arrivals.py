"""The arrival model of sections IV-D and V-D: inter-arrival times and the next worker."""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Floats

_MINUTES = 1440.0
# Stands in for the exact sum over a continuous distribution.
_MANY_QUANTILES = 64


class Gaps:
    """A histogram of gaps in whole minutes. Longer ones are ignored, as in the paper."""

    def __init__(self, shortest: int, longest: int) -> None:
        self._shortest = shortest
        self._days = np.arange(longest + 1) / _MINUTES
        # A uniform prior with a total count of 0.01 defines the probabilities before any data.
        self._counts = np.where(np.arange(longest + 1) >= shortest, 0.01 / longest, 0.0)

    def add(self, days: float) -> None:
        minutes = max(round(days * _MINUTES), self._shortest)
        if minutes < len(self._counts):
            self._counts[minutes] += 1

    def frequency(self, days: Floats) -> Floats:
        """Returns each gap's unnormalised probability. A negative gap means that the worker is
        busy.
        """
        minutes = np.maximum(np.rint(days * _MINUTES), self._shortest).astype(np.int64)
        possible = (days >= 0) & (minutes < len(self._counts))
        return np.where(possible, self._counts.take(minutes, mode="clip"), 0.0)

    def outcomes(self, days_left: Floats, quantiles: int | None) -> list[tuple[float, float]]:
        """Groups gaps by the tasks that they leave open. Returns each group's probability and mean.

        `quantiles=None` is exact. Otherwise that many quantiles approximate the distribution.
        """
        days = self._days
        weights = self._counts
        if quantiles is not None:
            running = weights.cumsum()
            levels = (np.arange(quantiles) + 0.5) / quantiles
            days = days[running.searchsorted(levels * running[-1])]
            weights = np.ones(quantiles)

        expired = np.sort(days_left).searchsorted(days)
        mass = np.bincount(expired, weights)
        moment = np.bincount(expired, weights * days)
        return [(mass[k] / mass.sum(), moment[k] / mass[k]) for k in mass.nonzero()[0]]


def poisson_gaps(rate: float, quantiles: int | None) -> list[tuple[float, float]]:
    """Returns equally probable days to a worker's next visit, given their visits per day."""
    count = quantiles or _MANY_QUANTILES
    return [(1 / count, -math.log1p(-(k + 0.5) / count) / rate) for k in range(count)]


class Profile(NamedTuple):
    """A worker's features: their share of each one-hot column, and their context fields."""

    shares: Array
    context: Array


class ArrivalModel:
    """Every worker seen so far, with their last arrival and their features then."""

    def __init__(self, hot_size: int, context_size: int) -> None:
        self.own_gaps = Gaps(1, 10_080)
        self.all_gaps = Gaps(0, 60)
        self._hot_size = hot_size
        self._lines: dict[int, int] = {}
        self._last_seen = np.zeros(64)
        self._features = np.zeros((64, hot_size + context_size), np.float32)
        self._feature_sum = np.zeros(hot_size + context_size)
        self._arrivals = 0
        self._latest = 0.0

    def arrive(
        self, worker: int, time: float, hot: Array, shares: Array, context: Array, work: float = 0.0
    ) -> None:
        """Records an arrival, with the worker's shares of the open tasks' one-hot columns.

        The worker's next gap starts after the `work` days that they took on.
        """
        if self._arrivals:
            self.all_gaps.add(time - self._latest)
        if worker in self._lines:
            self.own_gaps.add(time - self._last_seen[self._lines[worker]])

        line = self._lines.setdefault(worker, len(self._lines))
        if line == len(self._last_seen):
            self._last_seen = np.concatenate([self._last_seen, np.zeros(line)])
            self._features = np.vstack([self._features, np.zeros_like(self._features)])

        self._feature_sum -= self._features[line]
        self._features[line, hot] = shares
        self._features[line, self._hot_size :] = context
        self._feature_sum += self._features[line]

        self._last_seen[line] = time + work
        self._latest = time
        self._arrivals += 1

    def next_workers(self, time: float, threshold: float | None) -> list[tuple[float, Profile]]:
        """Returns the workers whose probability is at least `threshold`, or for `None` their mean.

        A known worker's probability depends on their own gap. A new worker gets the mean features.
        """
        known = len(self._lines)
        frequencies = self.own_gaps.frequency(time - self._last_seen[:known])
        lines = frequencies.nonzero()[0]
        new_rate = known / self._arrivals if len(lines) else 1.0
        probs = np.append((1 - new_rate) * frequencies[lines] / frequencies.sum(), new_rate)
        mean_features = (self._feature_sum / known).astype(np.float32)
        features = np.vstack([self._features[lines], mean_features])

        if threshold is None:
            features = (probs.astype(np.float32) @ features)[None]
            probs = np.ones(1)
        else:
            likely = (probs >= min(threshold, probs.max())) & (probs > 0)
            probs = probs[likely] / probs[likely].sum()
            features = features[likely]
        return [
            (prob, Profile(each[: self._hot_size], each[self._hot_size :]))
            for prob, each in zip(probs, features, strict=True)
        ]
