"""`get_state` and `set_state`, on every id."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence

from crowd_gym import InputError
from crowd_gym.loading.envs import tiny_ids
from support import IDS, any_action, finish, legal_action, make


def same(one, other):
    return data_equivalence(one, other, exact=True)


def points(env, seed=0):
    """The state and what the agent sees: at the start, on the way, and before the last step."""
    rng = np.random.default_rng(seed)
    seen = env.reset(seed=seed)
    found = []
    terminated = False
    while not terminated:
        found.append((env.get_state(), seen))
        observation, _, terminated, _, info = env.step(legal_action(env, rng))
        seen = observation, info
    return [found[0], found[len(found) // 3], found[2 * len(found) // 3], found[-1]]


def future(env, state, seed=None):
    env.set_state(state, seed)
    return finish(env)


def test_without_a_seed_the_episode_and_the_next_repeat_in_any_env(case):
    env, other = (make(case[0], **case[1]) for _ in range(2))
    env.reset(seed=0)
    rng = np.random.default_rng(0)
    for steps in (0, 1, 4):
        for _ in range(steps):
            if env.step(any_action(env, rng))[2]:
                env.reset()
        state = env.get_state()
        twin = copy.deepcopy(env)
        expected = finish(twin), twin.metrics(), twin.reset()
        for given in (state, pickle.loads(pickle.dumps(state))):
            assert same((future(other, given), other.metrics(), other.reset()), expected)


def test_a_seed_keeps_the_present_and_fixes_the_future(env):
    for state, seen in points(env):
        assert same(env.set_state(state), seen)
        metrics = env.metrics()
        assert same(env.set_state(state, seed=1), seen)
        assert env.metrics() == metrics
        first = finish(env)
        assert all(step[0] in env.observation_space for step in first[:5])
        env.reset(seed=9)
        assert same(future(env, state, seed=1), first)


def test_futures_differ_between_seeds_and_from_the_real_one(env_id):
    env = make(env_id)
    for state, _ in points(env)[:3]:
        futures = [future(env, state, seed) for seed in (None, 0, 1)]
        assert not any(same(futures[one], futures[one - 1]) for one in range(3))


def test_a_redrawn_state_can_be_taken_and_redrawn_in_another_env(case):
    env, other = (make(case[0], **case[1]) for _ in range(2))
    env.set_state(points(env)[1][0], seed=1)
    env.step(legal_action(env, np.random.default_rng(0)))
    state = env.get_state()
    twin = copy.deepcopy(env)
    for each in (twin, other):
        each.set_state(state, seed=2)
    assert twin.get_state() == other.get_state()


def test_the_vector_env_plays_the_single_envs_futures(case):
    env = make(case[0], **case[1])
    envs = gym.make_vec(case[0], 4, **case[1])
    states = [state for state, _ in points(env)]
    action = any_action(env, np.random.default_rng(0))
    for given, seed, pairs in [
        (states[1], 5, [(states[1], seed) for seed in range(5, 9)]),
        (states[1], [3, None, 4, 3], [(states[1], seed) for seed in (3, None, 4, 3)]),
        (states, [3, None, 4, 3], list(zip(states, (3, None, 4, 3), strict=True))),
    ]:
        before, _ = envs.set_state(given, seed)
        after, rewards, *_ = envs.step([action] * 4)
        assert envs.get_state() == envs.call("get_state")
        for index, pair in enumerate(pairs):
            assert same(env.set_state(*pair)[0], before[index])
            observation, reward, *_ = env.step(action)
            assert same(observation, after[index])
            assert np.array_equal(reward, rewards[index])
            assert env.get_state() == envs.get_state()[index]


def test_an_ended_episode_is_restored_as_ended(env_id):
    env = make(env_id)
    with pytest.raises(ResetNeeded, match="get_state"):
        env.get_state()
    env.reset(seed=0)
    finish(env)
    state = env.get_state()
    env.reset()
    env.set_state(state, seed=0)
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())


def test_no_id_accepts_the_state_of_another():
    envs = [make(env_id) for env_id in (*IDS, *tiny_ids())]
    for env in envs:
        env.reset(seed=0)
    states = [env.get_state() for env in envs]
    for env, own in zip(envs, states, strict=True):
        for state in states:
            if state is not own:
                with pytest.raises(InputError, match="the state does not fit this env"):
                    env.set_state(state)
        assert env.get_state() == own


@pytest.mark.parametrize("tiny_id", tiny_ids())
def test_a_tiny_env_repeats_without_a_seed_and_varies_with_one(tiny_id):
    env, other = make(tiny_id), make(tiny_id)
    for state, seen in points(env):
        assert same(other.set_state(pickle.loads(pickle.dumps(state)), seed=3), seen)
        assert same(finish(other), future(env, state, seed=3))
    env.reset(seed=0)
    state = env.get_state()
    assert same(finish(env), future(other, state))
    assert len({repr(future(env, state, seed)) for seed in range(10)}) > 1
