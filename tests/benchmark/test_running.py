import csv
import json
import pickle
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import crowd_gym
from crowd_gym import Benchmark, InputError, registry
from crowd_gym.benchmark.plan import plan
from crowd_gym.benchmark.report.figures.agents import agent_styles
from crowd_gym.benchmark.suite import SUITES, load_suite
from crowd_gym.loading.serialisation import serialise
from support import isolating_command

COMMAND = [sys.executable, "-m", "crowd_gym", "bench", "--suite", "tiny.toml"]


def outputs(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir() if file.is_file()}


def episode_log():
    return [line.split() for line in Path("episodes.log").read_text().splitlines()]


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_one_job_and_two_write_the_same_files(bench):
    assert bench("mine:Plain", "thompson", out="one") == 0
    assert bench("mine:Plain", "thompson", out="two", options=["--jobs", "2"]) == 0
    assert outputs("one") == outputs("two")
    results = Benchmark.load("one")
    assert set(results.overall) == {"oracle", "simple", "mine:Plain", "random"}
    assert ["thompson" in scores for scores in results.scores.values()] == [True, False]
    assert b"oracle (privileged)" in outputs("one")["report.html"]


@pytest.mark.slow
def test_after_a_kill_the_same_command_repeats_no_finished_cell(bench):
    Path("hold").touch()
    process = subprocess.Popen([*COMMAND, "--agent", "mine:Logging", "--out", "out"])
    try:
        wait_until(
            lambda: Path("episodes.log").exists() and "agile" in Path("episodes.log").read_text()
        )
        wait_until(lambda: len(list(Path("out/cells").glob("*.json"))) == 14)
    finally:
        process.kill()
        process.wait()
    wait_until(lambda: not is_running(episode_log()[-1][2]))
    Path("hold").unlink(), Path("episodes.log").unlink()
    assert bench("mine:Logging") == 0
    assert [line[0] for line in episode_log()] == ["agile_manager"] * 4
    assert bench("mine:Logging", out="whole") == 0
    assert outputs("out") == outputs("whole")


def test_other_settings_and_edited_agents_are_never_mixed_in(project, write):
    def keys():
        cells = plan(load_suite("tiny.toml"), {"mine": "mine:Plain"}, None, False)
        return {cell.key: (cell.case, cell.label) for cell in cells}

    def changed(file, old, new):
        before = keys()
        write(Path(file).read_text().replace(old, new), file)
        return {cell for key, cell in keys().items() if key not in before}

    assert changed("tiny.toml", "runs = 2", "runs = 1") == set()
    assert changed("mine.py", "600", "601") == {("bandit", "mine"), ("game", "mine")}
    assert {case for case, _ in changed("tiny.toml", "beta = 1", "beta = 2")} == {"bandit"}
    assert len(changed("tiny.toml", "runs = 1", "runs = 1\nseed = 5")) == 6


@pytest.mark.usefixtures("blank_figures")
def test_bad_agents_fail_their_own_cells(bench, capsys, write):
    write(Path("tiny.toml").read_text().replace("runs = 2", "runs = 1"), "tiny.toml")
    causes = {
        "raises": "ValueError: <i>no luck</i>",
        "hangs": "exceeded the time limit of 4 seconds",
        "invalid": "the action 99 is outside Discrete(10)",
        "dies": "its process died",
    }
    agents = [f"mine:Plain(fault={fault!r})" for fault in causes]
    assert bench(*agents, "mine:Plain", options=["--time-limit", "4", "--jobs", "2"]) == 1
    results, shown = Benchmark.load("out"), capsys.readouterr().err
    assert [(cell["agent"], cell["case"]) for cell in results.failures] == [
        (a, "game") for a in agents
    ]
    assert all(cause in shown for cause in causes.values())
    assert set(agents) < set(results.scores["bandit"])
    assert set(results.overall) == {"oracle", "simple", "mine:Plain", "random"}
    assert "&lt;i&gt;no luck" in Path("out/report.html").read_text()
    assert "<i>" not in Path("out/report.html").read_text()


def test_names_stay_text(project):
    names = ["<b>x</b>", "=1+1", "_a|b $\\frac$"]
    agents = {name: lambda observation, info: 1 for name in names}
    crowd_gym.bench(agents, out="out", suite="tiny.toml", problems=["gold_task_bandit"])
    page, markdown = (Path(f"out/report.{kind}").read_text() for kind in ("html", "md"))
    assert "<td>&lt;b&gt;x&lt;/b&gt;</td>" in page
    assert "<b>" not in page + markdown + Path("out/curves.svg").read_text()
    assert "\\_a\\|b \\$\\\\frac\\$" in markdown
    assert "http" not in page.replace("http-equiv", "").partition("base64,")[0]
    for name in ("scores", "beats", "episodes"):
        cells = {
            c for row in csv.reader(Path(f"out/{name}.csv").read_text().splitlines()) for c in row
        }
        assert {"<b>x</b>", "'=1+1"} < cells
        assert "=1+1" not in cells


@pytest.mark.usefixtures("blank_figures")
def test_training_has_the_suites_budget_and_instances_of_its_own(bench):
    assert bench("mine:Learner", options=["--problem", "gold_task_bandit"]) == 0
    calls = [line.split() for line in Path("training.log").read_text().splitlines()]
    assert [steps for steps, _ in calls] == ["77", "77"]
    cells = [c for c in Benchmark.load("out").record["cells"] if c["agent"] == "mine:Learner"]
    assert len({seed for cell in cells for seed in (*cell["seeds"], cell["training_seed"])}) == 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--agent", "nobody"], "'nobody' plays no problem"),
        (["--agent", "mine:Nobody"], "cannot import"),
        (["--suite", "huge"], "unknown suite 'huge'"),
        (["--suite", "mine.py"], "the suite mine.py"),
        (["--suite", "real"], "run crowd-gym fetch, or give --data"),
        (["--problem", "chess"], "no problem 'chess'"),
        (["--time-limit", "0"], "time_limit=0"),
        (["--runs", "0"], "runs=0"),
        (["--episodes", "0"], "episodes=0"),
        (["--steps", "-1"], ": steps=-1"),
        (["--backend", "ray"], "RAY_ADDRESS|cluster"),
    ],
)
def test_mistakes_give_one_line(bench, capsys, monkeypatch, options, message):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setenv("CROWD_GYM_DATA", "nowhere")
    assert bench(options=options) == 2
    error = capsys.readouterr().err.rpartition("\r")[2]
    assert error.count("\n") == 1
    assert any(part in error for part in message.split("|"))


def test_ray_is_never_started(bench, capsys, monkeypatch):
    pytest.importorskip("ray")
    monkeypatch.setenv("RAY_ADDRESS", "local")
    monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("it would start a cluster"))
    assert bench(options=["--backend", "ray"]) == 2
    assert "only joins one" in capsys.readouterr().err


def test_a_suite_in_another_encoding_is_named(bench, capsys, write):
    write(Path("tiny.toml").read_text().encode("utf-16"), "tiny.toml")
    assert bench() == 2
    assert "must be saved as UTF-8" in capsys.readouterr().err


def test_an_agents_arrays_arrive_writable_from_a_read_only_store():
    """Ray keeps the arrays of what it sends in shared memory, as pickle's protocol 5 allows."""
    buffers = []
    sent = pickle.dumps(serialise(np.zeros(9999), "a"), 5, buffer_callback=buffers.append)
    arrived = pickle.loads(sent, buffers=[each.raw().toreadonly() for each in buffers])
    assert arrived.open().flags.writeable


@pytest.mark.usefixtures("blank_figures")
def test_the_store_keeps_what_it_does_not_understand(bench, write):
    def run():
        return crowd_gym.bench(out="out", suite="tiny.toml", problems="gold_task_bandit")

    write("mine", "out/report.md")
    with pytest.raises(InputError, match="will not overwrite"):
        run()
    Path("out/report.md").unlink()
    first, cell = run(), next(Path("out/cells").iterdir())
    cell.write_text("{")
    with pytest.warns(crowd_gym.DataWarning, match="will be made again"):
        assert run().scores == first.scores
    for file in (cell, Path("out/benchmark.json")):
        file.write_text(newer := json.dumps({"format_version": 2}))
        with pytest.raises(InputError, match=f"{file.name}: its format 2 is newer"):
            run()
        assert file.read_text() == newer


@pytest.mark.parametrize("name", SUITES)
def test_each_suite_has_every_problem(name):
    suite = load_suite(name)
    problems = registry.problems()
    if name == "memory":
        problems = [each for each in problems if any(variant.twin for variant in each.variants)]
    assert {case.problem for case in suite.cases} == {each.name for each in problems}
    if name != "real":
        assert len(plan(suite := suite.with_data_in(None), {}, None, True)) >= 4 * suite.runs * len(
            suite.cases
        )


@pytest.mark.slow
def test_ray_gives_the_same_results(bench):
    pytest.importorskip("ray")
    isolate = isolating_command()
    script = Path(__file__).with_name("ray_in_namespace.py")
    command = [*COMMAND, "--agent", "mine:Plain", "--out", "ray", "--backend", "ray"]
    done = subprocess.run(
        [*isolate, sys.executable, script, *command], capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 0, done.stderr
    assert bench("mine:Plain") == 0
    assert outputs("ray") == outputs("out")


@pytest.mark.usefixtures("blank_figures")
def test_an_agent_has_one_colour_in_the_whole_report(bench):
    assert bench("thompson", "mine:Plain") == 0
    results = Benchmark.load("out")
    overall = agent_styles(results, list(results.overall))
    bandit = agent_styles(results, list(results.scores["bandit"]), "gold_task_bandit")
    game = agent_styles(results, list(results.scores["game"]), "agile_manager")
    assert overall["mine:Plain"] == bandit["mine:Plain"] == game["mine:Plain"]
    assert overall["simple"] == bandit["ur"] == game["load-balance"]
    assert len({style.colour for style in bandit.values()}) == 5
