"""Estimates with 95% confidence intervals that cover the variance of both runs and episodes.

The cases are fixed, and independent unless they share their seeds. Within a case, runs are sampled
and then episodes. An agent plays the same episodes as its random baseline and oracle. The intervals
use Student's t, because a bootstrap over a few runs is too narrow.
`benchmarks/interval_coverage.py` measures their coverage.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from crowd_gym.benchmark.variance import Spread, margin
from crowd_gym.core.arrays import Floats
from crowd_gym.evaluation.differences import Estimate, Z, is_significant_span

_Member = TypeVar("_Member")
# Returns from another machine may differ in their last digits.
_TOLERANCE = 1e-6


class CaseScores:
    """One agent's scores on one case. Each array has the shape (runs, episodes).

    Attributes:
        returns: The agent's returns.
        sample: Names the seeds. Scores of the same sample have errors that are not independent.
        value: The agent's score on the case.
        gains: The agent's lead over the random baseline, divided by the oracle's mean lead.
        spans: The oracle's lead, in the same units.
        episode_scores: The gains, corrected to first order for the oracle's lead in each episode.
            Their mean is `value`, and the oracle's are all 1.
    """

    def __init__(self, returns: Floats, random: Floats, oracle: Floats, sample: Hashable) -> None:
        self.sample = sample
        span = (oracle - random).mean()
        span = span if span > 0 else np.nan  # A negative span would invert the ranks.
        self.gains = (returns - random) / span
        self.spans = (oracle - random) / span
        self.returns = returns
        self.value = float(self.gains.mean())
        self.is_bounded = is_significant_span(self.spans)
        self._anchors = np.array([random, oracle])
        self.episode_scores = self.value + self.gains - self.value * self.spans

    @classmethod
    def on_first_episodes(
        cls, returns: Floats, random: Floats, oracle: Floats, sample: Hashable
    ) -> "CaseScores":
        """The scores of an agent that may have played fewer episodes than the other two."""
        played = returns.shape[1]
        return cls(returns, random[:, :played], oracle[:, :played], sample)

    def with_returns(self, returns: Floats) -> "CaseScores":
        """The scores of other returns, earned on these episodes or on the first of them."""
        random, oracle = self._anchors
        return self.on_first_episodes(returns, random, oracle, self.sample)

    def cut_to(self, other: "CaseScores") -> "CaseScores":
        """These scores on only the episodes that the other agent played too."""
        shared = other.returns.shape[1]
        if shared >= self.returns.shape[1]:
            return self
        return self.with_returns(self.returns[:, :shared])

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
        return np.allclose(self._anchors, other._anchors, rtol=_TOLERANCE)

    def is_same_as(self, other: "CaseScores") -> bool:
        """Whether both earned the same return on each of the same instances."""
        is_paired = self.sample == other.sample
        return is_paired and np.allclose(self.returns, other.returns, rtol=_TOLERANCE)

    def lead_over(self, other: "CaseScores") -> Floats:
        """The lead in each episode that both played. Across other instances, it compares gains."""
        first, second = self.cut_to(other), other.cut_to(self)
        if self.sample == other.sample:
            return first.returns - second.returns
        return np.asarray(np.nan_to_num(first.gains - second.gains))


def mean_score(groups: Sequence[Sequence[CaseScores]]) -> Estimate:
    """The mean over the groups of each group's mean score. The variance is by the delta method."""
    weighted = _weighted(groups)
    value = sum(weight * case.value for weight, case in weighted)
    return _estimate(value, _spreads_of_sum(weighted), [case for _, case in weighted])


def mean_difference(
    groups: Sequence[Sequence[tuple[CaseScores, CaseScores]]],
) -> tuple[Estimate, list[Spread]]:
    """As `mean_score`, but of the first score of each pair minus the second, with its variances.

    Scores of the same sample are subtracted episode by episode, on the episodes that both played.
    Otherwise their variances add up.
    """
    value = 0.0
    terms = []
    for weight, (one, other) in _weighted(groups):
        if one.sample == other.sample:
            one, other = one.cut_to(other), other.cut_to(one)
        subtracted = one if one.is_same_as(other) else other
        value += weight * (one.value - subtracted.value)
        terms += [(weight, one), (-weight, subtracted)]
    spreads = _spreads_of_sum(terms)
    return _estimate(value, spreads, [case for _, case in terms]), spreads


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
        influences.append((case.sample, winsorised * len(runs) / counted))
    return _estimate(float(kept.mean()), _spreads(influences), cases)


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
    half_width = Z * np.sqrt(variance)
    low, high = np.clip([min(centre - half_width, value), max(centre + half_width, value)], 0, 1)
    return Estimate(value, float(low), float(high))


def _effective_sample_size(leads: Floats) -> float:
    """From the number of episodes, if the runs are alike, down to the number of runs."""
    if min(leads.shape) == 1 or np.ptp(leads) == 0:
        return leads.size
    ordered = np.sort(leads, axis=None)
    ranks = (ordered.searchsorted(leads, "left") + ordered.searchsorted(leads, "right")) / 2
    size = ranks.var(ddof=1) * (Z / margin([Spread.of(ranks)])) ** 2
    return float(np.clip(size, len(leads), leads.size))


def _weighted(groups: Sequence[Sequence[_Member]]) -> list[tuple[float, _Member]]:
    """Each group has the same weight, which its members share equally."""
    return [(1 / len(groups) / len(group), member) for group in groups for member in group]


def _spreads_of_sum(terms: Iterable[tuple[float, CaseScores]]) -> list[Spread]:
    return _spreads((case.sample, weight * case.episode_scores) for weight, case in terms)


def _spreads(influences: Iterable[tuple[Hashable, Floats]]) -> list[Spread]:
    """Adds up the arrays of each sample, which leaves arrays that are independent."""
    totals: dict[Hashable, Floats] = {}
    for sample, values in influences:
        totals[sample] = totals[sample] + values if sample in totals else values
    return [Spread.of(values) for values in totals.values()]


def _estimate(value: float, spreads: Sequence[Spread], cases: Sequence[CaseScores]) -> Estimate:
    half_width = margin(spreads) if all(case.is_bounded for case in cases) else np.nan
    return Estimate(value, value - half_width, value + half_width)
