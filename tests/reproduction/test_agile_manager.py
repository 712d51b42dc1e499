import json
from pathlib import Path

import numpy as np
import pytest

from crowd_gym import evaluate
from crowd_gym.reproduction.claims import Verdict
from crowd_gym.reproduction.experiments import Setup
from crowd_gym.reproduction.papers.agile_manager import levels, pnrn, pnrn_runs, records
from crowd_gym.reproduction.report import output_names, report_files
from crowd_gym.reproduction.results import Reproduction
from support import make

STORED = Path(__file__).parents[2] / "benchmarks/reproductions/agile_manager.json"


@pytest.fixture(scope="module")
def record():
    return json.loads(STORED.read_text("utf-8"))


def assert_replays(record, experiment, name, data):
    run = experiment.runs(Setup(quick=False, data=data))[name]
    stored = record["outcomes"][experiment.name][name]
    for measure, values in run.function(**run.arguments).items():
        np.testing.assert_allclose(values, stored[measure], err_msg=measure)


def test_the_stored_record_makes_the_whole_report(record):
    results = Reproduction(record)
    assert Verdict.NOT_RUN not in [finding.verdict for finding in results.findings]
    assert np.isfinite([finding.estimate for finding in results.findings]).all()
    assert set(report_files(results)) == set(output_names(results.paper))


def test_a_stored_run_replays(record):
    assert_replays(record, pnrn.WITHOUT_RECORDS, "game-ai/2024", {})


@pytest.mark.realdata
@pytest.mark.filterwarnings("ignore::crowd_gym.DataWarning")
def test_the_stored_summary_is_that_of_the_recorded_games(record, real_data):
    data = {records.DATA: real_data / "agile_manager"}
    assert_replays(record, records.EXPERIMENT, "recorded", data)


def test_games_played_at_once_are_those_that_evaluate_plays():
    def first_worker_with_room(observation, info):
        return (layout.read(observation, "load") <= 1).argmax(axis=-1)

    layout = make(levels.ENV).layout
    outcome = pnrn_runs.play(first_worker_with_room, games=3, seed=7)
    for level in (5, 6):
        metrics = evaluate(levels.ENV, first_worker_with_room, 3, 7, {"level": level}).metrics
        assert outcome[f"level_{level}"] == pytest.approx(metrics["earned"].mean(), abs=0.005)
