"""`NativeVecEnv` beside `DummyVecEnv`: its attributes, and vector wrappers below it."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import TimeLimit, vector
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor

from crowd_agents.sb3 import NativeVecEnv
from crowd_gym import InputError
from crowd_gym.wrappers import DictObservation, MaskInObservation
from sameness import assert_same
from support import short

HIRING = "crowd/WorkerHiring-v0"
KWARGS = short(HIRING, max_episode_steps=29)


def with_wrappers(env):
    return MaskInObservation(DictObservation(env))


def test_it_answers_as_dummy_vec_env_does():
    kwargs = {**KWARGS, "render_mode": "ansi"}
    adapter = NativeVecEnv(with_wrappers(gym.make_vec(HIRING, 3, **kwargs)))
    dummy = make_vec_env(lambda: with_wrappers(gym.make(HIRING, **kwargs)), 3)
    for envs in (adapter, dummy):
        envs.seed(4), envs.reset(), envs.set_attr("stage", 2, [0, 2])
    assert adapter.metadata == dummy.metadata
    for name in ("action_space", "observation_space", "layout", "np_random_seed", "stage"):
        assert adapter.get_attr(name, [2, 0]) == dummy.get_attr(name, [2, 0])
    for call in (["metrics"], ["render"], ["get_wrapper_attr", "np_random_seed"]):
        assert adapter.env_method(*call, indices=1) == dummy.env_method(*call, indices=1)
    assert_same(*(envs.get_attr("action_masks")[1]() for envs in (adapter, dummy)))
    assert (adapter.has_attr("stage"), adapter.has_attr("action_masks")) == (False, True)
    for wrapper in (Monitor, TimeLimit, DictObservation, gym.wrappers.ClipAction):
        assert adapter.env_is_wrapped(wrapper) == dummy.env_is_wrapped(wrapper)
    with pytest.raises(InputError, match="cannot set workers"):
        adapter.set_attr("workers", 3)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_wrappers_below_it_equal_wrappers_on_each_env(mode):
    native = with_wrappers(gym.make_vec(HIRING, 3, autoreset_mode=mode, **KWARGS))
    adapter = NativeVecEnv(vector.DictInfoToList(vector.RecordEpisodeStatistics(native)))
    dummy = make_vec_env(lambda: with_wrappers(gym.make(HIRING, **KWARGS)), 3)
    adapter.seed(5), dummy.seed(5), native.action_space.seed(0)
    assert_same(adapter.reset(), dummy.reset())
    for _ in range(70):
        actions = native.action_space.sample()
        (*arrays, infos), (*expected, dummy_infos) = adapter.step(actions), dummy.step(actions)
        assert_same(arrays, expected)
        for info in (*infos, *dummy_infos):
            info.get("episode", {}).pop("t", None)
        np.testing.assert_equal(infos, dummy_infos)


def test_episodes_end_one_by_one_under_gymnasiums_normaliser():
    counter = vector.RecordEpisodeStatistics(gym.make_vec(HIRING, 3, **KWARGS))
    envs, ends, lengths = NativeVecEnv(vector.NormalizeObservation(counter)), set(), []
    envs.seed(0), envs.reset(), counter.action_space.seed(0)
    for _ in range(70):
        seen, _, ended, infos = envs.step(counter.action_space.sample())
        ends.add(ended.sum())
        lengths += [info["episode"]["l"] for info in infos if "episode" in info]
        assert not ended.any() or seen[ended].min() < -0.1
    assert 1 in ends
    assert lengths == list(counter.length_queue)


class FirstThreeOnly(gym.vector.VectorWrapper):
    def action_masks(self):
        masks = self.unwrapped.action_masks()
        masks[:, 3:] = 0
        return masks


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("above", [vector.RecordEpisodeStatistics, MaskInObservation])
def test_a_wrappers_own_masks_are_given_from_above_or_below_another(above, mode):
    for first, second in [(FirstThreeOnly, above), (above, FirstThreeOnly)]:
        native = gym.make_vec("crowd/AgileManager-v0", 2, autoreset_mode=mode)
        envs = NativeVecEnv(second(first(native)))
        seen = envs.reset()
        expected = [[1] * 3 + [0] * 7] * 2
        assert native.action_masks()[:, 3:].any()
        assert np.array_equal(envs.env_method("action_masks"), expected)
        assert np.array_equal([masks() for masks in envs.get_attr("action_masks")], expected)
        if second is MaskInObservation:
            assert np.array_equal(seen["action_mask"], expected)


@pytest.mark.parametrize(
    "order",
    [
        (vector.NormalizeReward, vector.RecordEpisodeStatistics),
        (vector.RecordEpisodeStatistics, vector.NormalizeReward),
        (vector.NormalizeReward, lambda envs: vector.ClipReward(envs, -1, 1)),
        (lambda envs: vector.ClipReward(envs, -1, 1), vector.NormalizeReward),
    ],
)
def test_normalised_rewards_are_the_same_in_every_autoreset_mode(order):
    rewards = []
    for mode in AutoresetMode:
        native = gym.make_vec(HIRING, 3, autoreset_mode=mode, **KWARGS)
        envs = NativeVecEnv(order[1](order[0](native)))
        envs.seed(0), envs.reset(), native.action_space.seed(0)
        steps = [envs.step(native.action_space.sample()) for _ in range(70)]
        assert 1 in {ended.sum() for _, _, ended, _ in steps}
        rewards.append([step[1] for step in steps])
    np.testing.assert_allclose(rewards[1:], [rewards[0]] * 2, rtol=1e-5)
