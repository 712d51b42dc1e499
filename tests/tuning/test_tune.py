import csv
import errno
import json
import os
import sys

import pytest

import crowd_gym
from crowd_gym.cli import main
from crowd_gym.core.folder_lock import locked
from crowd_gym.evaluation import runner

ID = "crowd/GoldTaskBandit-v0"
FILES = ["study.json", "trials.log", "trials.csv"]


@pytest.fixture
def tune(tmp_path, learners, capsys):
    def run(*options, agent="learners:Tunable", out="study"):
        fixed = ["--out", str(tmp_path / out), "--set", "steps=10", "--set", "beta=0"]
        fixed += ["--episodes", "2"]
        status = main(["tune", ID, "--agent", agent, *fixed, *options])
        return status, *capsys.readouterr()

    return run


def trials(folder):
    rows = csv.DictReader((folder / "trials.csv").read_text().splitlines())
    return [row | {"seconds": None} for row in rows]


def test_a_study_prunes_outlives_failures_and_goes_on(tune, tmp_path, monkeypatch):
    options = "--steps", "1000", "--trials"
    status, best, told = tune(*options, "20")
    rows = trials(tmp_path / "study")
    assert status == 0
    assert "skill=(0.0, 1.0)" in told
    assert {row["state"] for row in rows} == {"complete", "pruned", "failed"}
    assert {row["style"] for row in rows} == {"", "'=a", "broken"}
    top = max(rows, key=lambda row: float(row["return"] or "-inf"))
    assert best == f"learners:Tunable(skill={top['skill']}, style='=a')\n"

    assert tune(*options, "4", out="broken off")[0] == 0
    with monkeypatch.context() as patch:
        patch.setenv("STOP_AT", "0")
        assert tune(*options, "20", out="broken off")[0] == 130
    assert tune(*options, "20", out="broken off")[1] == best
    assert trials(tmp_path / "broken off") == rows
    status, _, told = tune(*options, "20", "--seed", "1")
    assert (status, "another --out" in told) == (2, True)


def test_it_keeps_fixed_arguments_and_meets_no_scored_instance(tune, monkeypatch):
    met, play = set(), runner.play
    monkeypatch.setattr(runner, "play", lambda *given: met.add(given[2]) or play(*given))
    _, best, _ = tune("--trials", "3", "--space", "c=(0.01, 1.0, 'log')", agent="gr(d=0.22)")
    tuned_on = set(met)
    assert best.startswith("gr(d=0.22")
    assert len(tuned_on) == 2
    assert not tuned_on & set(crowd_gym.evaluate(ID, best, 5, 0, {"steps": 10}).seeds)


@pytest.mark.parametrize(
    ("agent", "options", "cause"),
    [
        ("gr", [], "nothing to tune"),
        ("gr", ["--space", "d=(2, 1)"], "low below high"),
        ("gr", ["--space", "d"], "is not NAME="),
        ("gr", ["--steps", "5"], "does not train"),
        ("gr(d=0.2)", ["--space", "d=[0.1]"], "both fixed"),
        ("gr", ["--space", "colour=[1]", "--trials", "2"], "every trial of the space failed"),
    ],
)
def test_a_mistake_is_named(tune, agent, options, cause):
    status, _, told = tune(*options, agent=agent)
    assert (status, cause in told.splitlines()[-1]) == (2, True)


def test_no_arguments_are_tried_twice(tune, tmp_path):
    space = "--space", "skill=[0.0, 0.3, 0.6, 0.6, 0.9]", "--space", "style=None"
    status, _, told = tune(*space, "--steps", "10", "--trials", "9")
    assert (status, "every point of the search space has been tried" in told) == (0, True)
    # Trial 0 has the default, 0.0.
    assert sorted(row["skill"] for row in trials(tmp_path / "study")) == ["", "0.3", "0.6", "0.9"]


def test_a_table_that_is_open_in_excel_stops_no_search(tune, tmp_path, open_in_excel):
    options = "--steps", "10", "--space", "style=None", "--trials"
    assert tune(*options, "1")[0] == 0
    with open_in_excel(tmp_path / "study" / "trials.csv"):
        status, best, told = tune(*options, "3")
    assert (status, told.count("such as Excel"), len(trials(tmp_path / "study"))) == (0, 1, 1)
    status, again, told = tune(*options, "3")
    assert (status, again, "after the 3 trials" in told) == (0, best, True)
    assert len(trials(tmp_path / "study")) == 3


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def search(tune):
    return lambda count: tune("--space", "d=(0.1, 0.9)", "--trials", str(count), agent="gr")


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_off_loses_no_trial(search, tmp_path, name):
    folder = tmp_path / "study"
    assert search(4)[0] == 0
    whole = contents(folder)
    content = whole[name]
    line_ends = [place for place, byte in enumerate(content) if byte == ord("\n")]
    places = {1, *range(0, len(content), len(content) // 12)}
    places |= {end + shift for end in line_ends for shift in (0, 1)}
    for place in sorted(places):
        (folder / name).write_bytes(content[:place])
        status, _, told = search(1)
        assert (status, "after the 4 trials" in told) == (0, True), place
        assert (folder / "trials.csv").read_bytes() == whole["trials.csv"]
        assert (folder / "study.json").read_bytes() == whole["study.json"]


def test_a_torn_journal_that_is_the_only_copy_loses_only_its_torn_trial(search, tmp_path):
    folder = tmp_path / "study"
    search(4)
    rows = trials(folder)
    stored = json.loads((folder / "study.json").read_text())
    del stored["later_trials"]  # Release 0.2 does not write this entry.
    (folder / "study.json").write_text(json.dumps(stored))
    (folder / "trials.log").write_bytes((folder / "trials.log").read_bytes()[:-20])
    assert "after the 3 trials" in search(4)[2]
    assert trials(folder) == rows


def test_a_full_disk_loses_no_stored_trial(search, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    search(3)
    before = contents(tmp_path / "study")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        status, _, told = search(4)
    assert (status, "No space left" in told) == (2, True)
    assert contents(tmp_path / "study") == before


@pytest.mark.parametrize("has_study", [False, True])
@pytest.mark.parametrize("name", FILES)
def test_a_users_file_is_never_replaced(search, tmp_path, name, has_study):
    folder = tmp_path / "study"
    folder.mkdir()
    if has_study:
        search(2)
    (folder / name).write_text("worker,correct\nann,1\n")
    before = contents(folder)
    status, _, told = search(3)
    assert (status, name in told) == (2, True)
    assert contents(folder) == before


def test_a_second_command_on_the_folder_stops(search, tmp_path):
    with locked(tmp_path / "study"):
        status, _, told = search(2)
    assert (status, "another command is writing" in told) == (2, True)
    assert contents(tmp_path / "study") == {}


def test_a_missing_extra_is_named(tune, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    assert 'extra tune with: pip install "optuna>=' in tune()[2]


def test_a_study_goes_on_in_its_own_space_after_the_agents_has_grown(tmp_path, monkeypatch, capsys):
    from crowd_agents.gold_task_bandit import GreedyRecommendation

    command = ["tune", "crowd/GoldTaskBandit-v0", "--agent", "gr", "--out", str(tmp_path)]
    command += ["--set", "steps=50", "--episodes", "1", "--trials"]
    released = {"d": [0.1, 0.2, 0.3]}
    monkeypatch.setattr(GreedyRecommendation, "search_space", released, raising=False)
    assert main([*command, "2"]) == 0
    monkeypatch.setattr(GreedyRecommendation, "search_space", {"d": [0.1, 0.2, 0.3, 0.4]})
    assert main([*command, "3"]) == 2
    monkeypatch.setattr(GreedyRecommendation, "_released_search_space", released, raising=False)
    capsys.readouterr()
    assert main([*command, "3"]) == 0
    assert "resuming after the 2 trials" in capsys.readouterr().err
