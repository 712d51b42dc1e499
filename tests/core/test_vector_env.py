"""What Gymnasium's users expect of a vector env, beyond its steps."""

import copy
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import vector

from crowd_gym import InputError
from sameness import assert_same
from support import short

BANDIT, HIRING = "crowd/GoldTaskBandit-v0", "crowd/WorkerHiring-v0"


def flags(envs, steps):
    envs.reset(seed=0)
    return [tuple(bool(flag[0]) for flag in envs.step([0])[2:4]) for _ in range(steps)]


def test_a_registered_limit_holds_until_it_is_lifted(monkeypatch):
    variant = replace(gym.spec(BANDIT), id="Mine-v0", max_episode_steps=2, kwargs={"steps": 3})
    monkeypatch.setitem(gym.registry, variant.id, variant)
    going, ended, cut = (False, False), (True, False), (False, True)
    assert flags(gym.make_vec("Mine-v0"), 5) == [going, cut, going, going, cut]
    assert flags(gym.make_vec("Mine-v0", max_episode_steps=-1), 3) == [going, going, ended]
    assert flags(gym.make_vec("Mine-v0", max_episode_steps=3), 3) == [going, going, (True, True)]
    single = gym.make(gym.make_vec("Mine-v0", 2).get_attr("spec")[0])
    assert (single.spec.max_episode_steps, single.spec.kwargs) == (2, {"steps": 3})


def test_the_generators_follow_the_seed():
    envs = gym.make_vec(BANDIT, 2)
    for seed in (3, 8):
        envs.reset(seed=seed)
        draws = [np.random.default_rng(each).random() for each in (seed, seed + 1)]
        assert (envs.np_random_seed, envs.np_random.random()) == (seed, draws[0])
        assert [each.random() for each in envs.get_attr("np_random")] == draws


def test_attributes_are_kept_for_each_env_but_none_pretends_to_change_the_rules():
    envs = gym.make_vec(BANDIT, 2, render_mode="ansi")
    envs.reset(seed=0)
    envs.set_attr("stage", 1)
    envs.set_attr("stage", [2, 3])
    assert copy.deepcopy(envs).get_attr("stage") == (2, 3)
    assert envs.call("render") == envs.render()
    with pytest.raises(AttributeError, match="colour"):
        envs.get_attr("colour")
    with pytest.raises(InputError, match="a list of 2"):
        envs.set_attr("stage", [1, 2, 3])
    for name in ("steps", "action_space", "_max_episode_steps"):
        with pytest.raises(InputError, match=f"cannot set {name}"):
            envs.set_attr(name, 5)
    with pytest.raises(InputError, match="reset_mask"):
        envs.call("reset")


def test_gymnasiums_wrappers_see_no_difference():
    both = []
    for mode in ("vector_entry_point", "sync"):
        envs = gym.make_vec(HIRING, 3, mode, max_episode_steps=29, **short(HIRING))
        counter = vector.RecordEpisodeStatistics(envs)
        envs = vector.DictInfoToList(vector.NormalizeReward(vector.NormalizeObservation(counter)))
        envs.reset(seed=0), envs.action_space.seed(0)
        steps = [envs.step(envs.action_space.sample())[:4] for _ in range(70)]
        both.append((steps, list(counter.return_queue), list(counter.length_queue)))
    assert_same(*both)
    assert max(both[0][2]) == 29
