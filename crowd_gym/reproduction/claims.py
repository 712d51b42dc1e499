"""A paper's claims, and the one rule that gives each its verdict.

A claim says that some quantity lies in a range. It holds if our 95% interval for the quantity lies
inside that range, and does not hold if the interval lies outside it. Otherwise it is undecided.
"""

import math
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.core.types import JsonObject
from crowd_gym.evaluation.differences import Estimate

# What each run of an experiment returned, by the run's name.
Outcomes = Mapping[str, JsonObject]


class Verdict(StrEnum):
    HOLDS = "Holds"
    FAILS = "Does not hold"
    UNDECIDED = "Undecided"
    NOT_RUN = "Not run"


class Range(NamedTuple):
    """The values for which a claim is true. The bounds themselves are included."""

    low: float
    high: float

    def verdict(self, estimate: Estimate) -> Verdict:
        """An estimate with no interval decides nothing."""
        if self.low <= estimate.low and estimate.high <= self.high:
            return Verdict.HOLDS
        if estimate.high < self.low or self.high < estimate.low:
            return Verdict.FAILS
        return Verdict.UNDECIDED


def above(bound: float) -> Range:
    return Range(math.nextafter(bound, math.inf), math.inf)


def below(bound: float) -> Range:
    return Range(-math.inf, math.nextafter(bound, -math.inf))


def near(figure: float, share: float) -> Range:
    """The values that differ from a published figure by at most this share of it."""
    margin = abs(figure) * share
    return Range(figure - margin, figure + margin)


class Claim(NamedTuple):
    """One row of a report's first table.

    Attributes:
        statement: What the paper says, as a whole sentence in our own words.
        quantity: What is measured to check it, such as "the regret of UR minus that of GR".
        measure: Estimates that quantity from the experiment's outcomes.
        true_in: The values of the quantity for which the claim is true.
        published: The paper's own figure for the quantity, if it gives one.
        number_format: The format specification of the quantity, such as ".1%".
    """

    statement: str
    quantity: str
    measure: Callable[[Outcomes], Estimate]
    true_in: Range
    published: float | None = None
    number_format: str = ",.2f"


def exact(value: float) -> Estimate:
    """A quantity that has no sampling error, such as a count in a data set."""
    return Estimate(value, value, value)


def mean(values: ArrayLike) -> Estimate:
    """The mean of independent values, with Student's interval. One value has no interval."""
    from scipy.special import stdtrit

    sample = np.asarray(values, np.float64)
    value = float(sample.mean())
    if sample.size < 2:
        return Estimate(value, math.nan, math.nan)
    standard_error = sample.std(ddof=1) / math.sqrt(sample.size)
    margin = float(stdtrit(sample.size - 1, 0.975) * standard_error)
    return Estimate(value, value - margin, value + margin)


def paired_difference(one: ArrayLike, other: ArrayLike) -> Estimate:
    """The mean lead of one agent over another, from their values on the same instances."""
    return mean(np.subtract(one, other))


def paired_ratio(one: ArrayLike, other: ArrayLike) -> Estimate:
    """The ratio of two agents' means on the same instances. Its interval is by the delta method."""
    numerators = np.asarray(one, np.float64)
    denominators = np.asarray(other, np.float64)
    denominator = denominators.mean()
    if denominator == 0:
        return Estimate(math.nan, math.nan, math.nan)
    ratio = numerators.mean() / denominator
    return mean(ratio + (numerators - ratio * denominators) / denominator)


def relative_lead(one: ArrayLike, other: ArrayLike) -> Estimate:
    """As `paired_ratio`, minus 1: a lead of 2% is 0.02."""
    return Estimate(*(each - 1 for each in paired_ratio(one, other)))
