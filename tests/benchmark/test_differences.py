import csv
import re

import numpy as np
import pytest

from crowd_gym import Benchmark
from crowd_gym.benchmark import variance
from crowd_gym.benchmark.report import comparisons, markup, ranking, spreadsheets, tables
from crowd_gym.benchmark.report.terminal import terminal_text

# The same hard and easy instances for every agent, which only a paired comparison sees through.
EASE = np.array([[-3.0, 3], [0, 1], [2, -3]])


def cells_of(case, agents, oracle=10.0):
    shape = np.shape(next(iter(agents.values())))
    returns = {"random": np.zeros(shape), "oracle": np.full(shape, oracle)} | agents
    return [
        {"case": case, "agent": agent, "run": run, "privileged": agent in ("oracle", "seer")}
        | {"returns": list(each), "seeds": list(range(len(each))), "metrics": {}}
        for agent, runs in returns.items()
        for run, each in enumerate(runs)
    ]


def record_of(own=("a", "b"), **cases):
    """Each case maps agents to returns by run and episode. Its problem is its first letter."""
    cells = [cell for case, agents in cases.items() for cell in cells_of(case, agents)]
    described = [
        {"name": name, "problem": name[0], "env": "crowd/Some-v0", "keywords": None, "data": None}
        | {"episodes": len(cells[0]["returns"]), "training_steps": 1000}
        for name in cases
    ]
    runs = 1 + max(cell["run"] for cell in cells)
    about = {"suite": "s", "suite_version": 1, "seed": 0, "runs": runs, "teams": {}}
    return about | {"agents": list(own), "cases": described, "cells": cells}


def results_of(own=("a", "b"), **cases):
    return Benchmark(record_of(own, **cases))


def rows_of(results, name):
    return list(
        csv.DictReader(spreadsheets.csv_files(results)[name].decode("utf-8-sig").splitlines())
    )


def test_a_difference_by_hand():
    # The runs differ by 0.2, 0.4 and 0.9, whose mean has the variance 0.13 / 3. t is 4.303.
    found = results_of(x={"a": [[12], [-6], [10]], "b": [[10], [-10], [1]]}).differences
    margin = 4.302653 * np.sqrt(0.13 / 3)
    assert found["a", "b"][:3] == pytest.approx((0.5, 0.5 - margin, 0.5 + margin))
    assert found["b", "a"][:3] == pytest.approx((-0.5, -0.5 - margin, -0.5 + margin))
    assert found["b", "a"].cases["x"][:4] == found["b", "a"][:4]


def test_the_mean_weights_problems_equally_and_covers_the_cases_that_both_played():
    def lead(by):
        return {"a": EASE + by, "b": EASE}

    results = results_of(x1=lead(1), x2=lead(3), y=lead(6) | {"c": EASE + 1})
    assert results.differences["a", "b"].value == pytest.approx(0.4)
    assert results.differences["a", "c"].value == pytest.approx(0.5)
    assert list(results.differences["a", "c"].cases) == ["y"]
    rows = [
        r for r in rows_of(results, "differences.csv") if (r["agent"], r["other"]) == ("b", "a")
    ]
    assert [row["case"] for row in rows] == ["", "x1", "x2", "y"]
    assert [float(row["difference"]) for row in rows] == pytest.approx([-0.4, -0.1, -0.3, -0.6])
    by_case = comparisons.case_difference_table(results)
    assert by_case.headers == ["Case", "a minus b"]
    assert by_case.rows[1][1].startswith("+0.300 ± ")


def test_agents_whose_intervals_overlap_are_separated_by_their_difference():
    results = results_of(own=("b", "a"), x={"a": EASE + 5.5, "b": EASE + 5})
    assert results.mean["a"].low < results.mean["b"].value
    assert comparisons.verdicts(results) == [
        "a is ahead of b by 0.050 (95% interval 0.050 to 0.050)."
    ]
    assert "a is ahead of b" in terminal_text(results)


def test_identical_agents_differ_by_exactly_zero():
    returns = np.random.default_rng(0).normal(5, 2, (3, 4))
    results = results_of(x={"a": returns, "b": returns}, y={"a": returns / 3, "b": returns / 3})
    assert results.differences["a", "b"][:3] == results.differences["b", "a"][:3] == (0, 0, 0)
    assert comparisons.verdicts(results) == ["a and b have exactly the same score."]


def test_an_agent_is_compared_with_its_nearest_rivals_that_are_not_privileged():
    levels = {"top": 9, "above": 7, "seer": 5.5, "a": 5, "below": 4, "last": 1}
    results = results_of(own=["a"], x={name: EASE + level for name, level in levels.items()})
    assert [text.partition(" (")[0] for text in comparisons.verdicts(results)] == [
        "a is behind above by 0.200",
        "a is ahead of below by 0.100",
    ]


def test_published_rows_on_other_instances_are_not_paired_and_say_so():
    record = record_of(own=["a"], x={"a": [[2], [4], [9]]})
    record["published"] = {"seed": 1, "cells": cells_of("x", {"p": [[2], [6], [16]]}, oracle=20.0)}
    results = Benchmark(record)
    # Each score's variance is 0.13 / 3, and t is 2.776 for four degrees of freedom.
    margin = 2.776445 * np.sqrt(0.26 / 3)
    assert results.differences["a", "p"][:4] == pytest.approx((0.1, 0.1 - margin, 0.1 + margin, 0))
    assert results.differences["a", "random"].paired
    assert comparisons.verdicts(results)[0].endswith("so the comparison is not paired.")
    assert ranking.leaderboard(results).rows[1][1] == "p [other instances] *"


def test_the_cases_of_a_sweep_do_not_count_as_independent():
    agents = {"a": [[2], [4], [9]], "b": [[0], [1], [0]]}
    record = record_of(x1=agents, x2=agents)
    for case in record["cases"]:
        case["swept"] = {"case": "x", "argument": "turnover", "value": 0}
    swept = Benchmark(record)
    assert swept.mean["a"] == pytest.approx(swept.scores["x1"]["a"])
    difference = swept.differences["a", "b"]
    assert difference[:3] == pytest.approx(difference.cases["x1"][:3])


def test_the_advice_is_more_runs_if_training_makes_the_variance():
    leads = np.array([[-1], [0], [1], [2], [0.5]]) + np.tile([-0.1, 0.1], 5)
    (text,) = comparisons.verdicts(results_of(x={"a": 5 + leads, "b": np.full((5, 10), 5)}))
    # The runs' variance is 5 times the squared difference, so 5 * 2.8 ** 2 = 39 runs, and 3 for t.
    assert "not yet separated" in text
    assert "about 42 runs instead of 5 would settle it. More episodes would not" in text


def test_the_advice_offers_episodes_if_they_make_the_variance():
    leads = 0.2 + np.tile([-1, 1], (5, 5))
    (text,) = comparisons.verdicts(results_of(x={"a": 5 + leads, "b": np.full((5, 10), 5)}))
    assert re.search(
        r"about 2\d runs instead of 5 .*, or \d0 episodes in each run instead of 10", text
    )


def test_one_training_run_is_never_advised_to_play_more_episodes():
    record = record_of(x={"a": [[4.2, 6.2] * 5], "b": [[5] * 10]})
    record["cells"][2]["training_seed"] = 1
    (text,) = comparisons.verdicts(Benchmark(record))
    assert "at least" in text
    assert "episodes" not in text


def test_the_advised_runs_show_a_real_difference_about_four_times_in_five():
    runs = variance.runs_to_settle(0.5, [variance.Spread(5, 10, between=1.1, within=1)])
    rng = np.random.default_rng(0)
    trials = rng.normal(0.5, 1, (400, runs, 1)) + rng.normal(0, 1, (400, runs, 10))
    shown = [each.mean() > variance.margin([variance.Spread.of(each)]) for each in trials]
    assert 0.74 < np.mean(shown) < 0.88
    assert variance.runs_to_settle(0, [variance.Spread(5, 10, 1.1, 1)]) is None


def test_bold_marks_the_best_competitor_and_those_not_separated_from_it():
    noisy = EASE + np.array([[6], [4], [4.5]])
    results = results_of(x={"seer": EASE + 9, "a": EASE + 5, "close": EASE + 4.9, "b": noisy})
    board = ranking.leaderboard(results)
    assert {board.rows[row][1] for row, _ in board.bold} == {"a", "b"}
    assert len(re.findall(r"\*\*0\.\d{3} ± 0\.\d{3}\*\*", markup.markdown(board))) == 2
    assert r"\textbf{0.500 $\pm$" in markup.latex([board])
    case = tables.case_table(results, results.record["cases"][0])
    assert {case.rows[row][0] for row, _ in case.bold} == {"a", "b"}


def test_nothing_is_bold_or_ahead_without_an_interval():
    results = results_of(x={"a": [[6]], "b": [[5]]})
    assert not ranking.leaderboard(results).bold
    assert "too few episodes for an interval" in comparisons.verdicts(results)[0]


def test_a_caveat_marks_an_agent_and_its_team_only_where_it_holds():
    agents = {"a": EASE + 5, "b": EASE}
    record = record_of(x=agents | {"m": EASE + 1}, y=agents | {"n": EASE + 1})
    record["teams"] = {"team": {"x": "m", "y": "n"}}
    for cell in record["cells"]:
        if cell["agent"] in ("a", "m") and cell["case"] == "x":
            cell["training"] = {"steps": 1000, "seconds": 1, "reward": "dense"}
    results = Benchmark(record)
    board = ranking.leaderboard(results)
    assert [row[1] for row in board.rows] == ["a [dense reward]", "team [dense reward]", "b"]
    assert ranking.standings(results)[0] == "a [dense reward] ranks 1 of 3."
    assert "[dense reward] a, team: " in terminal_text(results)
    assert "a, team: " in markup.latex([board])
    assert tables.case_table(results, record["cases"][1]).rows[1][0] == "a"
    marked = [(row["case"], row["agent"], row["mark"]) for row in rows_of(results, "caveats.csv")]
    assert marked == [("x", name, "dense reward") for name in ("a", "m", "team")]


def test_tables_keep_the_order_that_the_user_chose():
    record = record_of(x={"a": EASE + 5, "b": EASE + 1}) | {"order": ["b", "a"]}
    results = Benchmark(record)
    assert [row[:2] for row in ranking.leaderboard(results).rows] == [["2", "b"], ["1", "a"]]
    case = tables.case_table(results, record["cases"][0])
    assert [row[0] for row in case.rows[:2]] == ["b", "a"]
