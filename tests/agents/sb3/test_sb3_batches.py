"""SB3's baselines and users' models earn in a batch what they earn one episode at a time."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FrameStackObservation
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import crowd_gym
from crowd_agents.sb3 import NativeVecEnv
from crowd_agents.sb3.agent import Baseline
from crowd_gym import InputError
from crowd_gym.evaluation.episodes import episode_seeds, play
from crowd_gym.loading.agents import resolve
from crowd_gym.loading.factories import CopyFactory, ObjectFactory
from crowd_gym.loading.sb3.player import ModelPlayer
from crowd_gym.wrappers import DictObservation, MaskInObservation
from support import IDS, make, scalar, short

GAME, HIRING = "crowd/AgileManager-v0", "crowd/WorkerHiringHard-v1"
BANDIT, MARKET = "crowd/GoldTaskBanditHard-v0", "crowd/TaskArrangementWorker-v0"
EPISODES = 3
BRIEF = {"n_steps": 16, "batch_size": 16, "n_epochs": 1}
SMALL = "envs=2, width=8, n_steps=8"
LIST = {"list_size": 3}


@pytest.fixture(autouse=True)
def quiet(tmp_path, monkeypatch):
    monkeypatch.setenv("SB3_LOGDIR", str(tmp_path / "logs"))
    torch.set_num_threads(1)


def check_batches(env_id, agent, **kwargs):
    """Compares `evaluate`, which is not allowed to call `act`, with single episodes."""
    env = make(env_id, **kwargs)
    factory = resolve(agent, env.simulator_type)
    singles = [play(env, factory, *seeds) for seeds in episode_seeds(0, EPISODES)]

    with pytest.MonkeyPatch.context() as patch:
        for owner in (Baseline, ModelPlayer):
            patch.setattr(owner, "act", lambda *_: pytest.fail("It played a single episode."))
        batch = crowd_gym.evaluate(env_id, agent, EPISODES, 0, short(env_id, **kwargs))

    np.testing.assert_allclose(batch.curves, [episode.curve for episode in singles])
    for name, values in batch.metrics.items():
        np.testing.assert_allclose(values, [episode.metrics[name] for episode in singles])


def training_envs(env_id, wrapper=None, **kwargs):
    arguments = short(env_id, **kwargs)
    return make_vec_env(lambda: scalar(gym.make(env_id, **arguments)), 2, 0, wrapper_class=wrapper)


def recurrent_model(envs):
    """Its weights are random and large, so that its memory decides many of its actions."""
    sizes = {"lstm_hidden_size": 8, "net_arch": [], "ortho_init": False}
    model = RecurrentPPO("MlpLstmPolicy", envs, policy_kwargs=sizes, seed=0, **BRIEF)
    model.policy.lstm_actor.weight_hh_l0.data *= 4
    model.policy.action_net.bias.data.zero_()
    return model


@pytest.mark.parametrize("env_id", IDS)
def test_a_recurrent_model_on_every_id(env_id):
    # In a shorter market, a model that lost its memory could earn the same.
    kwargs = {"days": 2} if "TaskArrangement" in env_id else {}
    check_batches(env_id, recurrent_model(training_envs(env_id, **kwargs)), **kwargs)


def test_a_recurrent_model_with_normalised_and_stacked_frames():
    envs = VecFrameStack(VecNormalize(training_envs(GAME)), 3)
    check_batches(GAME, recurrent_model(envs).learn(32))


def test_a_recurrent_model_for_ranked_lists():
    check_batches(MARKET, recurrent_model(training_envs(MARKET, **LIST)), **LIST)


def test_a_zip_with_masks_and_statistics(tmp_path):
    envs = VecNormalize(training_envs(HIRING))
    MaskablePPO("MlpPolicy", envs, seed=0, **BRIEF).learn(32).save(tmp_path / "model")
    envs.save(tmp_path / "stats.pkl")
    statistics = str(tmp_path / "stats.pkl")
    check_batches(HIRING, f"{tmp_path / 'model.zip'}(vecnormalize={statistics!r})")


@pytest.mark.parametrize("wrapper", [DictObservation, MaskInObservation])
def test_stacked_frames_of_a_dict_observation(wrapper):
    envs = NativeVecEnv(wrapper(gym.make_vec(GAME, 2, **short(GAME))))
    check_batches(GAME, PPO("MultiInputPolicy", VecFrameStack(envs, 2), seed=0, **BRIEF))


def test_off_policy_models():
    check_batches(GAME, DQN("MlpPolicy", training_envs(GAME), buffer_size=10, seed=0))
    model = SAC("MlpPolicy", training_envs(MARKET, **LIST), buffer_size=10, seed=0)
    check_batches(MARKET, model, **LIST)


def test_what_an_algorithm_class_trains(tmp_path):
    name = "stable_baselines3:PPO(n_steps=16, batch_size=16, n_epochs=1)"
    check_batches(GAME, crowd_gym.train(GAME, name, tmp_path / "out", 16, env_kwargs=short(GAME)))
    check_batches(GAME, str(tmp_path / "out"))


def test_what_a_training_function_returns():
    def returns_a_model(env):
        return recurrent_model(env)

    def returns_a_function(env):
        return lambda observation, info: info["action_mask"].argmax()

    check_batches(GAME, crowd_gym.train(GAME, returns_a_model, env_kwargs=short(GAME)))
    trained = crowd_gym.train(GAME, returns_a_function, env_kwargs=short(GAME))
    assert not hasattr(trained, "act_batch")


@pytest.mark.parametrize(
    ("name", "env_id", "kwargs"),
    [
        (f"sb3-ppo({SMALL}, batch_size=16)", HIRING, {}),
        (f"sb3-a2c({SMALL})", MARKET, LIST),
        (f"sb3-maskable-ppo({SMALL}, batch_size=16)", GAME, {}),
        (f"sb3-set-ppo({SMALL}, batch_size=16)", BANDIT, {}),
        (f"sb3-recurrent-ppo({SMALL}, batch_size=16)", HIRING, {}),
        (f"sb3-recurrent-ppo({SMALL}, batch_size=16)", MARKET, LIST),
        ("sb3-dqn(envs=2, width=8, buffer_size=100)", GAME, {}),
        ("sb3-set-dqn(envs=8, width=8, buffer_size=100)", HIRING, {}),
        ("sb3-sac(envs=2, width=8, buffer_size=100)", MARKET, LIST),
    ],
)
def test_a_baseline_whether_it_samples_or_not(name, env_id, kwargs, tmp_path):
    crowd_gym.train(env_id, name, tmp_path / "out", 16, env_kwargs=short(env_id, **kwargs))
    for deterministic in (True, False):
        check_batches(env_id, f"{tmp_path / 'out'}({deterministic=})", **kwargs)


def test_copies_of_a_sampling_baseline_as_a_benchmark_scores_them():
    name = f"sb3-ppo({SMALL}, batch_size=16, deterministic=False)"
    agent = crowd_gym.train(GAME, name, None, 16, env_kwargs=short(GAME))
    check_batches(GAME, CopyFactory("sb3-ppo", agent))
    # As an object it has one generator for all its episodes.
    assert ObjectFactory("sb3-ppo", agent).build_batch(make(GAME), 0) is None


def test_a_baseline_object():
    name = f"sb3-recurrent-ppo({SMALL}, batch_size=16, deterministic=True)"
    agent = crowd_gym.train(GAME, name, None, 16, env_kwargs=short(GAME))
    observations, infos = gym.make_vec(GAME, 2, **short(GAME)).reset(seed=0)
    with pytest.raises(InputError, match="reset_batch"):
        agent.act_batch(observations, infos["action_mask"])
    check_batches(GAME, agent)


class OwnModel(PPO):
    def predict(self, observation, deterministic):
        return super().predict(observation, deterministic=deterministic)


class OwnPolicy(ActorCriticPolicy):
    def _predict(self, observation, deterministic):
        return super()._predict(observation, deterministic)


@pytest.mark.parametrize(
    ("algorithm", "policy", "wrapper"),
    [
        (OwnModel, "MlpPolicy", None),
        (PPO, OwnPolicy, None),
        (PPO, "MlpPolicy", lambda env: FrameStackObservation(env, 2)),
    ],
)
def test_a_model_that_a_batch_could_change_plays_single_episodes(algorithm, policy, wrapper):
    env = make(GAME)
    model = algorithm(policy, training_envs(GAME, wrapper), **BRIEF)
    assert resolve(model, env.simulator_type).build_batch(env, 0) is None
