"""The half-width of a 95% interval from runs and episodes, and how more of them would narrow it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.evaluation.differences import SETTLING_MARGIN, Z, round_up

MOST_RUNS = 1000
_MOST_TIMES_THE_EPISODES = 100
# How far the variance within runs may narrow the interval. At 1, three runs cover under 90%.
_POOLING_WEIGHT = 0.5


class Spread(NamedTuple):
    """The variances of an array of shape (runs, episodes).

    Attributes:
        between: The variance of the runs' means. With one run, it is what the episodes imply.
        within: The variance of a run's episodes. With one episode, it is unknown and given as 0.
    """

    runs: int
    episodes: int
    between: float
    within: float

    @classmethod
    def of(cls, values: Floats) -> "Spread":
        runs, episodes = values.shape
        within = values.var(axis=1, ddof=1).mean() if episodes > 1 else 0.0
        between = values.mean(axis=1).var(ddof=1) if runs > 1 else within / episodes
        return cls(runs, episodes, float(between), float(within))

    @property
    def of_episodes(self) -> float:
        """The variance of a run's mean that comes from the choice of its episodes."""
        return self.within / self.episodes

    @property
    def of_training(self) -> float:
        """The variance of a run's mean that no number of episodes would remove."""
        return max(self.between - self.of_episodes, 0.0)

    def resized(self, runs: int, episodes: int) -> "Spread":
        """The spread to expect with other numbers of runs and episodes."""
        return Spread(runs, episodes, self.of_training + self.within / episodes, self.within)


def margin(spreads: Sequence[Spread]) -> float:
    """The half-width of the interval for a sum of the means of independent arrays.

    The variance between runs includes every source of error, but has few degrees of freedom. The
    variance within runs has many, but omits the variance of training. So the variance within runs
    sets the smallest margin, and the variance between runs widens it.
    """
    between = []
    within = []
    for each in spreads:
        if each.episodes > 1:
            within.append((each.of_episodes / each.runs, each.runs * (each.episodes - 1)))
        if each.runs > 1:
            between.append((each.between / each.runs, each.runs - 1))
        elif each.episodes > 1:
            between.append(within[-1])
    if not between:  # Every case has a single episode.
        return np.nan
    var_runs, t_runs = _satterthwaite(between)
    var_episodes, t_episodes = _satterthwaite(within)
    reduction = _POOLING_WEIGHT * max(t_runs**2 - t_episodes**2, 0) * var_episodes
    return float(np.sqrt(max(t_episodes**2 * var_episodes, t_runs**2 * var_runs - reduction)))


def runs_to_settle(difference: float, spreads: Sequence[Spread]) -> int | None:
    """The runs that would show a true difference of this size four times in five, if any would."""
    return _first_to_settle(
        difference,
        lambda runs: [each.resized(runs, each.episodes) for each in spreads],
        first=spreads[0].runs + 1,
        last=MOST_RUNS,
    )


def episode_factor_to_settle(difference: float, spreads: Sequence[Spread]) -> int | None:
    """As `runs_to_settle`, but the factor by which each run's episodes would have to grow."""
    return _first_to_settle(
        difference,
        lambda factor: [each.resized(each.runs, factor * each.episodes) for each in spreads],
        first=2,
        last=_MOST_TIMES_THE_EPISODES,
    )


def training_dominates(spreads: Sequence[Spread]) -> bool:
    """Whether the runs differ by more than twice the variance that their episodes explain."""
    known = [each for each in spreads if each.episodes > 1]
    return sum(each.of_training for each in known) > sum(each.of_episodes for each in known)


def _first_to_settle(
    difference: float, spreads_at: Callable[[int], list[Spread]], first: int, last: int
) -> int | None:
    count = first
    while count <= last:
        if margin(spreads_at(count)) <= SETTLING_MARGIN * abs(difference):
            return count
        count = round_up(count + 1)
    return None


def _satterthwaite(parts: Sequence[tuple[float, int]]) -> tuple[float, float]:
    """The sum of (variance, degrees of freedom) pairs, and its critical value of t."""
    from scipy.special import stdtrit

    total = sum(variance for variance, _ in parts)
    if not total > 0:
        return total, Z
    freedom = 1 / sum((variance / total) ** 2 / degrees for variance, degrees in parts)
    return total, float(stdtrit(freedom, 0.975))
