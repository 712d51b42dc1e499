"""Agents stay on the CPU, whatever torch's default device is. "meta" stands for a GPU."""

import pytest
import torch
from stable_baselines3.common import base_class

import crowd_gym

MANAGER = "crowd/AgileManager-v0", {"rounds": 1}
HIRING = "crowd/WorkerHiring-v0", {"tasks": 5}
MARKET = "crowd/TaskArrangementWorker-v0", {"days": 2}
LISTS = "crowd/TaskArrangementWorker-v0", {"days": 2, "list_size": 3}
BRIEF = "n_steps=8, batch_size=8, n_epochs=1"
PPO = f"stable_baselines3:PPO({BRIEF})"


@pytest.mark.parametrize(
    ("agent", "env"),
    [
        ("greedy-nn", MARKET),
        ("ddqn", MARKET),
        pytest.param("pnrn", MANAGER, marks=pytest.mark.slow),
        ("set-ppo", HIRING),
        ("pretrained", MANAGER),
        (f"sb3-ppo(envs=2, {BRIEF})", MANAGER),
        (f"sb3-set-ppo(envs=2, {BRIEF})", MANAGER),
        (f"sb3-recurrent-ppo(envs=2, width=8, {BRIEF})", MANAGER),
        ("sb3-dqn(envs=2, learning_starts=8, buffer_size=64)", MANAGER),
        ("sb3-sac(envs=2, width=8, learning_starts=24, buffer_size=64)", LISTS),
        (PPO, MANAGER),
    ],
)
def test_an_agent_trains_loads_and_plays_under_another_default_device(agent, env, tmp_path):
    env_id, arguments = env
    with torch.device("meta"):
        crowd_gym.train(env_id, agent, out=tmp_path, steps=32, env_kwargs=arguments)
        played = crowd_gym.evaluate(env_id, tmp_path, 1, 0, arguments)
    assert played.returns == crowd_gym.evaluate(env_id, tmp_path, 1, 0, arguments).returns


def test_an_algorithm_class_and_its_zip_ask_only_for_the_cpu(monkeypatch, tmp_path):
    asked = []

    def get_device(name):
        asked.append(name)
        return torch.device("cpu")

    monkeypatch.setattr(base_class, "get_device", get_device)
    env_id, arguments = MANAGER
    crowd_gym.train(env_id, PPO, steps=8, env_kwargs=arguments).policy.save(tmp_path / "model")
    with torch.device("meta"):
        crowd_gym.evaluate(env_id, f"{tmp_path}/model.zip(deterministic=False)", 1, 0, arguments)
    assert set(asked) == {"cpu"}
