"""The reproduction of Shan et al. (2020)."""

import pytest

from crowd_gym.reproduction.papers.task_arrangement import year
from crowd_gym.reproduction.papers.task_arrangement.agents import BASELINES


def test_the_ddqn_is_compared_with_the_best_baseline_of_the_year():
    months = dict.fromkeys(BASELINES, (1, 1)) | {"taskrec": (15, 1), "linucb": (10, 20)}
    outcomes = {
        f"logged/Worker/{agent}/1": {"monthly": {"cr": values}} for agent, values in months.items()
    }
    # The two seeds' means are 11 and 22, which is 10% above LinUCB in each month.
    outcomes["logged/Worker/ddqn/1"] = {"monthly": {"cr": (10, 24)}}
    outcomes["logged/Worker/ddqn/2"] = {"monthly": {"cr": (12, 20)}}
    assert year.YEAR.claims[0].measure(outcomes) == pytest.approx((0.1, 0.1, 0.1))
