import gymnasium as gym
import numpy as np
import pytest

from crowd_agents.sb3 import NativeVecEnv
from crowd_agents.sb3.groups import CentreInGroups
from crowd_gym import InputError


def make_envs(mode="SameStep"):
    arguments = {"arrivals": 20, "reward": "dense", "autoreset_mode": mode}
    return gym.make_vec("crowd/BudgetedAssignmentHard-v0", 4, **arguments)


@pytest.mark.parametrize("mode", ["SameStep", "NextStep"])
def test_a_group_meets_the_same_instances_in_every_episode(mode):
    envs = NativeVecEnv(CentreInGroups(make_envs(mode), 2))
    envs.seed(0)
    envs.reset()
    for _ in range(45):
        actions = np.argmax(envs.env_method("action_masks"), axis=1)
        observations, rewards, _, _ = envs.step(actions)
        assert np.array_equal(observations[[0, 2]], observations[[1, 3]])
        assert not rewards.any()
    assert not np.array_equal(observations[0], observations[2])


def test_each_reward_loses_the_mean_of_its_group():
    plain = make_envs()
    plain.reset(seed=[1, 1, 3, 3])
    centred = CentreInGroups(make_envs(), 2)
    centred.reset(seed=[1, 2, 3, 4])
    halved_gaps = []
    for _ in range(5):
        rewards = plain.step(np.arange(4))[1]
        first, second = (rewards[[0, 2]] - rewards[[1, 3]]) / 2
        np.testing.assert_allclose(centred.step(np.arange(4))[1], [first, -first, second, -second])
        halved_gaps += [first, second]
    assert any(halved_gaps)


def test_the_groups_must_fill_the_envs():
    with pytest.raises(InputError, match="a divisor of envs=4"):
        CentreInGroups(make_envs(), 3)
