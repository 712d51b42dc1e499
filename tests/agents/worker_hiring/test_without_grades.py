"""Agents that cannot check workers, or that are misled by a few answers."""

import gymnasium as gym
import pytest

import crowd_gym
from crowd_gym import DataWarning

ID = "crowd/WorkerHiring-v0"
UNGRADED = {"feedback": "none", "max_training": 0}


def build(agent, **arguments):
    return crowd_gym.make_agent(agent, gym.make(ID, workers=4, tasks=5, **arguments))


@pytest.mark.parametrize("agent", ["mc-voi", "bayes-voi", "pretrained"])
def test_an_agent_that_was_made_for_feedback_warns_without_it(agent):
    for arguments in (UNGRADED, {"feedback": "none"}):
        with pytest.warns(DataWarning, match=f"{agent} was made for .* use bayes-labeller"):
            build(agent, **arguments)
    # Any warning from these is an error.
    build(agent, max_training=0)
    crowd_gym.make_agent(agent, gym.make("crowd/WorkerHiringHard-v1"))


def test_the_heuristic_warns_only_if_it_has_no_record_of_workers():
    with pytest.warns(DataWarning, match="set peers=True, or use bayes-labeller"):
        build("heuristic", **UNGRADED)
    build("heuristic", peers=True, **UNGRADED)
    build("heuristic", feedback="none")
    build("heuristic", max_training=0)


@pytest.mark.filterwarnings("ignore:heuristic cannot tell")
def test_on_sparse_labels_the_heuristic_does_not_favour_prolific_workers(write):
    # Two workers give one class on all 90 tasks. Two of 30 others give the right one.
    rows = [f"careless{k},t{t},0,{t % 2}" for t in range(90) for k in range(2)]
    rows += [f"w{(2 * t + k) % 30},t{t},{t % 2},{t % 2}" for t in range(90) for k in range(2)]
    arguments = {"data": write("\n".join(["worker,task,label,truth", *rows]))} | UNGRADED
    played = crowd_gym.evaluate(ID, "heuristic", 2, 200, arguments)
    assert played.metrics["correct"].min() >= 80


def one_worker(write, rights):
    rows = [f"ann,{order},{right}" for order, right in enumerate(rights)]
    return {"data": write("\n".join(["worker,order,correct", *rows])), "tasks": 200}


@pytest.mark.parametrize(
    "arguments", [{"max_training": 0}, {"feedback": "none", "max_training": 60}], ids=str
)
def test_bayes_labeller_returns_to_a_worker_who_began_badly(write, arguments):
    # Guessing gets about 100 of the 200 right.
    unlucky = one_worker(write, [0, 1, 0, 0, 1, 0, 0, 1] + [1] * 300)
    played = crowd_gym.evaluate(ID, "bayes-labeller", 1, 200, unlucky | arguments)
    assert played.metrics["correct"][0] > 170


def test_bayes_labeller_spends_little_on_a_worker_who_guesses(write):
    # The checks may cost 0.2 * 26 * sqrt(200) = 74.
    guesser = one_worker(write, [0, 1] * 150) | {"max_training": 0}
    played = crowd_gym.evaluate(ID, "bayes-labeller", 1, 200, guesser)
    assert 30 < played.metrics["hiring_cost"][0] <= 74


def test_bayes_labeller_never_checks_a_worker_whose_vote_cannot_pay(write):
    # Even a vote that is always right adds only 10 to a guess.
    dear = one_worker(write, [1] * 300) | {"max_training": 0, "cost": 19}
    played = crowd_gym.evaluate(ID, "bayes-labeller", 1, 200, dear)
    assert played.metrics["hiring_cost"][0] == 0
