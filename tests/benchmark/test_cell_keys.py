"""A cell's key changes with each of its inputs, and with nothing else."""

import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from crowd_gym.benchmark.plan import plan
from crowd_gym.benchmark.suite import Case, Suite
from crowd_gym.loading.fingerprints import input_fingerprint

pytestmark = pytest.mark.filterwarnings("ignore::crowd_gym.DataWarning")
CASE = Case(name="c", env="crowd/WorkerHiring-v0", keywords={"data": "rte", "tasks": 20})
SUITE = Suite(runs=1, cases=(CASE,))


def answers(wrong_every):
    rows = [
        f"w{worker},t{task},{(task + ((worker + task) % wrong_every == 0)) % 2},{task % 2}"
        for worker in range(6)
        for task in range(40)
    ]
    return "\n".join(["worker,task,label,truth", *rows])


@pytest.fixture(autouse=True)
def public_sets(write, tmp_path, monkeypatch):
    write(answers(9), "fetched/labels/rte/answers.csv")
    write(answers(4), "fetched/labels/dog/answers.csv")
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.writestr("one.csv", answers(9))
        archive.writestr("other.csv", answers(4))
    monkeypatch.setenv("CROWD_GYM_DATA", str(tmp_path / "fetched"))
    monkeypatch.chdir(tmp_path)


def key(suite=SUITE, agent="top-k", **changes):
    suite = replace(suite, cases=(replace(CASE, **changes),))
    return plan(suite, {"mine": agent}, None, False)[-1].key


def on(data):
    return {"keywords": CASE.keywords | {"data": data}}


def test_each_input_changes_the_key():
    keys = [
        key(),
        key(agent="top-k(k=5)"),
        key(agent="random-k"),
        key(replace(SUITE, seed=1)),
        key(replace(SUITE, training_reward="scored")),
        key(name="other"),
        key(env="crowd/WorkerHiringHard-v1", keywords=None),
        key(keywords=None),
        key(keywords={"data": "rte", "tasks": 21}),
        key(episodes=2),
        key(training_steps=5),
        key(training_data=False),
        key(training_keywords={"tasks": 10}),
        key(training_keywords={"data": "dog"}),
        key(**on("dog")),
        key(**on("dog"), training_keywords={"data": "rte"}),
        key(**on("both.zip/one.csv")),
        key(**on("both.zip/other.csv")),
    ]
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize("changes", [on("dog"), {"training_keywords": {"data": "dog"}}])
def test_the_content_of_a_public_set_changes_the_key(changes):
    before = key(**changes)
    Path("fetched/labels/dog/answers.csv").write_text(answers(5))
    assert key(**changes) != before


def test_the_key_survives_a_move_of_the_data_and_a_change_of_what_no_result_depends_on():
    shutil.copytree("fetched/labels/rte", "moved")
    assert key(replace(SUITE, time_limit=1.0), tags=("new",), **on("moved")) == key()


def test_a_data_frame_counts_by_its_content():
    one, same, other = (pd.DataFrame({"label": [0, last]}) for last in (1, 1, 0))
    assert input_fingerprint(one) == input_fingerprint(same) != input_fingerprint(other)
