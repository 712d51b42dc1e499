"""The examples of masked DQN and behavioural cloning, which need only torch."""

import runpy
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch

import crowd_gym
from crowd_agents.deep_sets import DeepSets
from support import ROOT, make, run_example

ENV = "crowd/AgileManagerHard-v0"


def import_example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


@pytest.mark.parametrize(("script", "steps"), [("masked_dqn", 4096), ("behavioural_cloning", 256)])
def test_the_script_prints_a_score_for_each_seed(script, steps, monkeypatch, capsys):
    options = f"--env crowd/AgileManager-v0 --steps {steps} --seeds 1 2 --episodes 2"
    monkeypatch.setattr(sys, "argv", [script, *options.split()])
    monkeypatch.setattr(torch, "set_num_threads", lambda count: None)  # It would outlast the test.
    results = run_example(script)["results"]
    printed = capsys.readouterr().out
    for label in ("seed 1", "seed 2"):
        assert np.isfinite(results[label].score)
        assert f"{label}: score {results[label].score:.2f}" in printed


def test_dqn_takes_no_masked_action_while_it_explores_or_exploits():
    legal, masks = [], []

    class Watched(gym.vector.VectorWrapper):
        def step(self, actions):
            *outcome, infos = super().step(actions)
            legal.append(~infos.get("final_info", infos)["invalid_action"])
            masks.append(infos["action_mask"].copy())
            return *outcome, infos

    def make_envs(count, **kwargs):
        envs = Watched(gym.make_vec(ENV, count, **kwargs))
        envs.reset(seed=0)
        return envs

    import_example("masked_dqn")["train"](make_envs, 4096, seed=0)
    assert np.mean(masks) < 0.9
    assert np.all(legal)


@pytest.mark.parametrize("ends", [False, True])
def test_dqns_target_is_the_n_step_return_and_the_best_legal_q_value(ends):
    names = import_example("masked_dqn")
    gamma, n_steps = names["GAMMA"], names["N_STEPS"]
    layout = make(ENV).unwrapped.layout
    torch.manual_seed(0)
    network = DeepSets(layout)
    network.body.row_actions.weight.data *= 1000  # A new network's Q-values hardly differ.
    observation, _ = make(ENV).reset(seed=0)
    q_values = network(observation).detach().numpy()
    mask = q_values == q_values.min()  # Only the worst action is legal.

    # These are just enough steps for one target, which starts at the first.
    buffer = names["ReplayBuffer"](layout)
    for time in range(n_steps + 1):
        buffer.add(observation, mask, actions=time, rewards=1, dones=ends and time == 1)
    _, actions, targets = buffer.sample(network, np.random.default_rng(0))

    unbroken = (1 - gamma**n_steps) / (1 - gamma) + gamma**n_steps * q_values.min()
    assert np.ptp(q_values) > 0.1
    assert np.all(actions == 0)
    assert targets.numpy() == pytest.approx(1 + gamma if ends else unbroken, abs=1e-5)


@pytest.mark.slow
def test_dqn_earns_far_more_than_the_random_baseline():
    agent = crowd_gym.train(ENV, import_example("masked_dqn")["train"], steps=200_000, seed=1)
    results = crowd_gym.compare(ENV, {"dqn": agent}, episodes=10)
    assert results["dqn"].score > 0.25


def test_a_clone_chooses_what_its_teacher_would_in_a_new_episode():
    names = import_example("behavioural_cloning")
    student = names["clone"](ENV, "load-balance", 2048, seed=0)
    env = make(ENV)
    env.reset(seed=1)
    observations, masks, actions = names["record"](
        env, crowd_gym.make_agent("load-balance", env), 480
    )
    # A random legal action would agree about one time in nine.
    assert np.mean(student.act_batch(observations, masks) == actions.numpy()) > 0.5
