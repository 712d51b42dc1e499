import csv
import json
import re
import shutil

import numpy as np
import pytest

from crowd_gym import Benchmark, InputError
from crowd_gym.benchmark.report import figures, markup, ranking, spreadsheets, summary
from crowd_gym.benchmark.report.files import OUTPUTS, report_files
from crowd_gym.benchmark.report.tables import Table
from crowd_gym.benchmark.report.terminal import terminal_text
from crowd_gym.benchmark.store import Store
from support import ROOT

MARKUP = "<b>=a_b & 5% $\\x$|"
# In Markdown. One of its runs takes 120% of the budget.
LEARNER = r"learner \[over budget\]"
RETURNS = {
    "gold_task_bandit": {"random": 0, "oracle": 10, "learner": 8, "local": 3},
    "worker_hiring": {"random": 0, "oracle": 10, "learner": 2, MARKUP: 5},
}


def benchmark(runs=2, seconds=1.5):
    """All rewards are paid at the end, and are earned evenly. Only `learner` trains."""
    cells = []
    for case, agents in RETURNS.items():
        for agent, earned in agents.items():
            for run in range(runs):
                cell = {"case": case, "agent": agent, "run": run, "privileged": agent == "oracle"}
                cell |= {"seeds": [1, 2], "returns": [earned] * 2, "metrics": {}}
                cell |= {"curve": [0, earned], "accrued": [earned / 2, earned]}
                if agent == "learner":
                    steps = 900 + 300 * run
                    curve = {"steps": [100, steps], "seconds": [0.5, seconds], "returns": [run, 4]}
                    cell["training"] = {"steps": steps, "seconds": seconds, "curve": curve}
                cells.append(cell)
    cases = [
        {"name": name, "problem": name, "env": "crowd/Some-v0", "keywords": None, "data": None}
        | {"episodes": 2, "training_steps": 1000, "seeds": [[1, 2]] * runs, "tags": [MARKUP]}
        for name in RETURNS
    ]
    about = {"suite": "s", "suite_version": 1, "runs": runs, "versions": {}, "teams": {}}
    return Benchmark(about | {"agents": ["learner"], "cases": cases, "cells": cells})


@pytest.fixture(scope="module")
def files():
    made = report_files(benchmark())
    return {name: content.decode() for name, content in made.items() if not name.endswith("pdf")}


def first_case_only(record):
    case = record["cases"][0]
    cells = [cell for cell in record["cells"] if cell["case"] == case["name"]]
    return record | {"cases": [case], "cells": cells}


def markdown_rows(text):
    return [[c.strip() for c in line.split("|")[1:-1]] for line in text.splitlines() if "|" in line]


def test_the_mean_and_each_problem_lead(files):
    rows = markdown_rows(files["report.md"])
    assert rows[0] == ["Rank", "Agent", "Mean", "Gold-task bandit", "Worker hiring"]
    assert rows[2] == ["1", LEARNER, "0.500 ± 0.000", "**0.800 ± 0.000**", "0.200 ± 0.000"]
    assert rows[3] == ["", "local", "", "0.300 ± 0.000", ""]
    assert re.findall("<h2>(.*?)<", files["report.html"])[:2] == [
        "Leaderboard",
        "Paired differences",
    ]
    assert '<td class="bold">0.800 ± 0.000</td>' in files["report.html"]
    assert "mean,,learner,False,0.5,0.5,0.5" in files["summary.csv"]


def test_the_terminal_gets_one_table_unless_it_asks_for_more():
    short, long = (terminal_text(benchmark(), verbose) for verbose in (False, True))
    assert len(re.findall("(?m)^---", short)) == 1
    assert len(re.findall("(?m)^---", long)) == 6
    assert long.endswith(short)


def test_an_agent_without_a_mean_is_ranked_on_each_problem_that_it_played():
    record = benchmark().record | {"agents": ["local", MARKUP]}
    assert ranking.standings(Benchmark(record)) == [
        "local ranks 2 of 2 on Gold-task bandit.",
        f"{MARKUP} ranks 1 of 2 on Worker hiring.",
    ]


def test_a_team_and_its_member_never_both_have_a_row():
    teams = {"team": {"gold_task_bandit": "local", "worker_hiring": MARKUP}}
    record = benchmark().record | {"teams": teams}
    assert ranking.listed_agents(Benchmark(record)) == ["learner", "team"]
    assert ranking.listed_agents(Benchmark(first_case_only(record))) == ["learner", "local"]


def test_sections_that_would_repeat_the_leaderboard_are_left_out(monkeypatch):
    monkeypatch.setattr(figures, "draw", lambda _: {f"{name}.svg": b"" for name in figures.NAMES})
    page = report_files(Benchmark(first_case_only(benchmark().record)))["report.html"].decode()
    assert re.findall("<h2>(.*?)<", page) == [
        *("Leaderboard", "Paired differences", "Learning curves", "Training"),
        *("Who beats whom", "By case", "Method"),
    ]
    assert ">Mean<" not in page


def test_a_tag_is_shown_only_if_its_cases_are_not_a_problems_or_the_suites():
    record = benchmark().record
    record["cases"].append(record["cases"][1] | {"name": "third"})
    record["cells"] += [
        c | {"case": "third"} for c in record["cells"] if c["case"] == "worker_hiring"
    ]
    for case, tags in zip(record["cases"], ("abc", "ac", "a"), strict=True):
        case["tags"] = list(tags)
    assert summary.tag_table(Benchmark(record)).headers == ["Agent", "c"]


def test_the_best_score_of_a_tag_is_bold():
    record = benchmark().record
    record["cases"].append(record["cases"][1] | {"name": "third", "tags": ["t"]})
    record["cells"] += [
        c | {"case": "third"} for c in record["cells"] if c["case"] == "worker_hiring"
    ]
    table = summary.tag_table(Benchmark(record))
    assert [(table.rows[row][0], table.headers[at]) for row, at in table.bold] == [(MARKUP, "t")]


def test_a_failed_run_shows_as_a_dot_of_its_own():
    record = first_case_only(benchmark(runs=5).record)
    record["cells"][12]["returns"] = [0, 0]
    results = Benchmark(record)
    dots = figures.problem_figure(results).axes[0].collections[-1].get_offsets()
    np.testing.assert_allclose(dots[:5, 0], [0.8, 0.8, 0, 0.8, 0.8])


def test_what_training_used_stands_beside_its_budget(files):
    assert benchmark().training["worker_hiring"] == {"learner": (1050, 1.5)}
    assert [LEARNER, "4", "1,000", "1,050", "120%", "1.5"] in markdown_rows(files["report.md"])
    assert "worker_hiring,learner,1,1000,1200,1.5," in files["training.csv"]
    assert "worker_hiring,learner,1,100,0.5,1" in files["learning.csv"]


def test_only_the_csv_files_of_training_hold_seconds():
    one, other = (spreadsheets.csv_files(benchmark(seconds=seconds)) for seconds in (1, 2))
    assert {name for name in one if one[name] != other[name]} == {"training.csv", "learning.csv"}


@pytest.mark.parametrize(("x_axis", "spent"), [("steps", [100, 1050]), ("seconds", [0.5, 1.5])])
def test_a_learning_curve_is_the_mean_of_the_runs(x_axis, spent):
    mean = figures.learning_figure(benchmark(), x_axis).axes[0].lines[2]
    np.testing.assert_allclose(mean.get_data(), [spent, [0.5, 4]])


def test_an_episodes_curve_counts_a_reward_from_when_it_was_earned():
    learner = figures.episode_figure(benchmark()).axes[0].lines[2]
    np.testing.assert_allclose(learner.get_ydata(), [0, 0.4, 0.8])


def test_one_run_says_that_it_leaves_out_the_variance_of_training(files, monkeypatch):
    monkeypatch.setattr(figures, "draw", lambda _: {f"{name}.svg": b"" for name in figures.NAMES})
    caution, alone = "leave out the variance of training (learner)", benchmark(runs=1)
    made = report_files(alone)
    for name in ("report.html", "report.md", "tables.tex"):
        assert caution in made[name].decode()
        assert caution not in files[name]
    assert caution in terminal_text(alone)


def test_hirings_baseline_is_not_called_the_random_policy(files):
    assert "majority of three" in files["report.html"]
    assert "random policy" not in files["report.html"] + files["report.md"]


def test_every_table_is_also_latex(files):
    with_rows = len(re.findall(r"<tbody>\s*<tr", files["report.html"]))
    assert files["tables.tex"].count(r"\toprule") == with_rows == 8
    assert (
        r"{[}over budget{]} & 0.500 $\pm$ 0.000 & \textbf{0.800 $\pm$ 0.000} & 0.200 $\pm$ 0.000 \\"
        in files["tables.tex"]
    )


def test_users_text_stays_text(files):
    assert all("<b>" not in files[name] for name in files if not name.endswith("csv"))
    assert MARKUP in {cell for row in csv.reader(files["summary.csv"].splitlines()) for cell in row}
    escaped = r"\textless{}b\textgreater{}=a\_b \& 5\% \$\textbackslash{}x\$\textbar{}"
    assert escaped in files["tables.tex"]
    table = Table("t", "", ["h"], [["[1]\n\n{--#}"]])
    assert r"{[}1{]} \{-{}-\#\} \\" in markup.latex([table])


def test_a_users_file_beside_older_results_is_not_overwritten(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "formats" / "benchmark_1", tmp_path / "out")
    (folder / "cells").mkdir(), (folder / "report.md").touch()
    store = Store(folder, OUTPUTS)
    (folder / "tables.tex").touch()
    with pytest.raises(InputError, match=r"will not overwrite .*tables\.tex"):
        Store(folder, OUTPUTS)
    store.write_record({})
    Store(folder, OUTPUTS)


def test_damaged_training_figures_are_named(tmp_path):
    record = benchmark().record
    record["cells"][0]["training"] = {"steps": "many"}
    (tmp_path / "benchmark.json").write_text(json.dumps({"format_version": 1, **record}))
    with pytest.raises(InputError, match="it is damaged"):
        Benchmark.load(tmp_path)
