import gymnasium as gym
import numpy as np
import pytest
import torch

import crowd_gym
from crowd_agents.set_ppo import SetPPO
from crowd_agents.set_ppo.settings import tuned
from crowd_gym import InputError
from crowd_gym.wrappers import Traces
from support import TWINS, make, short

BANDIT = "crowd/GoldTaskBanditMemory-v0"
HIRING = "crowd/WorkerHiringMemory-v0"
BRIEF = "set-ppo(envs=16, n_steps=8, batch_size=32, traces=True)"


def untrained(envs):
    agent = SetPPO(envs.problem_spec, 0, traces=True, deterministic=True)
    agent.trained = True
    return agent


@pytest.mark.parametrize("env_id", TWINS)
def test_with_traces_it_trains_loads_and_scores_alike_in_a_batch_and_alone(env_id, tmp_path):
    arguments = short(env_id)
    crowd_gym.train(env_id, BRIEF, None, 300, 1, arguments).save(tmp_path)
    in_batch = crowd_gym.evaluate(env_id, str(tmp_path), 3, 0, arguments).returns
    env = gym.make(env_id, **arguments)
    for given in (env, Traces(env, [0.5])):
        assert crowd_gym.evaluate(given, str(tmp_path), 3, 0).returns == pytest.approx(in_batch)


def test_the_traces_that_it_keeps_are_those_of_the_wrapper_in_each_episode():
    envs = gym.make_vec(BANDIT, 3)
    wrapped = Traces(gym.make_vec(BANDIT, 3))
    agent = untrained(envs)
    inputs = []
    agent.policy.register_forward_pre_hook(lambda _, given: inputs.append(given[0].numpy()))
    for seed in (0, 1):
        observations, infos = envs.reset(seed=seed)
        extended, _ = wrapped.reset(seed=seed)
        agent.reset_batch([0, 1, 2])
        for _ in range(6):
            inputs.clear()
            actions = agent.act_batch(observations, infos["action_mask"])
            assert np.array_equal(inputs[0], extended)
            assert np.array_equal(agent.act_batch(extended, infos["action_mask"]), actions)
            observations, *_, infos = envs.step(actions)
            extended, *_ = wrapped.step(actions)


def test_the_network_reads_the_traces_in_place_of_the_events():
    envs = gym.make_vec(BANDIT, 1)
    policy = untrained(envs).policy
    wrapped = Traces(envs)
    wrapped.reset(seed=0)
    observations = torch.from_numpy(wrapped.step([0])[0])
    logits = policy(observations)
    wrapped.layout.view(observations, "just_recommended")[:] = 0
    assert torch.equal(policy(observations), logits)
    wrapped.layout.view(observations, "just_recommended_trace_0")[:] = 0
    assert not torch.equal(policy(observations), logits)


@pytest.mark.parametrize("env_id", TWINS)
def test_a_memory_variant_has_its_twins_hyperparameters(env_id):
    assert tuned(make(env_id).problem_spec) == tuned(make(TWINS[env_id]).problem_spec)


@pytest.mark.parametrize("traces", [False, True])
def test_it_follows_the_votes_from_the_start(traces):
    env = make(HIRING)
    agent = SetPPO(env.problem_spec, 0, traces=traces, deterministic=True)
    agent.trained = True
    for seed in range(6):
        row = int(np.flatnonzero(env.layout.read(env.reset(seed=seed)[0], "present"))[0])
        observation, *_, info = env.step(env.layout.action(row, "hire"))
        info["action_mask"][: env.layout.action(None)] = 0
        vote = round(env.layout.read(observation, "vote")[row]) - 1
        assert agent.act(observation, info) == env.layout.action(None, f"submit_{vote}")


def test_what_does_not_fit_is_named():
    with pytest.raises(InputError, match='observation="events"'):
        crowd_gym.train(TWINS[BANDIT], BRIEF, steps=100)
    with pytest.raises(InputError, match="no field 'task'"):
        crowd_gym.train(BANDIT, "set-ppo(charge='tasks', envs=8)", steps=100)
    envs = gym.make_vec(BANDIT, 3)
    observations, infos = envs.reset(seed=0)
    with pytest.raises(InputError, match="reset_batch"):
        untrained(envs).act_batch(observations, infos["action_mask"])
