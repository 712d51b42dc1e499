"""Who comes when: the two gap distributions and the next worker, of sections IV-D and V-D."""

from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Floats

_MINUTES = 1440.0


class Gaps:
    """A histogram of gaps in whole minutes. Longer ones are ignored, as in the paper."""

    def __init__(self, shortest: int, longest: int) -> None:
        self._shortest = shortest
        self._days = np.arange(longest + 1) / _MINUTES
        # Worth a hundredth of one gap in all: enough to define the chances before the first.
        self._counts = np.where(np.arange(longest + 1) >= shortest, 0.01 / longest, 0.0)

    def add(self, days: float) -> None:
        minutes = max(round(days * _MINUTES), self._shortest)
        if minutes < len(self._counts):
            self._counts[minutes] += 1

    def frequency(self, days: Floats) -> Floats:
        """The chance of each gap, up to one factor. A gap below 0 is that of a worker at work."""
        minutes = np.maximum(np.rint(days * _MINUTES), self._shortest).astype(np.int64)
        possible = (days >= 0) & (minutes < len(self._counts))
        return np.where(possible, self._counts.take(minutes, mode="clip"), 0.0)

    def outcomes(self, days_left: Floats, quantiles: int | None) -> list[tuple[float, float]]:
        """The chance and the mean length of the gaps that leave each different set of tasks open.

        `None` is exact. Otherwise that many quantiles stand for the distribution.
        """
        days, weights = self._days, self._counts
        if quantiles is not None:
            running = weights.cumsum()
            days = days[
                running.searchsorted((np.arange(quantiles) + 0.5) / quantiles * running[-1])
            ]
            weights = np.ones(quantiles)
        expired = np.sort(days_left).searchsorted(days)
        mass, moment = np.bincount(expired, weights), np.bincount(expired, weights * days)
        return [(mass[k] / mass.sum(), moment[k] / mass[k]) for k in mass.nonzero()[0]]


class Profile(NamedTuple):
    """A worker's features: their share of each one-hot column, and their context fields."""

    shares: Array
    context: Array


class Crowd:
    """Every worker seen so far, with their last arrival and their features then."""

    def __init__(self, hot_size: int, context_size: int) -> None:
        self.own_gaps, self.all_gaps = Gaps(1, 10_080), Gaps(0, 60)
        self._hot_size = hot_size
        self._lines: dict[int, int] = {}
        self._last_seen = np.zeros(64)
        self._features = np.zeros((64, hot_size + context_size), np.float32)
        self._feature_sum = np.zeros(hot_size + context_size)
        self._arrivals, self._latest = 0, 0.0

    def arrive(
        self, worker: int, time: float, hot: Array, shares: Array, context: Array, work: float = 0.0
    ) -> None:
        """Notes an arrival, with the worker's shares of the columns that were on show.

        Their next gap begins after the days of `work` that they took on.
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
        self._features[line, hot], self._features[line, self._hot_size :] = shares, context
        self._feature_sum += self._features[line]
        self._last_seen[line], self._latest = time + work, time
        self._arrivals += 1

    def next_workers(self, time: float, threshold: float | None) -> list[tuple[float, Profile]]:
        """Who may come at that time: each with at least this chance, or for `None` their mean.

        A known worker's chance follows their own gap. A new one has the known ones' mean features.
        """
        known = len(self._lines)
        frequencies = self.own_gaps.frequency(time - self._last_seen[:known])
        lines = frequencies.nonzero()[0]
        new_rate = known / self._arrivals if len(lines) else 1.0
        chances = np.append((1 - new_rate) * frequencies[lines] / frequencies.sum(), new_rate)
        features = np.vstack(
            [self._features[lines], (self._feature_sum / known).astype(np.float32)]
        )
        if threshold is None:
            chances, features = np.ones(1), (chances.astype(np.float32) @ features)[None]
        else:
            likely = (chances >= min(threshold, chances.max())) & (chances > 0)
            chances, features = chances[likely] / chances[likely].sum(), features[likely]
        return [
            (chance, Profile(each[: self._hot_size], each[self._hot_size :]))
            for chance, each in zip(chances, features, strict=True)
        ]
