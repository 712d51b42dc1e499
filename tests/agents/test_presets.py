"""Each env states its mechanisms, and agents choose their hyperparameters from them."""

import json
from dataclasses import replace

import gymnasium as gym
import pytest

import crowd_gym
from crowd_agents.presets import Preset, choose_preset, saved_preset
from crowd_gym import ProblemSpec, registry

PAPER, HARD = Preset.PAPER, Preset.HARD
ONE_MECHANISM = [
    ("BudgetedAssignment", {"scenario": "random"}, {"random_scenario"}, HARD),
    ("BudgetedAssignment", {"budget_ratio": 2}, {"budget_ratio"}, HARD),
    ("BudgetedAssignment", {"worth_ratio": 2}, {"worth_ratio"}, HARD),
    ("BudgetedAssignment", {"drift": 0.1}, {"drift"}, HARD),
    ("BudgetedAssignment", {"checked": 0.5}, {"checked"}, HARD),
    ("GoldTaskBandit", {"setting": "random", "families": 2}, {"families"}, PAPER),
    ("GoldTaskBandit", {"memory": 10}, {"memory"}, PAPER),
    ("GoldTaskBandit", {"setting": "random", "turnover": 0.1}, {"turnover"}, HARD),
    ("WorkerHiring", {"population": "mixed"}, {"mixed_population"}, HARD),
    ("WorkerHiring", {"turnover": 0.1}, {"turnover"}, HARD),
    ("WorkerHiring", {"presence": 0.5}, {"presence"}, HARD),
    ("WorkerHiring", {"price_spread": 0.5}, {"price_spread"}, HARD),
    ("WorkerHiring", {"hard_tasks": 0.1}, {"hard_tasks"}, HARD),
    ("WorkerHiring", {"machines": 1}, {"machines"}, HARD),
    ("WorkerHiring", {"peers": True}, {"peers"}, HARD),
    ("AgileManager", {"level": "random", "turnover": 0.1}, {"turnover"}, PAPER),
    ("AgileManager", {"level": "random", "fatigue": 1}, {"fatigue"}, HARD),
    ("TaskArrangementWorker", {"reluctance": 5}, {"reactive", "reluctance"}, HARD),
    ("TaskArrangementWorker", {"work_days": 1}, {"reactive", "work_days"}, HARD),
    ("TaskArrangementWorker", {"habit": 0.1}, {"reactive", "habit"}, HARD),
    ("TaskArrangementWorker", {"prizes": True}, {"reactive", "prizes"}, HARD),
]


def spec_of(env_id, **arguments):
    return gym.make(env_id, disable_env_checker=True, **arguments).unwrapped.problem_spec


def without_mechanisms(spec):
    spaces = spec.observation_space, spec.action_space
    return ProblemSpec(spec.problem, *spaces, spec.layout, spec.known)


@pytest.mark.parametrize("variant", registry.variants(), ids=lambda variant: variant.env_id)
def test_only_a_hard_variant_has_mechanisms_and_the_hard_preset(variant):
    spec = spec_of(variant.env_id)
    assert bool(spec.mechanisms) == variant.is_hard
    assert choose_preset(spec) == (HARD if variant.is_hard else PAPER)
    assert choose_preset(without_mechanisms(spec)) == choose_preset(spec)


@pytest.mark.parametrize(("name", "arguments", "mechanisms", "preset"), ONE_MECHANISM)
def test_each_mechanism_is_stated_and_selects_its_preset(name, arguments, mechanisms, preset):
    spec = spec_of(f"crowd/{name}-v0", **arguments)
    assert spec.mechanisms == mechanisms
    assert choose_preset(spec) == preset
    assert choose_preset(without_mechanisms(spec)) == preset


def test_stated_mechanisms_count_whatever_keys_known_has():
    spec = spec_of("crowd/GoldTaskBanditHard-v0")
    assert choose_preset(replace(spec, known={})) == HARD
    assert choose_preset(replace(spec, mechanisms=frozenset())) == PAPER


@pytest.mark.parametrize("name", ["set-ppo(envs=2)", "sb3-ppo(envs=2, n_steps=8, batch_size=16)"])
def test_a_saved_agent_keeps_the_preset_that_it_was_built_with(name, tmp_path):
    env_id, first, second = "crowd/WorkerHiring-v0", tmp_path / "first", tmp_path / "second"
    agent = crowd_gym.train(env_id, name, first, 16, env_kwargs={"presence": 0.5})
    manifest = json.loads((first / "agent.json").read_text())
    assert manifest.pop("preset") == "hard"

    paper = replace(agent._spec, mechanisms=frozenset())
    type(agent).load(first, paper).save(second)
    assert saved_preset(second) == HARD

    # A save without the entry loads, and is not given a preset that it may not have had.
    (first / "agent.json").write_text(json.dumps(manifest))
    type(agent).load(first, paper).save(second)
    assert saved_preset(second) is None
