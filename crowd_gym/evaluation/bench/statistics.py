"""Scores with intervals, from one bootstrap that all agents share.

Each case is a stratum. A resample draws its runs, then episodes within each drawn run, so that both
the training's luck and the instances' count. Every agent gets the same draws, which pairs them.
A very large case draws its episodes in bundles, which gives the same spread for a bounded cost.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.evaluation.scores import percentiles

_RESAMPLES = 2000
# Over all of a case's runs: the most episodes that are drawn singly, and the bundles past that.
_MOST_SINGLE, _BUNDLES = 20_000, 5000
_FEWEST_BUNDLES_A_RUN = 20
_RESAMPLES_AT_ONCE = 100


class Estimate(NamedTuple):
    """A figure and its 95% interval.

    The interval is NaN where there is only one episode. A score is NaN where the ceiling earns no
    more than the floor, and so is an interval if many resamples are like that.
    """

    value: float
    low: float
    high: float


class Stratum:
    """One case. Returns are (run, episode). Along a result's first axis, 0 is the data as it is."""

    def __init__(self, floor: Floats, ceiling: Floats, rng: np.random.Generator) -> None:
        runs, episodes = floor.shape
        self._floor, count = floor, _RESAMPLES if floor.size > 1 else 0
        self._bundles: _Bundles | None = None
        units = episodes
        if floor.size > _MOST_SINGLE:
            units = min(episodes, max(_BUNDLES // runs, _FEWEST_BUNDLES_A_RUN))
            self._bundles = _Bundles(episodes, units, rng)
        self._draws: Array = np.empty((1 + count, runs, units), np.int32)
        self._draws[0] = np.arange(runs * units).reshape(runs, units)
        self._draws[1:] = rng.integers(runs, size=(count, runs, 1)) * units
        self._draws[1:] += rng.integers(units, size=(count, runs, units))
        spans = self._run_means(ceiling - floor).mean(axis=1, keepdims=True)
        self._spans = np.where(spans > 0, spans, np.nan)  # A negative one would invert the ranks.

    def run_scores(self, returns: Floats) -> Floats:
        return self._run_means(returns - self._floor) / self._spans

    def wins(self, one: Floats, other: Floats) -> Floats:
        """The share of instances on which `one` earns more. A tie counts half."""
        return np.asarray(self._run_means((np.sign(one - other) + 1) / 2).mean(axis=1))

    def _run_means(self, values: Floats) -> Floats:
        units = values if self._bundles is None else self._bundles.of(values)
        parts = np.array_split(self._draws, -(-len(self._draws) // _RESAMPLES_AT_ONCE))
        return np.concatenate([units.ravel()[part].mean(axis=2) for part in parts])


class _Bundles:
    """Episodes dealt at random into bundles, whose sizes differ by one at most."""

    def __init__(self, episodes: int, count: int, rng: np.random.Generator) -> None:
        self._order = rng.permutation(episodes)
        self._starts = np.arange(count) * episodes // count

    def of(self, values: Floats) -> Floats:
        """Each run's mean, plus each bundle's pull on it. So a larger bundle adds no spread."""
        means = values.mean(axis=1, keepdims=True)
        pulls = np.add.reduceat((values - means)[:, self._order], self._starts, axis=1)
        return np.asarray(means + pulls * len(self._starts) / len(self._order))


def estimate(resampled: Floats) -> Estimate:
    value = float(resampled[0])
    return Estimate(value, *((np.nan, np.nan) if np.isnan(value) else percentiles(resampled[1:])))


def interquartile_mean(run_scores: Sequence[Floats]) -> Estimate:
    """Over every run of every case."""
    from scipy.stats import trim_mean

    scores = np.hstack(_aligned(run_scores))
    # An older SciPy would trim a missing score as if it were the best.
    return estimate(np.where(np.isnan(scores).any(axis=1), np.nan, trim_mean(scores, 0.25, axis=1)))


def chance_of_beating(
    strata: Mapping[str, Stratum], one: Mapping[str, Floats], other: Mapping[str, Floats]
) -> Estimate | None:
    """The mean over the cases that both played."""
    wins = [strata[case].wins(one[case], other[case]) for case in one if case in other]
    return estimate(np.mean(_aligned(wins), axis=0)) if wins else None


def _aligned(results: Sequence[Floats]) -> list[Floats]:
    """A case of one episode has no resamples, so it stands as it is in all of them."""
    longest = max(map(len, results))
    return [np.broadcast_to(each, (longest, *each.shape[1:])) for each in results]
