"""SB3 models that sample their actions, with `deterministic=False`."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC

import crowd_gym
from crowd_gym import InputError
from crowd_gym.evaluation import batches
from crowd_gym.loading.agents import resolve

ID, SMALL = "crowd/AgileManager-v0", {"rounds": 2, "level": "random"}
MARKET, LISTS = "crowd/TaskArrangementWorker-v0", {"days": 2, "list_size": 3}
ALGORITHM = "stable_baselines3:PPO(n_steps=16, batch_size=16, n_epochs=1, {})"
CATEGORICAL = [
    partial(PPO, "MlpPolicy"),
    partial(MaskablePPO, "MlpPolicy"),
    partial(RecurrentPPO, "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 4}),
]


def small():
    return gym.make(ID, **SMALL)


def sampling(model):
    return partial(model.predict, deterministic=False)


def in_batches(agent, **options):
    return crowd_gym.evaluate(ID, agent, 4, 0, SMALL, **options).returns.tolist()


def one_at_a_time(agent):
    return crowd_gym.evaluate(small(), agent, 4).returns.tolist()


@pytest.mark.parametrize("algorithm", CATEGORICAL)
def test_a_model_and_its_zip_sample_alike_in_batches_and_alone(algorithm, tmp_path):
    model = algorithm(env=small(), seed=0)
    model.save(tmp_path / "model.zip")
    env = small()
    assert resolve(sampling(model), env.unwrapped.simulator_type).build_batch(env, 0)

    sampled = in_batches(sampling(model))
    assert sampled == one_at_a_time(sampling(model))
    assert sampled == in_batches(f"{tmp_path}/model.zip(deterministic=False)")
    assert sampled != in_batches(model) == in_batches(partial(model.predict, deterministic=True))


def test_samples_follow_the_masked_probabilities():
    env = small()
    model = MaskablePPO("MlpPolicy", env, seed=0)
    weights = np.arange(1.0, 11.0)
    with torch.no_grad():
        model.policy.action_net.weight.zero_()
        model.policy.action_net.bias.copy_(torch.from_numpy(np.log(weights)))
    masks = np.zeros((500, 10), np.int8)
    masks[:, [0, 2, 5]] = 1
    observations = np.tile(env.reset(seed=0)[0], (500, 1))

    agent = crowd_gym.make_agent(sampling(model), env)
    agent.reset_batch(range(500))
    actions = np.concatenate([agent.act_batch(observations, masks) for _ in range(10)])
    assert set(actions) == {0, 2, 5}
    assert np.bincount(actions)[[0, 2, 5]] / 5000 == pytest.approx([0.1, 0.3, 0.6], abs=0.02)


@pytest.mark.parametrize(
    ("algorithm", "env_id", "arguments"),
    [
        (partial(DQN, buffer_size=1), ID, SMALL),
        (partial(SAC, buffer_size=1), MARKET, LISTS),
        (partial(PPO, n_steps=64), MARKET, LISTS),
        (partial(PPO, n_steps=64, use_sde=True), MARKET, LISTS),
    ],
)
def test_the_seed_fixes_any_other_models_samples(algorithm, env_id, arguments):
    env = gym.make(env_id, **arguments)
    model = algorithm("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [4]})
    model.exploration_rate = 0.5
    seen = env.reset(seed=0)

    def actions(seed):
        agent = crowd_gym.make_agent(sampling(model), env, seed)
        return [agent.act(*seen).tolist() for _ in range(12)]

    def generators():
        space = model.action_space.np_random.bit_generator.state
        return space, torch.get_rng_state().tolist(), np.random.get_state()[2]  # noqa: NPY002

    before = generators()
    first = actions(0)
    assert generators() == before
    model.predict(seen[0])
    assert first == actions(0) != actions(1)
    assert any(action != first[0] for action in first)


def test_an_algorithm_class_and_its_folder_sample(tmp_path):
    options = {"steps": 16, "env_kwargs": SMALL}
    trained = crowd_gym.train(ID, ALGORITHM.format("deterministic=False"), out=tmp_path, **options)
    model = trained.policy.func.__self__
    sampled = in_batches(sampling(model))
    assert sampled == in_batches(tmp_path) == one_at_a_time(tmp_path)
    assert sampled != in_batches(model) == in_batches(f"{tmp_path}(deterministic=True)")


@pytest.mark.slow
def test_samples_do_not_depend_on_the_processes(monkeypatch):
    model = PPO("MlpPolicy", small(), seed=0)
    together = in_batches(sampling(model))
    monkeypatch.setattr(batches, "_MAX_ENVS", 2)
    assert in_batches(sampling(model), jobs=2) == together


def test_deterministic_must_be_true_or_false(tmp_path):
    model = PPO("MlpPolicy", small())
    model.save(tmp_path / "model.zip")
    text = "deterministic='no'"
    live = partial(model.predict, deterministic="no")
    for agent in (f"{tmp_path}/model.zip({text})", ALGORITHM.format(text), live):
        with pytest.raises(InputError, match="deterministic"):
            crowd_gym.make_agent(agent, small())
