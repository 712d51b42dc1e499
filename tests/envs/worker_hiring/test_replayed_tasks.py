"""How many of a file's tasks an episode plays, and what is said of the others."""

import warnings

import gymnasium as gym
import pytest

import crowd_gym
from crowd_gym import DataWarning

ID = "crowd/WorkerHiring-v0"


def labels(tasks):
    """Two workers who are right on every task."""
    rows = [f"{who},t{t},{t % 2},{t % 2}" for t in range(tasks) for who in ("ann", "model_a")]
    return "\n".join(["worker,task,label,truth", *rows])


def tasks_and_warnings(data, **arguments):
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        env = gym.make(ID, data=data, **arguments).unwrapped
    return env.problem_spec.known["tasks"], [str(each.message) for each in caught]


def test_without_training_every_task_is_played(write):
    data = write(labels(60))
    assert tasks_and_warnings(data, max_training=0) == (60, [])
    played = crowd_gym.evaluate(ID, "random", 1, env_kwargs={"data": data, "max_training": 0})
    assert played.metrics["correct"].tolist() == [60]


def test_without_training_no_ordered_answer_is_set_aside(write):
    data = write("\n".join(["worker,order,correct", *(f"ann,{k},1" for k in range(50))]))
    assert tasks_and_warnings(data) == (40, [])
    assert tasks_and_warnings(data, max_training=0) == (50, [])


@pytest.mark.parametrize(
    ("total", "arguments", "played", "cause"),
    [
        (60, {}, 48, "set aside as gold tasks; max_training=0"),
        (60, {"max_training": 5}, 48, "set aside as gold tasks"),
        (60, {"tasks": 25}, 25, "`tasks` is 25; tasks=60"),
        (1010, {}, 990, "set aside as gold tasks"),
        (1010, {"max_training": 0}, 1000, "at most 1,000 by default; tasks=1010"),
        (1100, {}, 1000, "at most 1,000 by default; tasks=1100"),
    ],
)
def test_a_warning_counts_the_tasks_left_out_and_gives_the_cause(
    write, total, arguments, played, cause
):
    data = write(labels(total))
    tasks, (message,) = tasks_and_warnings(data, **arguments)
    assert tasks == played
    assert f"{total - played} of the {total:,} tasks" in message
    assert cause in message
    assert tasks_and_warnings(data, **arguments | {"tasks": total}) == (total, [])


def test_a_budget_of_gold_tasks_that_cannot_be_spent_is_reported(write):
    data = write(labels(60))
    _, (message,) = tasks_and_warnings(data, tasks=60, feedback="none")
    assert "none is left to be a gold task" in message
    assert tasks_and_warnings(data, tasks=60, feedback="none", max_training=0) == (60, [])


def test_a_consensus_that_includes_machines_is_reported(write):
    def is_reported(data, **arguments):
        _, messages = tasks_and_warnings(data, max_training=0, **arguments)
        return any("each machine as an independent voter" in each for each in messages)

    without_truth = write(labels(10).replace("truth", "remark"), "no_truth.csv")
    assert is_reported(without_truth, machines="model_")
    assert not is_reported(without_truth)
    assert not is_reported(write(labels(10)), machines="model_")
