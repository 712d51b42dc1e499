import numpy as np
import pytest

from crowd_gym.envs.worker_hiring.state import AGREED, CHECKED, COMPARED, RECENT, RIGHT
from support import make
from twins import assert_rebuilds_the_twin, lasting_fields, read_all, shows_its_records

PAPER = "crowd/WorkerHiring-v0"
HARD = "crowd/WorkerHiringHard-v1"
MEMORY = "crowd/WorkerHiringMemory-v0"
COUNTS = ("hired", "trained", "graded", "correct", "agreed", "compared")


def after_vote(belief, vote, accuracy):
    likelihoods = np.full(len(belief), (1 - accuracy) / (len(belief) - 1))
    likelihoods[vote] = accuracy
    return belief * likelihoods / sum(belief * likelihoods)


def rebuild(steps, known):
    """Yields the twin's summaries at each step, from the events alone."""
    nothing = np.zeros(known["workers"])
    counts = np.zeros((len(COUNTS), known["workers"]))
    recent = nothing + 2 / 3
    for fields in steps:
        counts += [fields.get(f"just_{name}", nothing).round() for name in COUNTS]
        recent += 0.1 * (fields["just_correct"] - recent) * fields["just_graded"]
        is_new = fields.get("just_replaced", nothing) > 0
        counts[:, is_new] = 0
        recent[is_new] = 2 / 3
        hired, trained, graded, correct, agreed, compared = counts
        accuracy = (correct + 2) / (graded + 3)

        if fields["hires"] == 0:
            belief = np.full(known["classes"], 1 / known["classes"])
        for row in fields["just_hired"].nonzero()[0]:
            belief = after_vote(belief, round(fields["vote"][row]) - 1, accuracy[row])
        yield {
            "experience": hired + trained,
            "graded": graded,
            "accuracy": accuracy,
            "recent_accuracy": recent,
            "agreement": (agreed + 1) / (compared + 2),
            "compared": compared,
            **{f"belief_{answer}": prob for answer, prob in enumerate(belief)},
        }


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        (HARD, {"tasks": 20}),
        (HARD, {"classes": 4, "feedback": "truth", "turnover": 0.4, "presence": 1}),
        (HARD, {"horizon": 1, "turnover": 0, "reward": "dense"}),
        (PAPER, {}),
        (PAPER, {"classes": 3, "feedback": "none", "reward": "paper", "turnover": 0.2}),
    ],
)
def test_the_events_rebuild_the_twins_observation(env_id, arguments):
    assert_rebuilds_the_twin(rebuild, env_id, **arguments)


@pytest.mark.parametrize("column", ["task", "order"])
def test_the_events_rebuild_the_twins_observation_on_real_answers(write, column):
    lines = [
        f"w{worker},{task},{(task + (worker == task % 5)) % 2},{task % 2}"
        for worker in range(4)
        for task in range(20)
    ]
    data = write("\n".join([f"worker,{column},label,truth", *lines]))
    assert_rebuilds_the_twin(rebuild, PAPER, data=data, workers=4, peers=True)


def test_a_task_worked_by_hand(write):
    lines = [f"{name},{order},1" for name in ("ann", "bo", "cy") for order in range(9)]
    data = write("\n".join(["worker,order,correct", *lines]))
    env = make(PAPER, data=data, workers=3, tasks=2, peers=True, observation="events")
    env.reset(seed=0)

    def events_after(row, kind):
        fields = read_all(env.layout, env.step(env.layout.action(row, kind))[0])
        events = {name: fields[f"just_{name}"].tolist() for name in COUNTS}
        return {name: values for name, values in events.items() if any(values)}

    assert events_after(2, "train") == {key: [0, 0, 1] for key in ("trained", "graded", "correct")}
    assert events_after(0, "hire") == {"hired": [1, 0, 0]}
    assert events_after(1, "hire") == {"hired": [0, 1, 0]}
    assert events_after(None, "submit_0") == {key: [1, 1, 0] for key in COUNTS[2:]}
    assert events_after(2, "hire") == {"hired": [0, 0, 1]}


def test_nothing_shows_the_records():
    def falsify(state):
        state.person[..., [CHECKED, RIGHT, RECENT, AGREED, COMPARED]] += 1

    assert shows_its_records(make(HARD), falsify)
    assert not shows_its_records(make(MEMORY), falsify)
    assert lasting_fields(make(MEMORY)) == [
        *("task", "hires", "training_left", "votes_0", "votes_1", "votes_2"),
        *("vote", "present", "price", "machine"),
    ]
