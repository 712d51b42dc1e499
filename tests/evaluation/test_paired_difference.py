import json

import numpy as np
import pytest

import crowd_gym
from crowd_gym.cli import main
from crowd_gym.evaluation.differences import Estimate, episodes_advice, paired_difference

ENV = "crowd/BudgetedAssignment-v0"


def test_a_difference_by_hand():
    margin = 4.302653 * np.sqrt(0.13 / 3)
    found = paired_difference(np.array([2.0, 4, 9]), np.full(3, 10.0))
    assert found == pytest.approx((0.5, 0.5 - margin, 0.5 + margin))


def test_an_oracle_without_a_clear_lead_leaves_no_interval():
    assert np.isnan(paired_difference(np.ones(3), np.array([-9.0, 10, 2])).low)
    assert np.isnan(paired_difference(np.ones(3), -np.ones(3)).value)


def test_the_advice_by_hand():
    # With 10 episodes, the standard deviation is 0.1 * 10 ** 0.5 / 2.262. (2.8 * 0.14 / 0.05) ** 2
    # is 61.4, and Student's t adds two.
    assert "about 64 episodes instead of 10" in episodes_advice(Estimate(0.05, -0.05, 0.15), 10)
    assert "too small" in episodes_advice(Estimate(0.0, -0.1, 0.1), 10)


def test_compare_gives_each_pairs_difference():
    agents = {"one": "dta", "same": "dta", "random": "random"}
    results = crowd_gym.compare(ENV, agents, 6, env_kwargs={"arrivals": 60})
    assert results["one"].differences["same"] == (0, 0, 0)
    value, low, high = results["one"].differences["random"]
    assert low < value == pytest.approx(results["one"].score)
    assert results["random"].differences["one"] == pytest.approx((-value, -high, -low))


def test_run_says_the_difference_in_words_and_in_json(capsys):
    command = ["run", ENV, "--set", "arrivals=60", "--agent", "dta", "--agent", "heuristic"]
    assert main([*command, "--json"]) == 0
    difference = json.loads(capsys.readouterr().out)["differences"]["dta"]["heuristic"]
    assert main(command) == 0
    assert f"{abs(difference['value']):.3f} (95% interval" in " ".join(
        capsys.readouterr().out.split()
    )
