"""Other runs, episodes and steps than the suite's, and sweeps."""

import pytest

import crowd_gym
from crowd_gym import Benchmark, InputError
from crowd_gym.benchmark.published import cut_to, read_published
from crowd_gym.benchmark.suite import load_suite
from crowd_gym.cli import main

SWEEP = """
runs = 2
[[cases]]
name = "bandit"
env = "crowd/GoldTaskBandit-v0"
keywords = { setting = "random", steps = 60 }
episodes = 2
"""
pytestmark = pytest.mark.usefixtures("blank_figures")


def test_a_trial_is_paired_with_the_first_published_runs_and_episodes(tmp_path):
    command = ["bench", "--problem", "gold_task_bandit", "--agent", "epsilon-first"]
    sizes = ["--runs", "2", "--episodes", "4", "--steps", "100"]
    assert main([*command, *sizes, "--out", str(tmp_path)]) == 0
    results = Benchmark.load(tmp_path)
    assert results.record["changes"] == {
        "runs": {"suite": 5, "used": 2},
        "episodes": {"suite": 12, "used": 4},
        "steps": {"suite": 50_000, "used": 100},
    }
    assert results.paired
    assert "shortcut" in results.published

    full = {
        (cell["agent"], cell["run"]): cell
        for cell in read_published("quick")["cells"]
        if cell["case"] == "bandit"
    }
    cells = [*results.record["cells"], *results.record["published"]["cells"]]
    assert {cell["run"] for cell in cells} == {0, 1}
    for cell in cells:
        assert cell["seeds"] == full[cell["agent"], cell["run"]]["seeds"][:4]
        assert cell["returns"] == pytest.approx(full[cell["agent"], cell["run"]]["returns"][:4])
    assert [cell["training"]["budget"] for cell in cells if "training" in cell] == [50_000] * 2


def test_the_suites_own_values_are_no_change():
    suite = load_suite("hard")
    same = suite.overridden(suite.runs, None, suite.cases[0].training_steps)
    assert same.changes_from(suite) == {}
    assert cut_to(read_published("hard"), same) == read_published("hard")


def test_a_case_with_too_few_published_episodes_has_no_published_cells():
    suite = load_suite("quick")
    changed = suite.overridden(None, 2, None)
    assert changed.changes_from(suite) == {"episodes": {"suite": None, "used": 2}}
    cells = cut_to(read_published("quick"), changed)["cells"]
    assert {cell["case"] for cell in cells} == {"assignment", "bandit", "hiring", "agile"}
    # Only the bandit is cut, and its means over all episodes go.
    assert {cell["case"] for cell in cells if not cell["metrics"]} == {"bandit"}
    assert not any("curve" in cell for cell in cells if cell["case"] == "bandit")


def test_with_more_runs_the_published_rows_are_left_out(tmp_path, capsys):
    results = crowd_gym.bench(out=tmp_path, problems=["gold_task_bandit"], runs=6)
    assert "The published baselines are not shown on any case" in capsys.readouterr().err
    assert set(results.scores["bandit"]) == {"random", "oracle"}
    assert [cell["run"] for cell in results.record["cells"] if "from_published" not in cell] == [
        5,
        5,
    ]


def test_each_value_of_a_sweep_scores_as_a_case_of_its_own_would(write, tmp_path):
    suite = write(SWEEP + "sweep = { categories = [2, 5] }", "sweep.toml")
    record = crowd_gym.bench(suite=suite, out=tmp_path / "swept", runs=1).record
    two, five = record["cases"]
    assert (two["name"], five["name"]) == ("bandit/categories=2", "bandit/categories=5")
    assert five["swept"] == {"case": "bandit", "argument": "categories", "value": 5}
    assert two["seeds"] == five["seeds"]

    suite = write(SWEEP.replace("steps = 60", "steps = 60, categories = 5"), "plain.toml")
    plain = crowd_gym.bench(suite=suite, out=tmp_path / "plain", runs=1).record
    returns = [cell["returns"] for cell in record["cells"]]
    assert returns[2:] == [cell["returns"] for cell in plain["cells"]]
    assert returns[:2] != returns[2:]
    assert not {"sweep", "swept"} & plain["cases"][0].keys()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("sweep = { beta = [1, 2], categories = [2, 3] }", "a table of one argument"),
        ("sweep = { beta = 1 }", "with a list"),
        ("sweep = { beta = [] }", "with a list"),
        ("sweep = { beta = [1, 1.0] }", "different values"),
        ("sweep = { steps = [10, 20] }", "both sets and sweeps steps"),
        ("sweep = { beta = [1] }\n[[cases]]\nname = 'bandit/beta=1'", "a name of its own"),
        ("sweep = { colour = [1, 2] }", "unknown argument colour"),
        ("sweep = { categories = [3, -1] }", "categories=-1"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_cell_runs(lines, message, write, tmp_path):
    with pytest.raises(InputError, match=message):
        crowd_gym.bench(suite=write(SWEEP + lines, "sweep.toml"), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
