"""Files as each format version wrote them. They are never made again, and must always open."""

import csv
import json
import shutil
from itertools import islice
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from crowd_gym import Benchmark, DataWarning, make_agent, train
from crowd_gym.benchmark.report.files import OUTPUTS, report_files
from crowd_gym.cli import main
from crowd_gym.evaluation.episodes import transitions
from support import make

HERE = Path(__file__).parent
RECORDED = json.loads((HERE / "actions.json").read_text())
OWN_ZIPS = {
    "own_set_policy_1.zip": PPO,
    "own_maskable_set_policy_1.zip": MaskablePPO,
    "own_set_policy_hard_1.zip": MaskablePPO,
}


def test_an_agent_of_format_1():
    env = make("crowd/TaskArrangementWorker-v0", days=30)
    values = make_agent(str(HERE / "agent_1"), env)._scores(*env.reset(seed=0), 3)
    assert values == pytest.approx([0.023715, 0.0272809, 0.0249217], abs=1e-6)


def test_a_benchmark_of_format_1():
    results = Benchmark.load(HERE / "benchmark_1")
    assert results.scores["bandit"]["ur"].value == pytest.approx(-0.1879990, abs=1e-6)
    assert set(results.overall) == {"oracle", "simple", "ur", "random"}
    assert results.mean["simple"] == results.problems["gold_task_bandit"]["ur"]
    assert (results.tags, results.training) == ({}, {})
    files = report_files(results)
    assert set(files) == set(OUTPUTS)
    assert b"Only the end was recorded" in files["curves.svg"]


@pytest.mark.parametrize("name", RECORDED)
def test_agents_and_zips_of_format_1_act_as_they_did(name):
    recorded = RECORDED[name]
    env = gym.make(recorded["env"], **recorded["keywords"]).unwrapped
    agent = OWN_ZIPS[name].load(HERE / name) if name in OWN_ZIPS else str(HERE / name)
    played = islice(transitions(env, make_agent(agent, env, 0), 5), len(recorded["actions"]))
    np.testing.assert_allclose([step.action for step in played], recorded["actions"], atol=1e-5)


@pytest.mark.parametrize(
    ("sample", "env_id", "arguments"),
    [
        ("checkpoint_1", "crowd/AgileManagerHard-v0", {"rounds": 3}),
        ("checkpoint_1_release_0_2", "crowd/GoldTaskBanditHard-v0", {"steps": 100}),
    ],
)
def test_a_checkpoint_of_format_1_resumes(sample, env_id, arguments, tmp_path, capsys, no_picture):
    out = shutil.copytree(HERE / sample, tmp_path / "out")
    agent = "set-ppo(width=8, envs=8, n_steps=4)"
    steps = json.loads((out / "checkpoint" / "progress.json").read_text())["points"][-1][0]
    with pytest.warns(DataWarning, match="the code has changed"):
        train(env_id, agent, out, 400, 0, arguments)
    assert f"after {steps} steps" in capsys.readouterr().err
    assert [row["steps"] for row in read_curve(out)][:: len(read_curve(out)) - 1] == [
        str(steps),
        "400",
    ]


def read_curve(folder):
    return list(csv.DictReader((folder / "learning_curve.csv").read_text().splitlines()))


@pytest.mark.parametrize("sample", ["study_1", "study_2", "study_2_release_0_2"])
def test_a_study_continues_with_all_its_trials(sample, tmp_path, capsys):
    out = shutil.copytree(HERE / sample, tmp_path / "out")
    before = (out / "trials.csv").read_text()
    command = ["tune", "crowd/GoldTaskBandit-v0", "--agent", "gr", "--out", str(out)]
    command += ["--set", "steps=100", "--episodes", "2", "--space", "d=[0.1, 0.2, 0.3]"]
    assert main(command) == 2  # This is another search space.
    command += ["--space", "c=(0.01, 1.0, 'log')", "--trials"]
    assert main([*command, "7"]) == 0
    assert "the code has changed" in capsys.readouterr().err
    assert main([*command, "8"]) == 0
    after = (out / "trials.csv").read_text()
    assert after.startswith(before)
    assert len(after.splitlines()) == 1 + 8
