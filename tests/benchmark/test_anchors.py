"""The random baseline and the oracle come from the published results, where those hold."""

from dataclasses import replace

import pytest

import crowd_gym
from crowd_gym.benchmark import backends, published
from crowd_gym.benchmark.anchors import PublishedAnchors
from crowd_gym.benchmark.plan import plan
from crowd_gym.benchmark.suite import SUITES, load_suite

# The quick suite's bandit has 12 episodes in a run.
BANDIT = {"problems": ["gold_task_bandit"], "runs": 2}
pytestmark = pytest.mark.usefixtures("blank_figures")


@pytest.fixture
def played(monkeypatch):
    """The number of episodes of each cell that runs."""
    episodes = []

    def backend(work, jobs):
        episodes.extend(job.episodes for job, _ in work.values())
        return backends.run_locally(work, jobs)

    monkeypatch.setitem(backends.BACKENDS, "local", backend)
    return episodes


def test_the_published_cells_equal_the_computed_ones(tmp_path, played, capsys):
    taken = crowd_gym.bench(out=tmp_path, **BANDIT).record["cells"]
    assert played == [3, 3]
    assert "Took 4 cells" in capsys.readouterr().err

    computed = crowd_gym.bench(out=tmp_path, reuse=False, **BANDIT).record["cells"]
    assert played[2:] == [12] * 4
    for one, other in zip(taken, computed, strict=True):
        assert one.pop("from_published")
        assert one.keys() == other.keys()
        assert one.pop("metrics") == {k: pytest.approx(v) for k, v in other["metrics"].items()}
        assert one == {key: pytest.approx(other[key]) for key in one}


def test_after_a_replay_that_differs_both_are_computed(tmp_path, played, monkeypatch, capsys):
    record = published.read_published("quick")
    oracle = next(c for c in record["cells"] if (c["case"], c["agent"]) == ("bandit", "oracle"))
    true_returns = list(oracle["returns"])
    oracle["returns"][2] += 1
    monkeypatch.setattr(published, "read_published", lambda name: record)

    results = crowd_gym.bench(out=tmp_path, **BANDIT)
    assert played == [3, 3, 12, 12, 12, 12]
    assert "On bandit, a replayed episode" in capsys.readouterr().err
    assert not any("from_published" in cell for cell in results.record["cells"])
    assert results.record["cells"][2]["returns"] == pytest.approx(true_returns)
    assert not results.paired


def test_an_anchor_runs_if_it_is_named_and_another_label_stays(tmp_path, played):
    agents = {"oracle": "oracle", "coin": "random"}
    results = crowd_gym.bench(
        agents, out=tmp_path, training_reward="scored", references=False, **BANDIT
    )
    assert played == [3, 12, 12]
    assert results.scores["bandit"]["coin"].value == pytest.approx(0)


@pytest.mark.parametrize(
    ("runs", "episodes", "seed", "expected"),
    [(7, 12, 7001, 5), (2, 12, 7001, 2), (5, 11, 7001, 0), (5, 13, 7001, 0), (5, 12, 1, 0)],
)
def test_only_a_cell_with_the_same_instances_is_taken(runs, episodes, seed, expected):
    suite = load_suite("quick").only(("gold_task_bandit",)).overridden(runs, episodes, None)
    cells = plan(replace(suite, seed=seed), {}, None, references=False)
    anchors = PublishedAnchors(published.read_published("quick"), cells)
    assert [cell.run for cell in anchors.cells] == 2 * list(range(expected))


def test_a_case_on_real_data_is_never_taken():
    record = published.read_published("quick")
    for case in record["cases"]:
        case["data"] = "labels/trivia"
    cells = plan(load_suite("quick").only(("gold_task_bandit",)), {}, None, references=False)
    assert not PublishedAnchors(record, cells).cells


@pytest.mark.parametrize("name", SUITES)
def test_the_published_anchors_are_whole(name):
    record = published.read_published(name)
    episodes = {case["name"]: case["episodes"] for case in record["cases"] if not case["data"]}
    for cell in record["cells"]:
        if cell["agent"] in ("random", "oracle") and cell["case"] in episodes:
            mean_return = sum(cell["returns"]) / episodes[cell["case"]]
            assert [cell["curve"][-1], cell["accrued"][-1]] == pytest.approx([mean_return] * 2)
            assert {len(each) for each in cell["metrics"].values()} == {episodes[cell["case"]]}
