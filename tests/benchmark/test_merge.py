import copy
import json
import shlex
import shutil
from pathlib import Path

import pytest

from crowd_gym import Benchmark
from crowd_gym.benchmark.report.files import OUTPUTS
from crowd_gym.cli import main
from crowd_gym.core.folder_lock import locked
from support import ROOT

pytestmark = pytest.mark.usefixtures("blank_figures")
SAMPLES = sorted((ROOT / "tests" / "formats").glob("benchmark_1*"))
BANDIT, HIRING = "gold_task_bandit", "worker_hiring"
PPO = "ppo(n_steps=8, net=[4, 4])"


def record_of(agents, problem=BANDIT):
    """Random earns 0 and the oracle 10, so a score is a tenth of the return."""
    cells = [
        {"case": problem, "agent": agent, "run": run, "privileged": agent == "oracle"}
        | {"seeds": [1, 2], "returns": [earned] * 2, "metrics": {}, "curve": [0, earned]}
        for agent, earned in ({"random": 0, "oracle": 10} | agents).items()
        for run in range(2)
    ]
    case = {"name": problem, "problem": problem, "env": "crowd/Some-v0", "keywords": {"steps": 9}}
    case |= {"data": "labels/dog", "episodes": 2, "training_steps": 10, "seeds": [[1, 2], [3, 4]]}
    about = {"format_version": 1, "suite": "s", "suite_version": 1, "seed": 0, "runs": 2}
    about |= {"versions": {"numpy": "2.0"}, "teams": {}, "agents": list(agents)}
    return about | {"cases": [case], "cells": cells}


def with_published(record, agents, release="0.2"):
    cells = record_of(agents, record["cases"][0]["name"])["cells"]
    part = {"command": "bench", "seed": 0, "versions": {"crowd-gym": release}}
    return record | {"published": part | {"hyperparameters": [], "cells": cells}}


def failed(record, agent):
    for cell in record["cells"]:
        if cell["agent"] == agent:
            cell["error"] = "no luck"
            del cell["returns"], cell["seeds"]
    return record


def save(**records):
    for name, record in records.items():
        Path(name, "cells").mkdir(parents=True, exist_ok=True)
        Path(name, "benchmark.json").write_text(json.dumps(record))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def means(folder="out"):
    scores = Benchmark.load(folder).mean
    return {k: round(v.value, 6) for k, v in scores.items() if k not in ("random", "oracle")}


@pytest.fixture
def report(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, checks its status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, out="out", status=0):
        was_there = Path(out).exists()
        actual = main(["report", *map(str, arguments), "--out", out])
        printed = "".join(capsys.readouterr())
        assert actual == status, printed
        assert Path(out).exists() == (was_there or status != 2)
        return printed

    return run


def test_two_folders_make_one_report_that_can_be_merged_again(report):
    save(a=record_of({"one": 3}), b=record_of({PPO: 7}), c=record_of({"three": 5}))
    before = contents("a") | contents("b")
    assert f"{PPO} ranks 1 of 2" in report("a", "b")
    assert means() == {"one": 0.3, PPO: 0.7}
    assert {path.name for path in Path("out").iterdir()} == {"benchmark.json", *OUTPUTS}
    assert contents("a") | contents("b") == before

    report("out", "c", "a", out="again")
    assert means("again") == {"one": 0.3, PPO: 0.7, "three": 0.5}
    assert len(Benchmark.load("again").record["cells"]) == 5 * 2


def test_folders_of_different_problems_give_an_agent_its_mean(report):
    save(a=record_of({"one": 3}), b=record_of({"one": 7}, HIRING))
    report("a", "b")
    assert means() == {"one": 0.5}


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"suite": "t"}, 'the suite is "s" in a and "t" in b'),
        ({"seed": 1}, "the seed is 0 in a and 1 in b"),
        ({"suite_version": 2}, "the suite's version is 1 in a and 2 in b"),
        ({"training_reward": "scored"}, 'reward is "dense" in a and "scored" in b'),
        ({"changes": {"episodes": {"suite": 9, "used": 2}}}, 'not set in a and {"episodes": 2}'),
    ],
)
def test_different_problems_must_be_of_one_suite(report, change, difference):
    save(a=record_of({"one": 3}), b=record_of({"one": 7}, HIRING) | change)
    assert difference in report("a", "b", status=2)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"episodes": 3}, f"on '{BANDIT}', episodes is 2 in a and 3 in b"),
        ({"training_steps": 20}, "training_steps is 10 in a and 20 in b"),
        ({"keywords": {"steps": 9, "beta": 0}}, "keywords.beta is not set in a and 0 in b"),
        ({"training_data": False}, "training_data is true in a and false in b"),
        ({"seeds": [[1, 2], [3, 5]]}, "the runs have other seeds"),
    ],
)
def test_a_refusal_says_how_the_cases_differ(report, change, difference):
    other = record_of({"two": 7})
    other["cases"][0] |= change
    save(a=record_of({"one": 3}), b=other)
    assert difference in report("a", "b", status=2)


def test_only_an_optional_case_may_be_missing_from_a_problem(report):
    other = record_of({"two": 7})
    other["cases"].append(other["cases"][0] | {"name": "more"})
    other["cells"] += [cell | {"case": "more"} for cell in other["cells"]]
    save(a=record_of({"one": 3}), b=other)
    assert "the case 'more' is only in b" in report("a", "b", status=2)

    other["cases"][1]["optional"] = True
    save(b=other)
    report("a", "b")
    assert means() == {"two": 0.7}


def test_rounding_is_allowed_but_other_data_is_not(report):
    other = record_of({"two": 7}) | {"versions": {"numpy": "2.1"}}
    other["cells"][0]["returns"] = [1e-13, 0]
    other["cells"][2]["returns"] = [10 + 1e-12, 10]
    save(a=record_of({"one": 3}), b=other)
    report("a", "b")
    assert Benchmark.load("out").record["versions"] == {"numpy": "2.0, 2.1"}

    other["cells"][2]["returns"] = [10.01, 10]
    save(b=other)
    assert "oracle earned other returns, so the data 'labels/dog'" in report("a", "b", status=2)


def test_one_label_for_two_results_is_refused_with_an_option_that_keeps_both(report):
    save(a=record_of({PPO: 3}), b=record_of({PPO: 7}))
    option = report("a", "b", status=2).partition("to keep both, add ")[2]
    report("a", "b", *shlex.split(option))
    assert means() == {PPO: 0.3, "NEW_LABEL": 0.7}


def test_agents_are_chosen_ordered_and_renamed(report):
    save(a=record_of({PPO: 3, "other": 1}), b=record_of({"best": 7, "other": 2}))
    report("a", "b", "--rename", PPO, "a=b (c)", "--agent", "a=b (c)", "--agent", "best")
    assert means() == {"a=b (c)": 0.3, "best": 0.7}
    assert Benchmark.load("out").record["order"] == ["a=b (c)", "best"]

    report("out", "--rename", "a=b (c)", "best", "--rename", "best", "ours", out="again")
    assert means("again") == {"best": 0.3, "ours": 0.7}
    assert Benchmark.load("again").record["order"] == ["best", "ours"]


def test_a_chosen_team_keeps_its_members(report):
    teams = {"teams": {"team": {BANDIT: "x", HIRING: "y"}, "rest": {BANDIT: "y"}}, "agents": []}
    save(a=record_of({"x": 2, "y": 9}) | teams, b=record_of({"y": 4}, HIRING) | teams)
    report("a", "b", "--agent", "team")
    assert means() == {"team": 0.3}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--agent tow", "no agent has the label 'tow'; the labels are: 'random', 'oracle', 'one'"),
        ("--rename tow x", "no agent has the label 'tow'"),
        ("--rename-in a two x", "no agent has the label 'two'"),
        ("--rename-in . one x", "not one of the folders"),
        ("--rename oracle x", "cannot rename 'oracle'"),
        ("--rename one oracle", "another agent has that label"),
        ("--rename one baseline", "another agent has that label"),
        ("--rename one x --rename one y", "two new labels"),
        ("--rename one two", "stands for different results"),
        ("--rename one ''", "is empty"),
        ("--width nan", "must be a number"),
    ],
)
def test_a_wrong_option_is_refused(report, options, cause):
    save(a=record_of({"one": 3}), b=with_published(record_of({"two": 7}), {"baseline": 1}))
    assert cause in report("a", "b", *shlex.split(options), status=2)


def test_a_baseline_that_ran_replaces_its_published_result(report):
    published = {"rule": 1, "learner": 2}
    save(a=record_of({"learner": 4}), b=with_published(record_of({"two": 7}), published))
    report("a", "b")
    assert means() == {"learner": 0.4, "two": 0.7, "rule": 0.1}
    assert Benchmark.load("out").published == {"rule"}


def test_published_results_of_another_release_are_left_out_with_a_warning(report):
    save(
        a=with_published(record_of({"one": 3}), {"rule": 1}),
        b=with_published(record_of({"two": 7}), {"rule": 2}, release="0.3"),
    )
    assert "left out the published results in a" in report("a", "b")
    assert means()["rule"] == 0.2


def test_failed_cells_stay_listed_until_a_folder_has_their_score(report):
    save(a=failed(record_of({"one": 3}), "one"), b=record_of({"two": 7}), c=record_of({"one": 3}))
    assert f"failed: one on {BANDIT}" in report("a", "b", status=1)
    assert means() == {"two": 0.7}
    assert "its runs in c are used" in report("a", "b", "c")
    assert means() == {"one": 0.3, "two": 0.7}

    save(a=failed(record_of({"one": 3}), "oracle"))
    assert "in a, oracle failed" in report("a", "b", status=2)


def test_a_folder_without_finished_results_is_refused(report):
    save(a=record_of({"one": 3}))
    assert "has no benchmark.json" in report("a/cells", status=2)
    Path("a/cells/unfinished").touch()
    assert "still running or was interrupted" in report("a", status=2)


@pytest.mark.parametrize("key", ["versions", "suite", "runs", "agents"])
def test_a_damaged_record_is_named(report, key):
    damaged = record_of({"two": 7})
    del damaged[key]
    save(a=record_of({"one": 3}), b=damaged)
    assert f"{Path('b', 'benchmark.json')}: it is damaged" in report("a", "b", status=2)


def test_only_the_files_of_an_earlier_report_are_replaced(report):
    save(a=record_of({"one": 3}), b=record_of({"two": 7}) | {"files": OUTPUTS})
    Path("paper").mkdir()
    Path("paper/tables.tex").write_text("mine")
    report("a")
    before = contents(".")
    assert "one of the folders" in report("a", out="b/../a", status=2)
    assert "one of the folders" in report("out", "b", status=2)
    assert "will not overwrite" in report("a", out="b", status=2)
    assert "will not overwrite" in report("a", out="paper", status=2)
    with locked(Path("out")):
        assert "another command is writing" in report("a", status=2)
    assert contents(".") == before

    report("b")
    assert means() == {"two": 0.7}


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_every_stored_sample_merges_with_a_later_run(report, sample):
    stored = Benchmark.load(sample)
    later = copy.deepcopy(stored.record) | {"agents": ["later"]}
    later["cells"] += [c | {"agent": "later"} for c in later["cells"] if c["agent"] == "random"]
    save(later=later)
    report(sample, "later")
    assert means() == means(sample) | {"later": 0}
    assert Benchmark.load("out").published == stored.published


def test_the_folders_of_two_releases_merge_and_their_kept_agents_are_found(report):
    for name in ("with_cells", "release_0_2"):
        shutil.copytree(ROOT / "tests" / "formats" / f"benchmark_1_{name}", name)
    learner = "set-ppo(width=4, envs=4)"
    report("with_cells", "release_0_2", "--rename-in", "with_cells", learner, "older")
    assert means() == means("release_0_2") | {"older": means("with_cells")[learner]}
    saved = [c["saved"] for c in Benchmark.load("out").record["cells"] if c["agent"] == "older"]
    assert [Path("out", each, "agent.json").exists() for each in saved] == [True, True]
