"""The command, on an invented paper whose runs take no time."""

import csv
from pathlib import Path

import pytest

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.cli import main
from crowd_gym.evaluation.process_pool import ProcessPool
from crowd_gym.reproduction import results, run
from crowd_gym.reproduction.claims import Claim, above, mean, near
from crowd_gym.reproduction.experiments import Experiment, Paper, Plot, Run
from crowd_gym.reproduction.plots import Chart, line_figure

CALLS = []


def multiples(factor):
    if factor == 3 and Path("stop").exists():
        raise KeyboardInterrupt
    CALLS.append(factor)
    return {"values": [factor * each for each in (10, 11, 12)]}


def length(folder):
    return {"values": [len((folder / "answers.csv").read_text())] * 2}


def mean_of(name):
    return lambda outcomes: mean(outcomes[name]["values"])


def draw(outcomes):
    lines = {name: ([1, 2, 3], outcome["values"]) for name, outcome in outcomes.items()}
    return line_figure([Chart("Multiples", "x", "y", lines, log_x=True)])


SIMULATED = Experiment(
    "simulated",
    "In simulation",
    lambda setup: {f"times {k}": Run(multiples, {"factor": k}) for k in (1, 2, 3)},
    claims=[
        Claim("It is positive.", "mean", mean_of("times 1"), above(0)),
        Claim("It is 100.", "mean", mean_of("times 2"), near(100, 0.1), published=100),
    ],
    tables={"runs": lambda outcomes: Table("Runs", "", ["Run"], [[name] for name in outcomes])},
    plots=[Plot("multiples", "The multiples.", draw)],
)
REAL = Experiment(
    "real",
    "On real data",
    lambda setup: {"rte": Run(length, {"folder": setup.data["rte"]})},
    claims=[Claim("The file is long.", "length", mean_of("rte"), above(4))],
    data=["rte"],
)


@pytest.fixture
def reproduce(tmp_path, monkeypatch):
    """Runs the command in this process, and returns each claim's verdict."""
    for module in (run, results):
        monkeypatch.setattr(module, "paper_of", lambda _: Paper("a paper", [SIMULATED, REAL]))
    monkeypatch.setattr(ProcessPool, "map_unordered", lambda _, work, items: map(work, items))
    monkeypatch.setattr(run, "imported_packages", list)
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    CALLS.clear()

    def command(*options, status=0):
        arguments = ["reproduce", "worker_hiring", "--out", "out", "--data", "data", *options]
        assert main(arguments) == status
        if status == 0:
            with Path("out/claims.csv").open() as file:
                return [row["verdict"] for row in csv.DictReader(file)]
        return None

    return command


def test_without_its_data_an_experiment_is_left_out_and_the_rest_is_reported(reproduce, capsys):
    assert reproduce("--quick") == ["Holds", "Does not hold", "Not run"]
    texts = [Path(f"out/report.{kind}").read_text("utf-8") for kind in ("html", "md")]
    for text in (capsys.readouterr().out, *texts):
        assert "crowd-gym fetch rte --out data" in text
        assert "rough" in text
    assert all("22.00 (17.03 to 26.97)" in text for text in texts)
    assert "simulated,times 3,values,2,36" in Path("out/numbers.csv").read_text()
    assert Path("out/multiples.pdf").read_bytes().startswith(b"%PDF")


def test_a_missing_extra_is_named(reproduce, capsys, monkeypatch):
    paper = Paper("a paper", [SIMULATED._replace(extras=["tune"])])
    for module in (run, results):
        monkeypatch.setattr(module, "paper_of", lambda _: paper)
    monkeypatch.setattr(run, "is_installed", lambda extra: False)
    assert reproduce() == ["Not run", "Not run"]
    assert 'pip install "optuna' in capsys.readouterr().out


def test_an_interrupted_command_resumes(reproduce):
    Path("stop").touch()
    reproduce(status=130)
    Path("stop").unlink()
    reproduce()
    assert CALLS == [1, 2, 3]


def test_changed_data_is_never_reused(reproduce, write):
    write("long enough", "data/labels/rte/answers.csv")
    assert reproduce()[-1] == "Holds"
    write("no", "data/labels/rte/answers.csv")
    assert reproduce()[-1] == "Does not hold"
    assert CALLS == [1, 2, 3]


def test_a_benchmarks_report_is_not_replaced(reproduce, write, capsys):
    write("mine", "out/report.md")
    Path("out/cells").mkdir()
    reproduce(status=2)
    assert "will not overwrite" in capsys.readouterr().err
    assert Path("out/report.md").read_text() == "mine"
