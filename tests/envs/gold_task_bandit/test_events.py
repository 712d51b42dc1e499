import numpy as np
import pytest

from support import make, rows_by_name
from twins import assert_rebuilds_the_twin, lasting_fields, shows_its_records

PAPER = "crowd/GoldTaskBandit-v0"
HARD = "crowd/GoldTaskBanditHard-v0"
MEMORY = "crowd/GoldTaskBanditMemory-v0"
COUNTS = ("recommended", "accepted", "gold_recommended", "gold_accepted", "gold_correct")
ANSWERS = "worker,category,correct\nann,art,1\nann,maths,0\n"


def rates(counts):
    recommended, accepted, _, gold_accepted, gold_correct = counts
    return {
        "acceptance": (accepted + 1) / (recommended + 2),
        "accuracy": (gold_correct + 1) / (gold_accepted + 2),
        "uncertainty": 1 / (gold_accepted + 1),
    }


def rebuild(steps, known):
    """Yields the twin's summaries at each step, from the events alone."""
    counts = np.zeros((len(COUNTS), len(steps[0]["just_recommended"])))
    recent = np.zeros_like(counts)
    for fields in steps:
        events = np.array([fields[f"just_{name}"] for name in COUNTS])
        counts = counts + events
        summaries = dict(zip(COUNTS, counts, strict=True)) | rates(counts)
        if "memory" in known:
            # A category's decayed counts are dropped once they are negligible.
            kept = np.where(recent[0] > 1e-6, 1 - 1 / known["memory"], 0.0)
            recent = kept * recent + events
            summaries["recent_share"] = recent[0] / known["memory"]
            summaries |= {f"recent_{name}": rate for name, rate in rates(recent).items()}
        yield summaries


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        (HARD, {}),
        (HARD, {"memory": 2, "steps": 80, "reward": "dense"}),
        (PAPER, {}),
        (PAPER, {"setting": 2, "turnover": 0.2}),
        (PAPER, {"setting": "random", "categories": 1}),
    ],
)
def test_the_events_rebuild_the_twins_observation(env_id, arguments):
    assert_rebuilds_the_twin(rebuild, env_id, **arguments)


def test_the_events_rebuild_the_twins_observation_on_real_answers(write):
    data = write(f"{ANSWERS}bo,art,0\nbo,art,1\nbo,maths,1\n")
    assert_rebuilds_the_twin(rebuild, PAPER, data=data)


def test_three_tasks_worked_by_hand(write):
    env = make(PAPER, data=write(ANSWERS), q=[1, 1], observation="events")
    assert not env.layout.table(env.reset(seed=0)[0]).any()
    rows = rows_by_name(env)
    for category, kind, events in [
        ("art", "gold", [1, 1, 1, 1, 1]),
        ("maths", "gold", [1, 1, 1, 1, 0]),
        ("art", "real", [1, 1, 0, 0, 0]),
    ]:
        row = rows[category]
        table = env.layout.table(env.step(env.layout.action(row, kind))[0])
        assert table[row].tolist() == events
        assert not table[1 - row].any()


def test_nothing_shows_the_counts():
    def falsify(state):
        state.counts[:] += 1
        state.mechanisms.recent[:] += 1

    assert shows_its_records(make(HARD), falsify)
    assert not shows_its_records(make(MEMORY), falsify)
    assert lasting_fields(make(MEMORY)) == ["steps_left", "topic"]
    assert set(make(MEMORY).reset(seed=0)[1]) == {"action_mask", "invalid_action"}
