"""Ho and Vaughan's experiments, against their stored full run."""

import json
from pathlib import Path

import numpy as np
import pytest

from crowd_gym.reproduction.claims import Verdict
from crowd_gym.reproduction.experiments import Setup
from crowd_gym.reproduction.papers.budgeted_assignment import PAPER
from crowd_gym.reproduction.report import output_names, report_files
from crowd_gym.reproduction.results import Reproduction

STORED = Path(__file__).parents[2] / "benchmarks/reproductions/budgeted_assignment.json"
EXPERIMENTS = {experiment.name: experiment for experiment in PAPER.experiments}


@pytest.fixture(scope="module")
def record():
    return json.loads(STORED.read_text("utf-8"))


def test_the_stored_run_measures_every_claim_and_makes_the_whole_report(record):
    results = Reproduction(record)
    assert all(np.isfinite(finding.estimate).all() for finding in results.findings)
    assert set(report_files(results)) == set(output_names(PAPER))


def test_a_stored_run_replays(record):
    run = EXPERIMENTS["arrivals"].runs(Setup(quick=False, data={}))["dta, 250"]
    stored = record["outcomes"]["arrivals"]["dta, 250"]
    for measure, values in run.function(**run.arguments).items():
        assert values == pytest.approx(stored[measure])


def test_one_loss_to_a_greedy_agent_refutes_the_lead_at_every_sampling_ratio():
    experiment = EXPERIMENTS["sampling_ratio"]
    names = experiment.runs(Setup(quick=True, data={}))
    outcomes = {name: {"total": [9, 9] if "dta" in name else [5, 5]} for name in names}
    (claim,) = [each for each in experiment.claims if "any sampling ratio" in each.statement]
    assert claim.measure(outcomes).value == 4

    outcomes["gamma-greedy, 0.2"] = {"total": [10, 10]}
    assert claim.measure(outcomes).value == -1
    assert claim.true_in.verdict(claim.measure(outcomes)) == Verdict.FAILS
