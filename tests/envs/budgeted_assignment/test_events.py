from collections import defaultdict

import numpy as np
import pytest

from crowd_gym.envs.budgeted_assignment.state import COUNT
from support import make, rows_by_name
from twins import assert_rebuilds_the_twin, lasting_fields, shows_its_records

PAPER = "crowd/BudgetedAssignment-v0"
HARD = "crowd/BudgetedAssignmentHard-v0"
MEMORY = "crowd/BudgetedAssignmentMemory-v0"
ANSWERS = "worker,category,correct\nann,easy,1\nann,hard,0\n"


def rebuild(steps, known):
    """Yields the twin's summaries at each step, from the events alone."""
    types = len(steps[0]["budget_left"])
    # For each worker and type: the tasks done, the tasks checked, and the sum of their benefits.
    records = defaultdict(lambda: np.zeros((3, types)))
    for fields in steps:
        last_worker = round(float(fields["last_worker"])) - 1
        just_checked = fields.get("just_checked", fields["just_assigned"])
        records[last_worker] += [fields["just_assigned"], just_checked, fields["just_benefit"]]

        assigned, checked, benefit = records[round(float(fields["worker"]))]
        _, crowd_checked, crowd_benefit = sum(records.values())
        yield {
            "assigned": assigned,
            "checked": checked,
            "mean_benefit": benefit / np.maximum(checked, 1),
            "type_mean_benefit": crowd_benefit / np.maximum(crowd_checked, 1),
        }


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        (HARD, {"arrivals": 120}),
        (HARD, {"worth_ratio": 1, "reward": "dense"}),
        (HARD, {"checked": 1}),
        (PAPER, {}),
        (PAPER, {"order": "bursty", "budgets": [0, 10, 50], "cut_from": 200}),
        (PAPER, {"arrivals": 1}),
    ],
)
def test_the_events_rebuild_the_twins_observation(env_id, arguments):
    assert_rebuilds_the_twin(rebuild, env_id, **arguments)


def test_the_events_rebuild_the_twins_observation_on_real_answers(write):
    data = write(f"{ANSWERS}bo,easy,0\nbo,easy,1\nbo,hard,1\n")
    assert_rebuilds_the_twin(rebuild, PAPER, data=data, checked=0.5)


def test_three_arrivals_worked_by_hand(write):
    budgets = {"easy": 1, "hard": 3}
    env = make(PAPER, data=write(ANSWERS), arrivals=4, budgets=budgets, observation="events")
    env.reset(seed=0)
    easy, hard = map(rows_by_name(env).get, ("easy", "hard"))
    for row, assigned, benefit in [
        (easy, [1, 0], [1, 0]),
        (hard, [0, 1], [0, 0]),
        (easy, [0, 0], [0, 0]),  # Its budget is spent.
    ]:
        observation = env.step(row)[0]
        assert env.layout.read(observation, "just_assigned")[[easy, hard]].tolist() == assigned
        assert env.layout.read(observation, "just_benefit")[[easy, hard]].tolist() == benefit
        assert env.layout.read(observation, "last_worker") == 1


def test_the_ids_are_those_of_info():
    env = make(MEMORY, arrivals=1000)
    _, info = env.reset(seed=0)
    for _ in range(50):
        earlier = info["worker"]
        observation, *_, info = env.step(int(info["action_mask"].argmax()))
        assert env.layout.read(observation, "worker").round() == info["worker"]
        assert env.layout.read(observation, "last_worker").round() == earlier + 1


def test_nothing_shows_the_records():
    def falsify(state):
        state.record[..., COUNT:] += 1
        state.benefit[:] += 1
        state.market.unchecked[:] += 1

    assert shows_its_records(make(HARD), falsify)
    assert not shows_its_records(make(MEMORY), falsify)
    assert lasting_fields(make(MEMORY)) == ["step", "worker", "budget_left", "worth"]
