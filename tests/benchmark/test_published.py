import csv
import runpy
from dataclasses import replace
from pathlib import Path

import pytest

import crowd_gym
from crowd_gym import Benchmark
from crowd_gym.benchmark import published, run
from crowd_gym.benchmark.report.terminal import terminal_text
from crowd_gym.benchmark.suite import SUITES, load_suite
from crowd_gym.cli import main
from crowd_gym.core.folder_lock import locked
from support import ROOT

BANDIT = {"problems": ["gold_task_bandit"]}
QUICK_REFERENCES = {"epsilon-first", "optimistic-commit", "shortcut"}
pytestmark = pytest.mark.usefixtures("blank_figures")


def agents_that_ran(results):
    return {cell["agent"] for cell in results.record["cells"]}


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("name", SUITES)
def test_the_published_results_are_of_the_whole_suite_as_it_is(name):
    suite = load_suite(name)
    record = published.published_for(suite)
    assert record, "the suite has changed: run it, and then benchmarks/publish.py"
    runpy.run_path(str(ROOT / "benchmarks/publish.py"))["check_complete"](Benchmark(record), suite)
    assert f"--suite {name} " in record["command"]
    assert not [cell["warnings"] for cell in record["cells"] if cell.get("warnings")]
    assert [(each["case"], each["agent"]) for each in record["hyperparameters"]] == [
        (case.name, agent) for case in suite.cases for agent in suite.references(case)
    ]


@pytest.mark.parametrize(
    ("name", "case_name", "agent"),
    [
        ("quick", "bandit", "shortcut"),
        ("standard", "bandit/random", "shortcut"),
        ("shift", "bandit/more-rows", "shortcut"),
        ("hard", "agile", "shortcut"),
        ("hard-long", "agile", "heuristic"),
        ("memory", "agile", "shortcut"),
        pytest.param("real", "bandit/trivia", "heuristic", marks=pytest.mark.realdata),
    ],
)
def test_a_published_cell_can_be_replayed(name, case_name, agent, tmp_path, monkeypatch):
    suite = load_suite(name)
    (case,) = (case for case in suite.cases if case.name == case_name)
    monkeypatch.setattr(run, "load_suite", lambda _: replace(suite, runs=1, cases=(case,)))
    results = crowd_gym.bench([agent], suite=name, references=False, out=tmp_path)
    stored = {
        cell["agent"]: cell["returns"]
        for cell in published.read_published(name)["cells"]
        if (cell["case"], cell["run"]) == (case_name, 0)
    }
    assert agents_that_ran(results) == {"random", "oracle", agent}
    for cell in results.record["cells"]:
        assert cell["returns"] == pytest.approx(stored[cell["agent"]])


@pytest.mark.parametrize("options", [[], ["--no-references"]])
def test_an_agent_is_ranked_among_published_agents_that_do_not_run(options, tmp_path, capsys):
    command = ["bench", "--problem", "gold_task_bandit", "--agent", "ucb1", "--out", str(tmp_path)]
    assert main([*command, *options]) == 0
    results, shown = Benchmark.load(tmp_path), capsys.readouterr().out
    assert agents_that_ran(results) == {"random", "oracle", "ucb1"}
    assert (results.published, results.paired) == (
        {*QUICK_REFERENCES, *results.record["teams"]},
        True,
    )
    stored = Benchmark(published.read_published("quick"))
    assert all(results.scores["bandit"][k] == stored.scores["bandit"][k] for k in QUICK_REFERENCES)
    for text in (shown, (tmp_path / "report.html").read_text("utf-8")):
        assert "ucb1 ranks 4 of 4." in text
        assert "shortcut (heuristic) [dense reward] *" in text
        assert "ucb1 (heuristic) *" not in text
        assert "the comparison is paired" in " ".join(text.split())
    assert {row["agent"] for row in rows_of(tmp_path / "published.csv")} == QUICK_REFERENCES
    assert {row["agent"] for row in rows_of(tmp_path / "episodes.csv")} > QUICK_REFERENCES


@pytest.mark.slow
def test_running_the_references_gives_the_published_comparison(tmp_path):
    kept = crowd_gym.bench(["ucb1"], out=tmp_path, **BANDIT)
    ran = crowd_gym.bench(["ucb1"], out=tmp_path, references=True, **BANDIT)
    assert not ran.published
    assert agents_that_ran(ran) > QUICK_REFERENCES
    assert list(ran.mean) == list(kept.mean)
    assert ran.beats.keys() == kept.beats.keys()
    assert all(ran.beats[pair] == pytest.approx(kept.beats[pair]) for pair in ran.beats)


def test_with_another_seed_published_scores_stay_and_are_not_paired(tmp_path):
    results = crowd_gym.bench(["epsilon-first"], out=tmp_path, seed=5, **BANDIT)
    stored = Benchmark(published.read_published("quick")).scores["bandit"]
    assert not results.paired
    assert results.scores["bandit"]["shortcut"] == stored["shortcut"]
    assert "epsilon-first" not in results.published
    assert results.scores["bandit"]["epsilon-first"] != stored["epsilon-first"]
    assert 0.5 < results.beats["optimistic-commit", "epsilon-first"].value < 1
    assert "the comparison is not paired" in " ".join(terminal_text(results).split())
    assert {row["paired"] for row in rows_of(tmp_path / "published.csv")} == {"False"}
    assert "shortcut" not in {row["agent"] for row in rows_of(tmp_path / "episodes.csv")}


def test_other_returns_on_the_same_seed_are_not_called_paired(tmp_path):
    record = crowd_gym.bench(out=tmp_path, **BANDIT).record
    record["cells"][0]["returns"][0] += 1
    assert "not paired on bandit" in " ".join(terminal_text(Benchmark(record)).split())


@pytest.mark.parametrize("change", ["a copy", "the reward", "an edit"])
def test_a_changed_or_custom_suite_has_no_published_rows(change, tmp_path, monkeypatch):
    options = {"suite": "quick"}
    if change == "a copy":
        options["suite"] = tmp_path / "quick.toml"
        options["suite"].write_bytes((ROOT / "crowd_gym/benchmark/suites/quick.toml").read_bytes())
    elif change == "the reward":
        options["training_reward"] = "scored"
    else:
        monkeypatch.setattr(run, "load_suite", lambda name: replace(load_suite(name), runs=1))
    results = crowd_gym.bench(out=tmp_path / "out", references=False, **options, **BANDIT)
    assert set(results.scores["bandit"]) == {"random", "oracle"}
    assert "published" not in results.record


@pytest.mark.slow
def test_keeping_agents_with_none_of_your_own_trains_the_references(tmp_path):
    results = crowd_gym.bench(out=tmp_path, keep_agents=True, **BANDIT)
    saved = [cell["saved"] for cell in results.record["cells"] if "saved" in cell]
    assert len(saved) == 5
    assert all(Path(tmp_path, folder, "agent.json").exists() for folder in saved)


def test_an_incomplete_benchmark_cannot_be_published():
    record = published.read_published("quick")
    record["cells"] = [cell for cell in record["cells"] if cell["run"] < 3]
    check = runpy.run_path(str(ROOT / "benchmarks/publish.py"))["check_complete"]
    with pytest.raises(SystemExit, match="its cells are not the suite's"):
        check(Benchmark(record), load_suite("quick"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record.update(changes={"steps": {}}), "the suite was changed"),
        (lambda record: record["cells"][0].update(from_published=True), "without --references"),
    ],
)
def test_a_changed_suite_or_a_copied_cell_cannot_be_published(change, message):
    record = published.read_published("quick")
    change(record)
    check = runpy.run_path(str(ROOT / "benchmarks/publish.py"))["check_complete"]
    with pytest.raises(SystemExit, match=message):
        check(Benchmark(record), load_suite("quick"))


def test_a_user_may_label_an_agent_like_a_baseline(tmp_path):
    results = crowd_gym.bench({"epsilon-first": "ucb1", "ucb1": "ucb1"}, out=tmp_path, **BANDIT)
    stored = Benchmark(published.read_published("quick"))
    scores = results.scores["bandit"]
    assert scores["epsilon-first"] == scores["ucb1"]
    assert scores["built-in epsilon-first"] == stored.scores["bandit"]["epsilon-first"]
    for team in results.record["teams"]:
        assert results.mean[team] == stored.problems["gold_task_bandit"][team]


def test_a_second_command_on_the_same_folder_stops(tmp_path):
    with locked(tmp_path), pytest.raises(crowd_gym.InputError, match="another command"):
        crowd_gym.bench(out=tmp_path, **BANDIT)
