"""The stored reproduction of Shan et al. (2020)."""

import json
import math
from pathlib import Path

import pytest

from crowd_gym.reproduction.experiments import Setup
from crowd_gym.reproduction.papers.task_arrangement import simulated, year
from crowd_gym.reproduction.papers.task_arrangement.agents import BASELINES
from crowd_gym.reproduction.report import output_names, report_files
from crowd_gym.reproduction.results import Reproduction

STORED = Path(__file__).parents[2] / "benchmarks/reproductions/task_arrangement.json"


@pytest.fixture(scope="module")
def record():
    return json.loads(STORED.read_text("utf-8"))


def test_the_stored_record_measures_every_claim_and_makes_the_whole_report(record):
    results = Reproduction(record)
    assert all(math.isfinite(finding.estimate.low) for finding in results.findings)
    assert set(report_files(results)) == set(output_names(results.paper))


def test_the_stored_year_has_twelve_months_for_every_agent(record):
    runs = year.YEAR.runs(Setup(quick=False, data={"crowdspring": Path()}))
    stored = record["outcomes"]["year"]
    assert stored.keys() <= runs.keys()
    assert {name.rpartition("/")[0] for name in stored} == {
        name.rpartition("/")[0] for name in runs
    }
    for outcome in stored.values():
        assert len(outcome["monthly"]["qg"]) == 12
        assert sum(outcome["monthly"]["qg"]) == pytest.approx(outcome["qg"], rel=1e-3)


def test_a_stored_run_replays_to_the_same_numbers(record):
    name = "simulated/Requester/greedy-cosine/2024"
    function, arguments = simulated.BASELINES.runs(Setup(quick=False, data={}))[name]
    assert function(**arguments) == record["outcomes"]["simulated_baselines"][name]


def test_the_ddqn_is_compared_with_the_best_baseline_of_the_year():
    months = dict.fromkeys(BASELINES, (1, 1)) | {"taskrec": (15, 1), "linucb": (10, 20)}
    outcomes = {
        f"logged/Worker/{agent}/1": {"monthly": {"cr": values}} for agent, values in months.items()
    }
    # The two seeds' means are 11 and 22, which is 10% above LinUCB in each month.
    outcomes["logged/Worker/ddqn/1"] = {"monthly": {"cr": (10, 24)}}
    outcomes["logged/Worker/ddqn/2"] = {"monthly": {"cr": (12, 20)}}
    assert year.YEAR.claims[0].measure(outcomes) == pytest.approx((0.1, 0.1, 0.1))
