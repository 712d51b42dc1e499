"""The stored records of the bandit's and the hiring paper's full runs."""

import json
import math
from pathlib import Path

import pytest

from crowd_gym.reproduction.experiments import Setup
from crowd_gym.reproduction.results import Reproduction, paper_of

STORED = Path(__file__).parents[2] / "benchmarks/reproductions"
RECORDS = {
    problem: json.loads((STORED / f"{problem}.json").read_text("utf-8"))
    for problem in ("gold_task_bandit", "worker_hiring")
}
EXPERIMENTS = [
    pytest.param(problem, experiment, id=f"{problem}-{experiment.name}")
    for problem in RECORDS
    for experiment in paper_of(problem).experiments
]


@pytest.mark.parametrize("problem", RECORDS)
def test_the_stored_record_measures_every_claim(problem):
    for finding in Reproduction(RECORDS[problem]).findings:
        assert all(map(math.isfinite, finding.estimate)), finding.claim.statement


@pytest.mark.parametrize(("problem", "experiment"), EXPERIMENTS)
def test_the_stored_record_makes_every_table_and_figure(problem, experiment):
    outcomes = RECORDS[problem]["outcomes"][experiment.name]
    full = Setup(quick=False, data={name: Path(name) for name in experiment.data})
    assert outcomes.keys() == experiment.runs(full).keys()
    for make in experiment.tables.values():
        table = make(outcomes)
        assert {len(row) for row in table.rows} == {len(table.headers)}
    for plot in experiment.plots:
        assert all(axes.lines for axes in plot.draw(outcomes).axes)
