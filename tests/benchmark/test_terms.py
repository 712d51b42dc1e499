"""A suite's own agents that play fewer episodes, or train on another budget or reward."""

from dataclasses import replace

import numpy as np
import pytest

import crowd_gym
from crowd_gym import Benchmark, InputError
from crowd_gym.benchmark.published import cut_to
from crowd_gym.benchmark.report.terminal import terminal_text
from crowd_gym.benchmark.suite import load_suite

SUITE = """
runs = 2
rivals = ["shortcut", "ucb1", "brief", "sparse"]

[terms.brief]
agent = "ucb1"
max_episodes = 2

[terms.sparse]
agent = "shortcut"
max_training_steps = 1000
training_reward = "scored"

[[cases]]
name = "bandit"
env = "crowd/GoldTaskBandit-v0"
keywords = { steps = 60 }
episodes = 4
training_steps = 3000
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terms")
    (folder / "suite.toml").write_text(SUITE)
    crowd_gym.bench(suite=folder / "suite.toml", out=folder / "out")
    return folder


def cells_of(record, agent):
    return [cell for cell in record["cells"] if cell["agent"] == agent]


def test_fewer_episodes_are_the_first_ones_and_the_row_says_so(folder):
    results = Benchmark.load(folder / "out")
    whole = cells_of(results.record, "ucb1")
    brief = cells_of(results.record, "brief")
    assert [cell["returns"] for cell in brief] == [cell["returns"][:2] for cell in whole]
    assert results.differences["brief", "ucb1"][:4] == (0, 0, 0, True)
    assert results.beats["brief", "ucb1"].value == 0.5
    text = " ".join(terminal_text(results).split())
    assert "[fewer episodes] brief: It played only the first 2 of each run's 4 episodes" in text


def test_another_budget_and_reward_are_used_and_marked(folder):
    results = Benchmark.load(folder / "out")
    assert results.training["bandit"]["sparse"].steps <= 1000
    assert results.training["bandit"]["shortcut"].steps > 1000
    assert results._marks("sparse") == " [other budget]"
    assert results._marks("shortcut") == " [dense reward]"


def test_a_published_agent_keeps_its_own_budget_under_other_steps(folder):
    suite = load_suite(folder / "suite.toml").overridden(None, 3, 500)
    record = cut_to(Benchmark.load(folder / "out").record, suite)
    trained = [cell for cell in record["cells"] if "training" in cell]
    budgets = {cell["agent"]: cell["training"]["budget"] for cell in trained}
    assert budgets == {"shortcut": 3000, "sparse": 1000}
    assert [len(cell["returns"]) for cell in cells_of(record, "brief")] == [2, 2]


def test_terms_never_raise_a_limit(folder):
    suite = load_suite(folder / "suite.toml")
    small = replace(suite.cases[0], episodes=1, training_steps=0)
    assert suite.terms_of("brief").applied_to(small) == small
    assert suite.terms_of("sparse").applied_to(small) == small


def test_a_short_row_by_hand():
    returns = {
        "random": [[0, 0, 0], [0, 0, 0]],
        "oracle": [[10, 10, 40], [10, 10, 40]],
        "whole": [[4, 4, 40], [4, 4, 40]],
        "short": [[5, 5], [7, 7]],
    }
    cells = [
        {"case": "x", "agent": agent, "run": run, "privileged": False, "returns": each}
        for agent, runs in returns.items()
        for run, each in enumerate(runs)
    ]
    results = Benchmark({"cases": [{"name": "x"}], "cells": cells, "teams": {}})
    assert results.mean["whole"].value == pytest.approx(48 / 60)
    assert results.mean["short"].value == pytest.approx(6 / 10)
    # On the episodes that both played, the runs differ by 0.1 and 0.3. With 1 degree, t is 12.706.
    difference = results.differences["short", "whole"]
    assert difference[:3] == pytest.approx(0.2 + np.array([0, -1.2706205, 1.2706205]))
    assert results.beats["short", "whole"].value == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[terms.brief]", "[terms.breif]", "for 'breif', which is in no team"),
        ("[terms.brief]", "[terms.oracle]", "oracle cannot have"),
        ("max_episodes = 2", "episodes = 2", "unknown argument episodes"),
        ("max_episodes = 2", "max_episodes = 0", "max_episodes"),
    ],
)
def test_wrong_terms_are_refused(old, new, message, write):
    with pytest.raises(InputError, match=message):
        load_suite(write(SUITE.replace(old, new), "suite.toml"))
