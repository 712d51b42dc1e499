"""Estimates with 95% confidence intervals that cover the variance of both runs and episodes.

The cases are fixed and independent. Within a case, runs are sampled and then episodes. An agent
plays the same episodes as its random baseline and oracle. The intervals use Student's t, because a
bootstrap over a few runs is too narrow. `benchmarks/interval_coverage.py` measures their coverage.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Floats

_Z = 1.959964
# How far the variance within runs may narrow the interval. At 1, three runs cover under 90%.
_POOLING_WEIGHT = 0.5


class Estimate(NamedTuple):
    """A value and its 95% confidence interval.

    A score is NaN if the oracle earns no more than the random baseline. The interval is NaN if the
    oracle's lead is not significant, or if there is only one episode.
    """

    value: float
    low: float
    high: float


class CaseScores:
    """One agent's scores on one case. Each array has the shape (runs, episodes).

    Attributes:
        returns: The agent's returns.
        value: The agent's score on the case.
        gains: The agent's lead over the random baseline, divided by the oracle's mean lead.
        spans: The oracle's lead, in the same units.
        episode_scores: The gains, corrected to first order for the oracle's lead in each episode.
            Their mean is `value`, and the oracle's are all 1.
    """

    def __init__(self, returns: Floats, random: Floats, oracle: Floats) -> None:
        span = (oracle - random).mean()
        span = span if span > 0 else np.nan  # A negative span would invert the ranks.
        self.gains = (returns - random) / span
        self.spans = (oracle - random) / span
        self.returns = returns
        self.value = float(self.gains.mean())
        # As the span nears 0, the score grows without bound.
        self.is_bounded = bool(_Z * self.spans.std() < np.sqrt(self.spans.size))
        self._anchors = np.array([random, oracle])
        self.episode_scores = self.value + self.gains - self.value * self.spans

    @property
    def run_scores(self) -> Floats:
        """The mean of each run's `episode_scores`. It exists even if the oracle lost that run."""
        return np.asarray(self.episode_scores.mean(axis=1))

    @property
    def separate_run_scores(self) -> Floats:
        """The score that each run would get alone, or NaN if its oracle has no lead."""
        spans = self.spans.mean(axis=1)
        return np.asarray(self.gains.mean(axis=1) / np.where(spans > 0, spans, np.nan))

    def is_paired_with(self, other: "CaseScores") -> bool:
        """Whether both played the same instances, as the random and oracle returns show."""
        return np.allclose(self._anchors, other._anchors, rtol=1e-6)

    def lead_over(self, other: "CaseScores") -> Floats:
        """The lead in each episode. Across different instances, it compares the gains."""
        if self.is_paired_with(other):
            return self.returns - other.returns
        return np.asarray(np.nan_to_num(self.gains - other.gains))


def mean_score(groups: Sequence[Sequence[CaseScores]]) -> Estimate:
    """The mean over the groups of each group's mean score. The variance is by the delta method."""
    weighted = [(1 / len(groups) / len(group), case) for group in groups for case in group]
    value = sum(weight * case.value for weight, case in weighted)
    influences = [weight * case.episode_scores for weight, case in weighted]
    return _estimate(value, _margin(influences), [case for _, case in weighted])


def interquartile_mean(cases: Sequence[CaseScores]) -> Estimate:
    """The IQM over all runs of all cases, with the winsorised variance of Yuen's test."""
    scores = np.sort(np.hstack([case.run_scores for case in cases]))
    if np.isnan(scores).any():
        return Estimate(np.nan, np.nan, np.nan)
    cut = len(scores) // 4
    kept = scores[cut : len(scores) - cut]
    # One run fewer is winsorised than is trimmed: with few runs, the variance would be too low.
    clipped = max(cut - 1, 0)
    low = scores[clipped]
    high = scores[-1 - clipped]
    influences = []
    counted = len(scores) - 2 * clipped
    for case in cases:
        runs = case.run_scores[:, None]
        inside = (low <= runs) & (runs <= high)
        winsorised = runs.clip(low, high) + inside * (case.episode_scores - runs)
        influences.append(winsorised * len(runs) / counted)
    return _estimate(float(kept.mean()), _margin(influences), cases)


def probability_of_improvement(leads: Sequence[Floats]) -> Estimate:
    """The share of instances with a lead above 0, as a mean over the cases. A tie counts half.

    The interval is Price and Bonett's, which adds two wins and two losses over all the cases,
    so that winning every episode does not give an interval of zero width.
    """
    wins = [(np.sign(lead) + 1) / 2 for lead in leads]
    value = float(np.mean([each.mean() for each in wins]))
    if all(lead.size == 1 for lead in leads):
        return Estimate(value, np.nan, np.nan)
    pseudocount = 2 / len(leads)
    centre = 0.0
    variance = 0.0
    for won, lead in zip(wins, leads, strict=True):
        count = _effective_sample_size(lead)
        total = count + 2 * pseudocount
        share = (count * won.mean() + pseudocount) / total
        centre += share / len(leads)
        second_moment = (count * (won**2).mean() + pseudocount) / total
        variance += (second_moment - share**2) / total / len(leads) ** 2
    margin = _Z * np.sqrt(variance)
    low, high = np.clip([min(centre - margin, value), max(centre + margin, value)], 0, 1)
    return Estimate(value, float(low), float(high))


def _effective_sample_size(leads: Floats) -> float:
    """From the number of episodes, if the runs are alike, down to the number of runs."""
    if min(leads.shape) == 1 or np.ptp(leads) == 0:
        return leads.size
    ordered = np.sort(leads, axis=None)
    ranks = (ordered.searchsorted(leads, "left") + ordered.searchsorted(leads, "right")) / 2
    return float(np.clip(ranks.var(ddof=1) * (_Z / _margin([ranks])) ** 2, len(leads), leads.size))


def _estimate(value: float, margin: float, cases: Sequence[CaseScores]) -> Estimate:
    margin = margin if all(case.is_bounded for case in cases) else np.nan
    return Estimate(value, value - margin, value + margin)


def _margin(influences: Sequence[Floats]) -> float:
    """The half-width of the interval for a sum of means, each over an array (runs, episodes).

    The variance between runs includes every source of error, but has few degrees of freedom. The
    variance within runs has many, but omits the variance of training. So the variance within runs
    sets the smallest margin, and the variance between runs widens it.
    """
    between = []
    within = []
    for values in influences:
        runs, episodes = values.shape
        if episodes > 1:
            within.append((values.var(axis=1, ddof=1).mean() / values.size, values.size - runs))
        if runs > 1:
            between.append((values.mean(axis=1).var(ddof=1) / runs, runs - 1))
        elif episodes > 1:
            between.append(within[-1])
    if not between:  # Every case has a single episode.
        return np.nan
    var_runs, t_runs = _satterthwaite(between)
    var_episodes, t_episodes = _satterthwaite(within)
    reduction = _POOLING_WEIGHT * max(t_runs**2 - t_episodes**2, 0) * var_episodes
    return float(np.sqrt(max(t_episodes**2 * var_episodes, t_runs**2 * var_runs - reduction)))


def _satterthwaite(parts: Sequence[tuple[float, int]]) -> tuple[float, float]:
    """The sum of (variance, degrees of freedom) pairs, and its critical value of t."""
    from scipy.special import stdtrit

    total = sum(variance for variance, _ in parts)
    if not total > 0:
        return total, _Z
    freedom = 1 / sum((variance / total) ** 2 / degrees for variance, degrees in parts)
    return total, float(stdtrit(freedom, 0.975))
