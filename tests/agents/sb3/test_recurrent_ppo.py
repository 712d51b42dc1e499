"""The LSTM state of `sb3-recurrent-ppo`, against sb3-contrib's own `predict`."""

import numpy as np
import pytest
import sb3_contrib
import torch

import crowd_gym
from crowd_gym.evaluation.episodes import transitions
from support import make, short

GAME, MARKET = "crowd/AgileManager-v0", "crowd/TaskArrangementWorker-v0"
AGENT = "sb3-recurrent-ppo(envs=4, n_steps=8, batch_size=32, width=8)"


@pytest.mark.parametrize(("env_id", "kwargs"), [(GAME, {}), (MARKET, {"list_size": 3})])
def test_the_state_lasts_for_one_episode(env_id, kwargs, tmp_path):
    kwargs = short(env_id, **kwargs)
    agent = crowd_gym.train(env_id, AGENT, tmp_path, 64, env_kwargs=kwargs)
    model, env = sb3_contrib.RecurrentPPO.load(next(tmp_path.glob("*.zip"))), make(env_id, **kwargs)

    def predict(observations):
        state, actions = None, []
        for observation in observations:
            action, state = model.predict(observation, state, deterministic=True)
            actions.append(action)
        return np.array(actions)

    for seed in (0, 1):  # The second episode must start from a clear state.
        steps = list(transitions(env, agent, seed))
        observations = [step.observation for step in steps]
        assert np.array_equal([step.action for step in steps], predict(observations))
    without_memory = np.concatenate([predict([each]) for each in observations])
    assert not np.array_equal(without_memory, predict(observations))


def test_rewards_do_not_change_its_actions():
    agent, env = crowd_gym.train(GAME, AGENT, None, 64, env_kwargs=short(GAME)), make(GAME)
    steps = list(transitions(env, agent, 0))
    state = agent._actor._lstm_state
    agent.reset()
    for step in steps:
        assert agent.act(step.observation, step.info) == step.action
        agent.observe(step._replace(reward=1000.0))
    assert all(map(torch.equal, agent._actor._lstm_state, state))
