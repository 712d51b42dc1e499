"""A benchmark's folder as format 1 wrote it, with its cells and its kept agents."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import crowd_gym
from crowd_gym import Benchmark
from crowd_gym.benchmark.report.spreadsheets import csv_files

SAMPLE = Path(__file__).parent / "benchmark_1_with_cells"
AGENT = "set-ppo(width=4, envs=4)"


def cells_of(results, agent):
    return [cell for cell in results.record["cells"] if cell["agent"] == agent]


@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE.with_name("benchmark_1_release_0_2")])
def test_it_opens_with_nothing_lost(sample):
    results = Benchmark.load(sample)
    stored = json.loads((sample / "benchmark.json").read_text())
    assert all(results.record[key] == stored[key] for key in stored.keys() - {"format_version"})
    assert results.training["bandit"][AGENT].steps == 2000
    then = list(csv.reader((sample / "scores.csv").read_text("utf-8-sig").splitlines()))
    now = list(csv.reader(csv_files(results)["scores.csv"].decode("utf-8-sig").splitlines()))
    assert now[0] == then[0]
    for new, old in zip(now[1:], then[1:], strict=True):
        assert new[:3] == old[:3]
        assert list(map(float, new[3:])) == pytest.approx(list(map(float, old[3:])))


@pytest.mark.parametrize(("run", "returns"), [(0, [0.45, 0.7321429]), (1, [0.45, 0.0])])
def test_a_kept_agent_plays_as_it_did(run, returns):
    """The returns are those of the release that wrote the folder, on loading the agent again.

    They differ from the cell's, because a loaded agent samples its actions with a new seed.
    """
    results = Benchmark.load(SAMPLE)
    cell, (case,) = cells_of(results, AGENT)[run], results.record["cases"]
    evaluation = crowd_gym.evaluate(
        case["env"],
        str(SAMPLE / cell["saved"]),
        episodes=case["episodes"],
        seed=case["seeds"][run][0],
        env_kwargs=case["keywords"],
    )
    assert evaluation.returns.tolist() == pytest.approx(returns)


@pytest.mark.usefixtures("blank_figures")
def test_running_into_it_again_keeps_its_cells_and_agents(tmp_path):
    out = shutil.copytree(SAMPLE, tmp_path / "out")
    files = [*out.glob("cells/*"), *out.glob("agents/*/*/*/*")]
    before = [file.read_bytes() for file in files]
    assert len(files) == 8 + 4
    results = crowd_gym.bench(AGENT, suite=out / "suite.toml", out=out, keep_agents=True)
    assert not results.failures
    assert [file.read_bytes() for file in files] == before
    assert all((out / cell["saved"] / "agent.json").exists() for cell in cells_of(results, AGENT))
    assert results.scores["bandit"]["ur"] == Benchmark.load(SAMPLE).scores["bandit"]["ur"]


def test_stored_results_keep_the_published_rows_that_they_were_ranked_among():
    results = Benchmark.load(SAMPLE.with_name("benchmark_1_with_published"))
    scores = {agent: round(score.value, 2) for agent, score in results.scores["bandit"].items()}
    assert (scores["shortcut"], scores["ucb1"]) == (0.42, 0.25)
    assert "shortcut" in results.published
    assert not results.paired
