"""The difference between two agents' scores on the same instances, as figures and in words."""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Floats

Z = 1.959964
# A 95% interval excludes 0 four times in five if its half-width is this share of the difference.
SETTLING_MARGIN = Z / (Z + 0.841621)
_MOST_EPISODES = 100_000
_MOST_AGENTS_FOR_ALL_PAIRS = 4


class Estimate(NamedTuple):
    """A value and its 95% confidence interval.

    A score is NaN if the oracle earns no more than the random baseline. The interval is NaN if the
    oracle's lead is not significant, or if there is only one episode.
    """

    value: float
    low: float
    high: float


def excludes_zero(estimate: Estimate) -> bool:
    return estimate.low > 0 or estimate.high < 0


def is_unsettled(difference: Estimate) -> bool:
    """Whether there is an interval that includes 0, and more data could narrow it."""
    return difference.low < difference.high and not excludes_zero(difference)


def is_significant_span(spans: Floats) -> bool:
    """Whether the oracle's lead is clear. As that lead nears 0, a score grows without bound."""
    return bool(Z * spans.std() < spans.mean() * np.sqrt(spans.size))


def paired_difference(leads: Floats, spans: Floats) -> Estimate:
    """The difference in score, with Student's t interval. The variance is by the delta method.

    Args:
        leads: In each episode, the first agent's return minus the second's.
        spans: In each episode, the oracle's return minus the random baseline's.
    """
    from scipy.special import stdtrit

    span = spans.mean()
    value = float(leads.mean() / span) if span > 0 else math.nan
    if len(leads) < 2 or not is_significant_span(spans):
        return Estimate(value, math.nan, math.nan)
    influences = (leads - value * spans) / span
    standard_error = influences.std(ddof=1) / math.sqrt(len(leads))
    margin = float(stdtrit(len(leads) - 1, 0.975) * standard_error)
    return Estimate(value, value - margin, value + margin)


def pairs_to_describe(best_first: Sequence[str]) -> list[tuple[str, str]]:
    """Every pair of a few agents, or else each agent and the next."""
    if len(best_first) <= _MOST_AGENTS_FOR_ALL_PAIRS:
        return list(combinations(best_first, 2))
    return list(pairwise(best_first))


def verdict(one: str, other: str, difference: Estimate, where: str = "") -> str:
    """Says whether `one` is ahead of `other`, behind it, or not yet separated from it."""
    value, low, high = difference
    if math.isnan(value):
        return f"{one} and {other} cannot be compared{where}, because there are no scores."
    if math.isnan(low):
        return (
            f"{one} and {other} are not yet separated{where}: the difference is {value:+z.3f}, "
            "but there are too few episodes for an interval."
        )
    if low == high == 0:
        return f"{one} and {other} have exactly the same score{where}."
    if low > 0:
        return f"{one} is ahead of {other}{where} by {_with_interval(value, low, high)}."
    if high < 0:
        return f"{one} is behind {other}{where} by {_with_interval(-value, -high, -low)}."
    figures = _with_interval(value, low, high)
    return f"{one} and {other} are not yet separated{where}: the difference is {figures}."


def episodes_advice(difference: Estimate, episodes: int) -> str:
    """Says how many episodes would settle a `paired_difference` that is unsettled."""
    from scipy.special import stdtrit

    margin = (difference.high - difference.value) * Z / stdtrit(episodes - 1, 0.975)
    target = SETTLING_MARGIN * abs(difference.value)
    if episodes * margin**2 > _MOST_EPISODES * target**2:
        return f"That is too small for {_MOST_EPISODES:,} episodes to settle."
    # Student's t needs about two more episodes than the normal distribution does.
    needed = round_up(max(float(episodes * (margin / target) ** 2) + 2, episodes + 1))
    return f"If it is real, about {needed:,} episodes instead of {episodes:,} would settle it."


def round_up(count: float) -> int:
    """Rounds up to a whole number with two significant digits."""
    unit: int = 10 ** max(len(str(int(count))) - 2, 0)
    return math.ceil(count / unit) * unit


def _with_interval(value: float, low: float, high: float) -> str:
    return f"{value:z.3f} (95% interval {low:.3f} to {high:.3f})"
