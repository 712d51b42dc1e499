import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN
from stable_baselines3 import DQN
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

import crowd_gym
from crowd_agents.sb3 import MaskedDQN, MaskedQRDQN, NativeVecEnv
from crowd_gym import InputError
from crowd_gym.wrappers import MaskInObservation

HIRING = "crowd/WorkerHiring-v0"
SMALL = {"workers": 4, "tasks": 5}
both_algorithms = pytest.mark.parametrize("algorithm", [MaskedDQN, MaskedQRDQN])


def native_envs():
    return NativeVecEnv(MaskInObservation(gym.make_vec(HIRING, 4, **SMALL)))


def dummy_envs():
    return make_vec_env(HIRING, 4, env_kwargs=SMALL, wrapper_class=MaskInObservation)


def make_model(algorithm, envs=None, **settings):
    policy_kwargs = {"width": 4} | ({"n_quantiles": 3} if algorithm is MaskedQRDQN else {})
    settings = {"buffer_size": 400, "learning_starts": 8, "seed": 0} | settings
    model = algorithm("SetPolicy", envs or native_envs(), policy_kwargs=policy_kwargs, **settings)
    model.set_logger(Logger(None, []))
    return model


def favour_extra_actions(model):
    """Adds 1000 to the Q-values of submitting, in the online and the target network."""
    for name, weights in model.policy.state_dict().items():
        if name.endswith("extra_actions.bias"):
            weights += 1000


@both_algorithms
@pytest.mark.parametrize("make_envs", [native_envs, dummy_envs])
@pytest.mark.parametrize("learning_starts", [1000, 0], ids=["warm-up", "epsilon"])
def test_exploration_takes_every_action_but_no_masked_one(algorithm, make_envs, learning_starts):
    settings = {"learning_starts": learning_starts, "exploration_final_eps": 1, "gradient_steps": 0}
    model = make_model(algorithm, make_envs(), **settings).learn(400)
    actions = model.replay_buffer.actions
    masks = model.replay_buffer.observations["action_mask"]
    assert masks.mean() < 0.95  # Without masks, over 20 of the 400 actions would be masked ones.
    assert np.take_along_axis(masks, actions, axis=2).all()
    assert len(np.unique(actions)) == model.action_space.n


@both_algorithms
def test_without_epsilon_training_is_greedy(algorithm):
    settings = {"exploration_initial_eps": 0, "exploration_final_eps": 0, "gradient_steps": 0}
    model = make_model(algorithm, learning_starts=0, **settings).learn(40)
    buffer = model.replay_buffer
    seen = {key: part[:10, 0] for key, part in buffer.observations.items()}
    assert np.array_equal(buffer.actions[:10, 0, 0], model.predict(seen)[0])


@both_algorithms
@pytest.mark.parametrize("deterministic", [True, False])
def test_the_greedy_action_is_never_masked(algorithm, deterministic):
    model = make_model(algorithm, exploration_final_eps=1).learn(16)
    favour_extra_actions(model)
    observations = model.env.reset()
    observations["action_mask"][:] = 1
    assert (model.predict(observations, deterministic=deterministic)[0] >= 8).all()
    observations["action_mask"][:] = np.eye(model.action_space.n)[[0, 3, 4, 7]]
    assert model.predict(observations, deterministic=deterministic)[0].tolist() == [0, 3, 4, 7]


@both_algorithms
@pytest.mark.parametrize("n_steps", [1, 3])
@pytest.mark.parametrize("is_masked", [True, False])
def test_the_target_ignores_masked_actions(algorithm, n_steps, is_masked):
    model = make_model(algorithm, n_steps=n_steps, learning_starts=1000).learn(4)
    favour_extra_actions(model)
    before = model.env.reset()
    before["action_mask"][:] = 1
    after = {key: part.copy() for key, part in before.items()}
    after["action_mask"][:, 8:] = not is_masked
    model.replay_buffer.reset()
    model.replay_buffer.add(before, after, np.zeros(4, int), np.zeros(4), np.zeros(4), [{}] * 4)

    model.train(gradient_steps=1, batch_size=8)
    loss = model.logger.name_to_value["train/loss"]
    assert loss < 1 if is_masked else loss > 900


def test_an_n_step_sample_has_the_return_and_the_last_mask(tmp_path):
    make_model(MaskedDQN, n_steps=2).save(tmp_path / "model.zip")
    model = MaskedDQN.load(tmp_path / "model.zip", gamma=0.5)
    spaces = model.observation_space
    for step, reward in enumerate([1, 4, 100]):
        before, after = (
            {key: np.full((4, *spaces[key].shape), time) for key in spaces}
            for time in (step, step + 1)
        )
        rewards = np.full(4, reward)
        model.replay_buffer.add(before, after, np.zeros(4, int), rewards, np.zeros(4), [{}] * 4)

    sample = model.replay_buffer._get_samples(np.array([0]))
    assert (sample.rewards.item(), sample.discounts.item()) == (3, 0.25)
    for key in spaces:
        assert torch.equal(sample.observations[key], torch.zeros(1, *spaces[key].shape))
        assert torch.equal(sample.next_observations[key], torch.full((1, *spaces[key].shape), 2))


@both_algorithms
def test_the_model_and_its_zip_play_alike_and_train_further(algorithm, tmp_path):
    envs = VecNormalize(native_envs(), norm_obs=False)
    model = make_model(algorithm, envs, n_steps=3).learn(64)
    model.save(path := tmp_path / "model.zip")
    env = gym.make(HIRING, **SMALL)
    returns = []
    for agent in (model, str(path)):
        assert hasattr(crowd_gym.make_agent(agent, env), "act_batch")
        returns.append(crowd_gym.evaluate(HIRING, agent, 3, env_kwargs=SMALL).returns)
        returns.append(crowd_gym.evaluate(env, agent, 3).returns)
    assert np.ptp(returns, axis=0).max() == 0

    loaded = algorithm.load(path, native_envs())
    loaded.set_logger(Logger(None, []))
    assert loaded.learn(32)._n_updates > model._n_updates


@both_algorithms
def test_the_policy_alone_saves_and_loads(algorithm, tmp_path):
    model = make_model(algorithm)
    model.policy.save(tmp_path / "policy.pt")
    policy = type(model.policy).load(tmp_path / "policy.pt")
    observations = model.env.reset()
    assert np.array_equal(policy.predict(observations)[0], model.predict(observations)[0])


@pytest.mark.parametrize(("algorithm", "plain"), [(MaskedDQN, DQN), (MaskedQRDQN, QRDQN)])
def test_the_plain_algorithm_cannot_train_the_policy(algorithm, plain, tmp_path):
    make_model(algorithm).save(tmp_path / "model.zip")
    model = plain.load(tmp_path / "model.zip", native_envs())
    model.set_logger(Logger(None, []))
    with pytest.raises(InputError, match="explore without masks"):
        model.learn(32)


def test_a_set_up_that_would_lose_the_masks_is_refused():
    with pytest.raises(InputError, match="MaskInObservation"):
        MaskedDQN("SetPolicy", gym.make(HIRING, **SMALL), buffer_size=10, n_steps=3)
    with pytest.raises(InputError, match="ignore the masks"):
        MaskedDQN(DQN.policy_aliases["MultiInputPolicy"], native_envs())
    with pytest.raises(InputError, match="norm_obs=False"):
        make_model(MaskedDQN, VecNormalize(native_envs())).learn(4)
    with pytest.raises(InputError, match="`width` sizes"):
        MaskedDQN("SetPolicy", native_envs(), buffer_size=10, policy_kwargs={"net_arch": [8]})
