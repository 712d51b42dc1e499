"""The hiring paper's experiments, and their stored results."""

import json
from pathlib import Path

import pytest

from crowd_gym.reproduction.experiments import Setup
from crowd_gym.reproduction.papers.worker_hiring import SIMULATION
from crowd_gym.reproduction.papers.worker_hiring.episodes import MEASURES, saving

STORED = Path(__file__).parents[2] / "benchmarks/reproductions/worker_hiring.json"
RECORD = json.loads(STORED.read_text("utf-8"))
FULL = Setup(quick=False, data={"dot_patterns": Path("dot_patterns")})


def test_the_first_episode_of_a_stored_run_replays():
    run = SIMULATION.runs(FULL)["uniform mc-voi"]
    replayed = run.function(**{**run.arguments, "episodes": 1})
    stored = RECORD["outcomes"]["simulation"]["uniform mc-voi"]
    for measure in MEASURES:
        assert replayed[measure] == stored[measure][:1]
    assert replayed["correct_so_far"][-1] == replayed["correct"][0]
    assert replayed["hires_so_far"][-1] == replayed["hiring_cost"][0]


def test_a_saving_is_a_share_of_the_baselines_cost():
    assert saving([1500, 1544], [3000, 3000]).value == pytest.approx(0.493, abs=0.0005)
