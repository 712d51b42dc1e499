import pytest

from crowd_gym import evaluate
from crowd_gym.reproduction.papers.agile_manager import levels, pnrn_runs
from support import make


def test_games_played_at_once_are_those_that_evaluate_plays():
    def first_worker_with_room(observation, info):
        return (layout.read(observation, "load") <= 1).argmax(axis=-1)

    layout = make(levels.ENV).layout
    outcome = pnrn_runs.play(first_worker_with_room, games=3, seed=7)
    for level in (5, 6):
        metrics = evaluate(levels.ENV, first_worker_with_room, 3, 7, {"level": level}).metrics
        assert outcome[f"level_{level}"] == pytest.approx(metrics["earned"].mean(), abs=0.005)
