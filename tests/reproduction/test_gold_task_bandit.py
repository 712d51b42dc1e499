"""The bandit paper's experiments, and their stored results."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Verdict, above
from crowd_gym.reproduction.experiments import Setup
from crowd_gym.reproduction.papers.gold_task_bandit.strategies import STRATEGIES, least_regret
from crowd_gym.reproduction.papers.gold_task_bandit.trials import Case, play, smallest

STORED = Path(__file__).parents[2] / "benchmarks/reproductions/gold_task_bandit.json"
RECORD = json.loads(STORED.read_text("utf-8"))
FULL = Setup(quick=False, data={})


def test_a_stored_run_replays():
    name = Case("gr").name
    run = STRATEGIES.runs(FULL)[name]
    assert run.function(**run.arguments) == RECORD["outcomes"]["strategies"][name]


def test_regret_accrues_only_during_the_gold_tasks_of_a_perfect_worker():
    # Epsilon-first gives 2 * 10 gold tasks, which each forgo a reward of 1.
    outcome = play("epsilon-first", {"p": [1, 0], "q": [1, 1], "steps": 100}, trials=20)
    assert outcome["curve"] == [5, 10, 15] + [20] * 17
    assert outcome["regret"] == outcome["regret_halfway"] == [20] * 20


def test_theorem_1s_bound():
    # In setting 3, a = 10 * 0.4 * 0.4 * 0.6, and the best p * q is 0.64.
    assert least_regret(3)["bound"] == pytest.approx(2 * math.sqrt(0.96 * 640) - 0.96, abs=0.005)


def test_the_strategies_that_should_give_equal_gold_do():
    assert [each["gold"] for each in RECORD["outcomes"]["equal_gold"].values()] == [310] * 3


def test_gr_depends_on_c_and_d_only_through_c_over_d_squared():
    outcomes = RECORD["outcomes"]["exploration"]
    one = Case("gr(c=0.005, d=0.1)", 3).regrets(outcomes)
    other = Case("gr(c=0.02, d=0.2)", 3).regrets(outcomes)
    np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize(
    ("other", "verdict"),
    [
        (Estimate(5, 4, 6), Verdict.HOLDS),
        (Estimate(5, -1, 11), Verdict.UNDECIDED),
        (Estimate(-5, -6, -4), Verdict.FAILS),
    ],
)
def test_a_claim_about_several_leads_needs_each_of_them(other, verdict):
    assert above(0).verdict(smallest([Estimate(2, 1, 3), other])) == verdict
