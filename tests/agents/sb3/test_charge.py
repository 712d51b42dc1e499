"""The reward shaping of the setting `charge`."""

import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from crowd_agents.sb3 import NativeVecEnv
from crowd_agents.sb3.charge import Charge
from crowd_gym import InputError


def charged(env_id, unit, count, **kwargs):
    native = NativeVecEnv(gym.make_vec(env_id, count, **kwargs))
    envs = Charge(native, native.layout, unit)
    envs.seed(0), envs.reset()
    return envs, native.layout


@pytest.mark.parametrize("kwargs", [{"tasks": 1}, {"tasks": 4}, {"max_episode_steps": 1}])
def test_the_mean_reward_of_a_task_is_taken_from_the_step_that_submits_it(kwargs):
    envs, layout = charged("crowd/WorkerHiring-v0", "tasks", 4, workers=3, value=0, **kwargs)
    hire, submit = layout.action(0, "hire"), layout.action(None)
    # Two hires cost 2 in all, and two tasks are submitted, so the mean reward of a task is -1.
    rewards = envs.step(np.array([hire, hire, submit, submit]))[1]
    assert rewards == pytest.approx([-1, -1, 1, 1])


def test_an_episode_is_charged_for_all_of_its_days_once():
    envs, layout = charged("crowd/TaskArrangementWorkerHard-v0", "days", 1, days=2)
    share_after_first_visit = layout.read(envs.reset()[0], "days_left") / 2
    envs._recent.reward = envs._recent.used = 1e12  # This holds the mean reward of two days at 1.
    total, ended = 0.0, [False]
    while not ended[0]:
        _, rewards, ended, infos = envs.step(np.array([0]))
        total += rewards[0]
    assert total == pytest.approx(infos[0]["episode"]["r"] - share_after_first_visit, abs=1e-4)


def test_an_env_without_the_unit_is_named():
    with pytest.raises(InputError, match="no field 'days_left'"):
        crowd_gym.train("crowd/AgileManager-v0", "sb3-ppo(envs=2, charge='days')", steps=16)
