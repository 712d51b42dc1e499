"""Under the common wrappers, a model and its zip must see what the model saw in training."""

from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.wrappers import vector
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecCheckNan,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import crowd_gym
from crowd_agents.sb3 import NativeVecEnv
from crowd_gym import InputError
from crowd_gym.evaluation.episodes import episode_seeds
from crowd_gym.wrappers import DictObservation, MaskInObservation

ID, SMALL = "crowd/AgileManager-v0", {"rounds": 1, "level": "random"}
TINY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0, "policy_kwargs": {"net_arch": []}}
((SEED, _),) = episode_seeds(0, 1)


class FirstThreeOnly(gym.Wrapper):
    def action_masks(self):
        return self.env.get_wrapper_attr("action_masks")() * (np.arange(10) < 3)


class MaskingReward(FirstThreeOnly, gym.RewardWrapper):
    def reward(self, reward):
        return reward


SB3 = {
    "normalize": VecNormalize,
    "stack": lambda envs: VecFrameStack(envs, 2),
    "monitor": VecMonitor,
    "nan": VecCheckNan,
}
SINGLE = {
    "normalize": wrappers.NormalizeObservation,
    "stack": lambda env: wrappers.FrameStackObservation(env, 2),
    "reward": wrappers.NormalizeReward,
    "statistics": lambda env: wrappers.RecordEpisodeStatistics(env, stats_key="own"),
    "transform": lambda env: wrappers.TransformReward(env, np.sign),
    "masks": FirstThreeOnly,
}
VECTOR = {
    "normalize": vector.NormalizeObservation,
    "reward": vector.NormalizeReward,
    "statistics": vector.RecordEpisodeStatistics,
    "transform": lambda envs: vector.TransformReward(envs, np.sign),
}


@pytest.fixture
def inputs_of(monkeypatch, tmp_path):
    """Gives the observations that reach a policy while a function runs."""
    monkeypatch.setenv("SB3_LOGDIR", str(tmp_path / "logs"))
    seen = []
    convert = BasePolicy.obs_to_tensor

    def recording(policy, observation):
        parts = dict(observation) if isinstance(observation, dict) else {"": observation}
        seen.append(np.concatenate([np.ravel(parts[key]) for key in sorted(parts)]))
        return convert(policy, observation)

    def inputs_of(play, *arguments):
        seen.clear()
        play(*arguments)
        assert len(seen) > 2
        return pytest.approx(np.array(seen), abs=1e-5)

    monkeypatch.setattr(BasePolicy, "obs_to_tensor", recording)
    return inputs_of


def small():
    return gym.make(ID, **SMALL)


def in_own_env(model):
    envs = model.env
    envs.seed(SEED)
    seen, ended = envs.reset(), [False]
    while not ended[0]:
        masks = {}
        if isinstance(model, MaskablePPO):
            masks["action_masks"] = np.array(envs.env_method("action_masks"))
        seen, _, ended, _ = envs.step(model.predict(seen, deterministic=True, **masks)[0])


def on_id(agent):
    crowd_gym.evaluate(ID, agent, 1, 0, SMALL)


def on_env(env, agent):
    crowd_gym.evaluate(env, agent, 1)


def stop_normalising(layers):
    for layer in layers:
        if isinstance(layer, wrappers.NormalizeObservation | vector.NormalizeObservation):
            layer.update_running_mean = False


def check_under_sb3_wrappers(names, make_env, make_model, inputs_of, folder):
    envs = DummyVecEnv([make_env])
    for name in names:
        envs = SB3[name](envs)
    model = make_model(envs).learn(8)
    model.save(folder / "model.zip")
    arguments = ["frame_stack=2"] if "stack" in names else []
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
        normaliser.save(statistics := str(folder / "statistics.pkl"))
        arguments.append(f"vecnormalize={statistics!r}")

    expected = inputs_of(in_own_env, model).expected
    assert expected == inputs_of(on_id, model)
    assert expected == inputs_of(on_id, f"{folder}/model.zip({', '.join(arguments)})")
    if names == ("normalize", "stack"):  # The statistics show how many frames there are.
        assert expected == inputs_of(on_id, f"{folder}/model.zip({arguments[1]})")
        with pytest.raises(InputError, match="a stack of 2 frames, not 3"):
            on_id(f"{folder}/model.zip({arguments[1]}, frame_stack=3)")
    if names == ("stack", "monitor"):
        with pytest.raises(InputError, match="frame_stack=N"):
            on_id(folder / "model.zip")
        with pytest.raises(InputError, match="VecFrameStack of 3 frames"):
            on_id(f"{folder}/model.zip(frame_stack=3)")


@pytest.mark.parametrize("names", list(permutations(SB3, 2)), ids="-".join)
def test_two_wrappers_of_sb3(names, inputs_of, tmp_path):
    def make_model(envs):
        return PPO("MlpPolicy", envs, **TINY)

    check_under_sb3_wrappers(names, small, make_model, inputs_of, tmp_path)


@pytest.mark.parametrize("names", list(permutations(["normalize", "stack"])), ids="-".join)
def test_a_dict_that_is_stacked_and_normalised(names, inputs_of, tmp_path):
    def make_model(envs):
        return PPO("MultiInputPolicy", envs, **TINY)

    check_under_sb3_wrappers(
        names, lambda: DictObservation(small()), make_model, inputs_of, tmp_path
    )


def test_stacked_frames_of_dqn_are_not_taken_for_normalised_ones(inputs_of, tmp_path):
    def make_model(envs):
        return DQN("MlpPolicy", envs, buffer_size=8, seed=0)

    check_under_sb3_wrappers(("stack",), small, make_model, inputs_of, tmp_path)


@pytest.mark.parametrize("names", list(permutations(SINGLE, 2)), ids="-".join)
def test_two_wrappers_of_a_single_env(names, inputs_of, tmp_path):
    inner = SINGLE[names[0]](small())
    env = SINGLE[names[1]](inner)
    model = MaskablePPO("MlpPolicy", env, **TINY).learn(8)
    model.save(tmp_path / "model.zip")
    stop_normalising([inner, env])

    expected = inputs_of(in_own_env, model).expected
    assert expected == inputs_of(on_id, model)
    assert expected == inputs_of(on_env, env, model)
    assert expected == inputs_of(on_env, env, tmp_path / "model.zip")


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_two_wrappers_of_a_native_vector_env(mode, inputs_of):
    # Gymnasium normalises observations only in one mode.
    allowed = [name for name in VECTOR if name != "normalize" or mode == "NextStep"]
    for first, second in permutations(allowed, 2):
        inner = VECTOR[first](gym.make_vec(ID, 1, autoreset_mode=mode, **SMALL))
        envs = VECTOR[second](inner)
        model = PPO("MlpPolicy", NativeVecEnv(envs), **TINY).learn(8)
        stop_normalising([inner, envs])
        assert inputs_of(in_own_env, model).expected == inputs_of(on_id, model)


@pytest.mark.parametrize("masker", [FirstThreeOnly, MaskingReward])
def test_a_wrappers_masks_reach_the_observation(masker, inputs_of, tmp_path):
    model = MaskablePPO("MultiInputPolicy", MaskInObservation(masker(small())), **TINY)
    model.save(tmp_path / "model.zip")
    expected = inputs_of(in_own_env, model).expected
    assert not expected[:, 3:10].any()
    assert expected == inputs_of(on_id, model)
    assert expected == inputs_of(on_env, masker(small()), tmp_path / "model.zip")
