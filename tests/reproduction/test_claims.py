import math

import pytest

from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction import claims
from crowd_gym.reproduction.claims import Verdict, above, below, exact, near


@pytest.mark.parametrize(
    ("true_in", "estimate", "verdict"),
    [
        (above(0), Estimate(2, 1, 3), Verdict.HOLDS),
        (above(0), Estimate(1, -1, 3), Verdict.UNDECIDED),
        (above(0), Estimate(-2, -3, -1), Verdict.FAILS),
        (above(0), exact(0), Verdict.FAILS),
        (below(0), exact(0), Verdict.FAILS),
        (above(0), Estimate(5, math.nan, math.nan), Verdict.UNDECIDED),
        (near(100, 0.05), Estimate(100, 96, 104), Verdict.HOLDS),
        (near(100, 0.05), Estimate(100, 80, 120), Verdict.UNDECIDED),
        (near(100, 0.05), Estimate(110, 106, 114), Verdict.FAILS),
        (near(100, 0), exact(100), Verdict.HOLDS),
    ],
)
def test_a_verdict_compares_the_whole_interval_with_the_claim(true_in, estimate, verdict):
    assert true_in.verdict(estimate) == verdict


def test_intervals_worked_by_hand():
    margin = 4.302653 / math.sqrt(3)  # Student's t for 2 degrees of freedom, and a deviation of 1.
    assert claims.mean([1, 2, 3]) == pytest.approx((2, 2 - margin, 2 + margin))
    assert claims.paired_difference([11, 22, 33], [10, 20, 30]) == claims.mean([1, 2, 3])
    assert claims.relative_lead([11, 22, 33], [10, 20, 30]) == pytest.approx((0.1, 0.1, 0.1))
    assert claims.paired_ratio([1, 2, 3], [2, 2, 2]) == pytest.approx(
        (1, 1 - margin / 2, 1 + margin / 2)
    )
