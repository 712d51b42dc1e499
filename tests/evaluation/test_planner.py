"""A user's planner is given the env that it plays, and is labelled and counted as such."""

import copy
import pickle
import runpy

import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from crowd_gym import DataWarning, InputError
from crowd_gym.benchmark.report.terminal import terminal_text
from crowd_gym.training.step_counter import counting
from support import ROOT

BANDIT = "crowd/GoldTaskBandit-v0"
SHORT = {"steps": 20, "beta": 1}
SUITE = f"""
runs = 1
[[cases]]
name = "bandit"
env = "{BANDIT}"
keywords = {{ steps = 20, beta = 1 }}
episodes = 3
training_steps = 50
"""


class Checking(crowd_gym.Planner):
    """Simulates four steps for each real one, and checks that it starts from the played env."""

    def act(self, observation, info):
        envs = self.simulator(4)
        observations, _ = envs.set_state(self.get_state(), seed=0)
        assert (observations == observation).all()
        envs.step([0, 1, 2, 3])
        return 1


class Learning(Checking):
    def learn(self, make_envs, steps):
        self.simulator(2)


class Disguised:
    """Is no planner, but consults one in training."""

    def __init__(self, spec, seed=None):
        pass

    def reset(self):
        pass

    def act(self, observation, info):
        return 1

    def observe(self, transition):
        pass

    def learn(self, make_envs, steps):
        env = make_envs.single()
        seen = env.reset(seed=0)
        teacher = crowd_gym.make_agent(Checking, env)
        for _ in range(25):
            teacher.act(*seen)


@pytest.mark.filterwarnings("ignore::crowd_gym.DataWarning")
def test_a_class_an_object_and_a_trained_copy_each_plan_from_the_played_env():
    elsewhere = gym.make(BANDIT, **SHORT)
    elsewhere.reset(seed=0)
    agents = {"class": Checking, "object": crowd_gym.make_agent(Checking, elsewhere)}
    results = crowd_gym.compare(BANDIT, agents | {"copy": Learning}, 3, env_kwargs=SHORT)
    assert {(each.privileged, each.kind) for each in results.values()} == {(True, "privileged")}


def test_a_training_function_cannot_return_a_planner_without_its_label():
    def training(make_env):
        return crowd_gym.make_agent(Checking, make_env())

    with pytest.raises(InputError, match=r"training returned a Planner.* give the planner's class"):
        crowd_gym.compare(BANDIT, [training], 2, env_kwargs=SHORT)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copied_planner_must_be_attached_again(clone):
    env = gym.make(BANDIT, **SHORT)
    seen = env.reset(seed=0)
    planner = clone(crowd_gym.make_agent(Checking, env))
    with pytest.raises(InputError, match=r"attach\(env\)"):
        planner.act(*seen)
    planner.attach(env)
    assert planner.act(*seen) == 1
    with pytest.raises(InputError, match="plays one env"):
        planner.attach(gym.make_vec(BANDIT, 2))


def test_an_ended_rollout_stays_ended_and_its_steps_are_counted_apart():
    env = gym.make(BANDIT, steps=3, beta=0, p=[1], q=[1])
    env.reset(seed=0)
    planner = crowd_gym.make_agent(Checking, env)
    envs = planner.simulator(2)
    with counting(limit=1) as counter:
        envs.set_state(planner.get_state())
        steps = [envs.step([1, 0]) for _ in range(5)]
    assert np.array([step[1] for step in steps]).T.tolist() == [[0, 0, 3, 0, 0], [0] * 5]
    assert [step[2].all() for step in steps] == [False, False, True, True, True]
    assert (counter.steps, counter.simulated_steps) == (0, 6)


def test_taking_a_state_counts_as_using_hidden_state():
    envs = gym.make_vec(BANDIT, 2)
    with counting() as counter:
        envs.reset(seed=0)
        assert not counter.history.hidden_state
        envs.get_state()
        assert counter.history.hidden_state


def test_bench_reports_a_planners_steps_and_charges_any_other_agents(write, tmp_path):
    agents = {"planner": Checking, "disguised": Disguised}
    with pytest.warns(DataWarning):
        results = crowd_gym.bench(agents, out=tmp_path / "out", suite=write(SUITE, "suite.toml"))
    cells = {cell["agent"]: cell for cell in results.record["cells"]}
    assert (cells["planner"]["simulated_steps"], cells["planner"]["used"]["steps"]) == (240, 0)
    assert cells["disguised"]["used"]["steps"] == 100

    text = " ".join(terminal_text(results).split())
    assert "planner (privileged)" in text
    assert "do not count as training: planner 80." in text
    marks = {caveat.mark for caveat in results._caveats("disguised")}
    assert marks >= {"over budget", "hidden state", "privileged teacher"}
    assert not results._caveats("planner")


def test_the_example_improves_on_its_rule(capsys):
    example = runpy.run_path(str(ROOT / "examples" / "rollout_planner.py"))
    results = example["main"](episodes=6, rounds=2, workers=5, tasks_per_round=12)
    assert results["planner"].differences["rule"].low > 0
    assert "planner (privileged)" in capsys.readouterr().out
