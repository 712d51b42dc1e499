"""The controls of a suite whose cases train on one setting and are scored on another."""

import csv
from dataclasses import replace

import gymnasium as gym
import pytest

import crowd_gym
from crowd_gym import Benchmark
from crowd_gym.benchmark.controls import shift_losses
from crowd_gym.benchmark.plan import plan
from crowd_gym.benchmark.published import cut_to
from crowd_gym.benchmark.report.terminal import terminal_text
from crowd_gym.benchmark.suite import load_suite

SUITE = """
runs = 2
controls = true

[[cases]]
name = "bandit"
env = "crowd/GoldTaskBandit-v0"
keywords = { setting = "random", categories = 6, steps = 200 }
episodes = 3
training_steps = 4000
"""
SHIFT = "training_keywords = { categories = 2, steps = 10 }\n"
FRAGILE = """
def train(make_env):
    if make_env().unwrapped.layout.rows == 6:
        raise ValueError("too many rows")
    return lambda observation, info: 0
"""
pytestmark = pytest.mark.usefixtures("blank_figures")


def by_run(results, agent, key):
    return [cell.get(key) for cell in results.record["cells"] if cell["agent"] == agent]


def test_a_control_is_the_agent_trained_without_the_shift(write, tmp_path):
    agents = ["shortcut", "ucb1"]
    suite = write(SUITE + SHIFT, "shifted.toml")
    shifted = crowd_gym.bench(agents, suite=suite, out=tmp_path / "shifted")
    plain = crowd_gym.bench(agents, suite=write(SUITE, "plain.toml"), out=tmp_path / "plain")

    controls = by_run(shifted, "shortcut", "control_returns")
    assert controls == by_run(plain, "shortcut", "returns")
    assert controls != by_run(shifted, "shortcut", "returns")
    assert by_run(shifted, "ucb1", "control_returns") == [None, None]
    assert not shift_losses(plain)

    text = (tmp_path / "shifted/shift_losses.csv").read_text("utf-8-sig")
    (row,) = csv.DictReader(text.splitlines())
    loss = plain.mean["shortcut"].value - shifted.mean["shortcut"].value
    assert (row["agent"], float(row["loss"])) == ("shortcut", pytest.approx(loss))
    for page in ("report.html", "report.md"):
        assert "The loss from the shift" in (tmp_path / "shifted" / page).read_text("utf-8")
        assert "The loss from the shift" not in (tmp_path / "plain" / page).read_text("utf-8")
    assert "The loss from the shift" in terminal_text(shifted)

    cut = cut_to(shifted.record, load_suite(suite).overridden(None, 2, None))
    assert by_run(Benchmark(cut), "shortcut", "control_returns") == [run[:2] for run in controls]


def test_a_cell_fails_with_its_control(project, write):
    write(FRAGILE, "fragile.py")
    results = crowd_gym.bench(["fragile:train"], suite=write(SUITE + SHIFT, "s.toml"), out="out")
    errors = [cell["error"] for cell in results.failures]
    assert errors == ["its control failed: ValueError: too many rows"] * 2


def test_the_loss_by_hand():
    def cells(agent, **runs):
        about = {"case": "x", "agent": agent, "privileged": False}
        return [about | {"run": run} | {k: v[run] for k, v in runs.items()} for run in range(3)]

    record = {"cases": [{"name": "x"}], "teams": {}}
    record["cells"] = [
        *cells("random", returns=[[0]] * 3),
        *cells("oracle", returns=[[10]] * 3),
        *cells("a", returns=[[10], [-10], [1]], control_returns=[[12], [-6], [10]]),
    ]
    ((key, (shifted, control, loss)),) = shift_losses(Benchmark(record)).items()
    assert key == ("a", "x")
    assert (shifted.value, control.value) == pytest.approx((1 / 30, 16 / 30))
    # The runs lose 0.2, 0.4 and 0.9, whose mean has the variance 0.13 / 3. t is 4.303.
    margin = 4.302653 * (0.13 / 3) ** 0.5
    assert loss == pytest.approx((0.5, 0.5 - margin, 0.5 + margin))


def test_a_control_has_its_own_keywords_and_the_same_seeds(write):
    suite = load_suite(write(SUITE + SHIFT + "control_keywords = { steps = 50 }", "s.toml"))
    cell = plan(suite, {"shortcut": "shortcut"}, None, references=False)[-1]
    assert cell.control.job.training_arguments == {"steps": 50}
    same = ("episodes", "seed", "training_seed", "training_steps", "env_arguments")
    assert all(getattr(cell.control.job, name) == getattr(cell.job, name) for name in same)


@pytest.mark.realdata
@pytest.mark.filterwarnings("ignore::crowd_gym.DataWarning")
def test_the_control_on_crowdspring_trains_before_the_scored_month(real_data):
    def months_played(arguments):
        env = gym.make(case.env, **arguments).unwrapped
        _, info = env.reset(seed=0)
        terminated = False
        while not terminated:
            *_, terminated, _, info = env.step(info["action_mask"].argmax())
        return [name for name in env.metrics() if name.startswith("cr/")]

    suite = load_suite("shift")
    (case,) = (case for case in suite.cases if case.data == "crowdspring.zip")
    suite = replace(suite, runs=1, cases=(case,))
    job = plan(suite, {"shortcut": "shortcut"}, real_data, references=False)[-1].control.job
    assert months_played(job.env_arguments | job.training_arguments) == ["cr/2018-01"]
    assert months_played(job.env_arguments) == ["cr/2018-02"]
