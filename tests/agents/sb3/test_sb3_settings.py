"""Which tables of `settings.toml` a baseline gets."""

import json
from dataclasses import replace

import gymnasium as gym
import pytest

import crowd_gym
from crowd_agents import sb3
from crowd_agents.sb3.settings import tuned
from crowd_gym import registry

HARD_IDS = [each.env_id for each in registry.variants() if each.is_hard]
BASELINES = [sb3.PPO, sb3.A2C, sb3.DQN, sb3.MaskablePPO, sb3.RecurrentPPO, sb3.SetDQN, sb3.SetPPO]


@pytest.mark.parametrize("variant", registry.variants(), ids=lambda each: each.env_id)
def test_exactly_the_hard_variants_get_the_hard_tables(variant):
    spec = gym.make(variant.env_id).unwrapped.problem_spec
    without_hard = tuned("sb3-maskable-ppo", replace(spec, mechanisms=frozenset()))
    assert (tuned("sb3-maskable-ppo", spec) != without_hard) == variant.is_hard


@pytest.mark.parametrize("env_id", HARD_IDS)
def test_sb3_and_the_env_accept_the_hard_settings(env_id):
    spec = gym.make(env_id).unwrapped.problem_spec
    for baseline in BASELINES:
        settings = tuned(baseline._name, spec)
        baseline(spec, 0, **settings)  # It checks the names of only those that it is given.
        practice = gym.make(env_id, **settings.get("practice", {})).unwrapped
        assert practice.layout.rows == spec.layout.rows or baseline is sb3.SetPPO
        assert settings["gamma"] > 0


def test_a_saved_agent_takes_no_setting_from_newer_tables(tmp_path):
    env_id = "crowd/AgileManagerHard-v0"
    crowd_gym.train(env_id, "sb3-ppo(envs=2, n_steps=8, batch_size=16)", tmp_path, 16)
    saved = json.loads((file := tmp_path / "agent.json").read_text())
    del saved["settings"]["gae_lambda"]
    file.write_text(json.dumps(saved))
    agent = sb3.PPO.load(tmp_path, gym.make(env_id).unwrapped.problem_spec)
    assert agent._settings == saved["settings"]
