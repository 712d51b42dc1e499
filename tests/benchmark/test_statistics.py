import runpy
import tracemalloc

import numpy as np
import pytest

from crowd_gym import Benchmark
from support import ROOT

COVERAGE = runpy.run_path(str(ROOT / "benchmarks" / "interval_coverage.py"))
measure = COVERAGE["measure"]


def results(**cases):
    """Each case maps agents to returns by run and episode. Random earns 0, the oracle 10."""
    cells = []
    for case, agents in cases.items():
        shape = np.shape(next(iter(agents.values())))
        for agent, runs in (
            {"random": np.zeros(shape), "oracle": np.full(shape, 10)} | agents
        ).items():
            cells += [
                {
                    "case": case,
                    "agent": agent,
                    "run": run,
                    "privileged": False,
                    "returns": list(each),
                }
                for run, each in enumerate(runs)
            ]
    described = [{"name": name, "problem": name.partition("/")[0]} for name in cases]
    return Benchmark({"cells": cells, "teams": {}, "cases": described})


def test_figures_by_hand():
    found = results(
        one={"a": [[1, 3], [4, 4]], "b": [[1, 4], [3, 3]]},
        two={"a": [[6, 8], [90, 90]], "b": [[9, 9], [9, 9]]},
    )
    assert found.scores["one"]["a"].value == pytest.approx(0.3)
    # The runs score 0.2, 0.4, 0.7 and 9, and the middle half is kept.
    assert found.overall["a"].value == pytest.approx(0.55)
    assert found.beats["a", "b"].value == pytest.approx((2.5 / 4 + 2 / 4) / 2)
    assert found.beats["b", "a"].value == pytest.approx(1 - found.beats["a", "b"].value)


def test_the_oracles_interquartile_mean_is_one_however_its_runs_differ():
    oracle = np.array([[8, 10], [9, 11], [10, 12], [19, 21]])
    found = results(one={"oracle": oracle, "a": oracle / 2})
    assert found.overall["oracle"] == pytest.approx((1, 1, 1))
    assert found.overall["a"] == pytest.approx((0.5, 0.5, 0.5))


def test_a_run_whose_oracle_has_no_lead_has_no_separate_score():
    found = results(one={"oracle": [[10], [0], [20]], "a": [[4], [7], [6]]})
    np.testing.assert_allclose(found._scored["one"]["a"].separate_run_scores, [0.4, np.nan, 0.3])
    assert found.overall["a"].value == pytest.approx(17 / 30)


def test_intervals_are_paired_by_instance():
    noise = np.random.default_rng(0).normal(0, 100, (3, 5))
    found = results(one={"random": noise, "oracle": noise + 10, "a": noise + 4})
    assert found.scores["one"]["a"] == pytest.approx((0.4, 0.4, 0.4))


def test_a_single_episode_has_no_interval():
    found = results(one={"a": [[5]]})
    assert found.overall["a"].value == 0.5
    assert np.isnan(found.overall["a"].low)


def test_an_interval_by_hand():
    # The runs score 0.2, 0.4 and 0.9, whose mean has the variance 0.13 / 3. Student's t is 4.303.
    found = results(one={"a": [[2], [4], [9]]}).scores["one"]["a"]
    margin = 4.302653 * np.sqrt(0.13 / 3)
    assert found == pytest.approx((0.5, 0.5 - margin, 0.5 + margin))
    assert results(one={"a": [[2, 4, 9]]}).scores["one"]["a"] == pytest.approx(found)


def test_runs_that_agree_by_chance_do_not_hide_their_episodes_spread():
    # Each run's episodes have the variance 0.08, and t is 3.182 for three degrees of freedom.
    _, _, high = results(one={"a": [[3, 7], [7, 3], [3, 7]]}).scores["one"]["a"]
    assert high == pytest.approx(0.5 + 3.182446 * np.sqrt(0.08 / 6))


def test_who_beats_whom_is_the_same_from_either_side():
    found = results(one={"a": [[0, 0, 0, 1], [0, 0, 5, 5], [-1, 0, 0, 0], [0, 0, 0, 0]]})
    value, low, high = found.beats["a", "random"]
    assert found.beats["random", "a"] == pytest.approx((1 - value, 1 - high, 1 - low))


def test_winning_every_episode_still_leaves_an_interval():
    value, low, high = results(one={"a": np.full((5, 4), 3)}).beats["a", "random"]
    assert (value, high) == (1, 1)
    assert low == pytest.approx(22 / 24 - 1.959964 * np.sqrt(22 * 2 / 24**3))


@pytest.mark.parametrize("runs", [3, 5])
@pytest.mark.parametrize(
    "training", ["alike", "differ by the noise", "differ by 3 times the noise"]
)
def test_intervals_cover_the_truth_and_are_not_needlessly_wide(training, runs):
    for figure, (coverage, width) in measure(training, runs, 150).items():
        assert coverage >= 0.9, figure
        assert width < (2.4 if runs == 3 else 1.8), figure


def test_figures_over_many_cases_cover_the_truth_when_some_training_runs_fail():
    measured = measure("one in five fails", 5, 150)
    assert all(measured[name][0] >= 0.9 for name in ("problem", "mean", "IQM", "beats"))


def test_no_problem_drops_out_of_the_mean():
    def found(last):
        cases = {name: {"a": [[8, 8]]} for name in ("x/1", "x/2", "x/3", "y")}
        return results(**cases, z={"a": [[last, last]]})

    assert found(0).overall["a"].value == found(7).overall["a"].value == pytest.approx(0.8)
    assert found(0).mean["a"].value == pytest.approx(1.6 / 3)
    assert found(7).mean["a"].value == pytest.approx(2.3 / 3)


def test_problems_tags_and_teams_by_hand():
    record = results(
        **{"x/1": {"a": [[2]], "b": [[1]], "c": [[5]]}, "x/2": {"a": [[4]], "b": [[3]]}},
        y={"a": [[9]], "d": [[6]]},
    ).record
    for case, tags in zip(record["cases"], (["t", "all"], ["all"], ["t", "all"]), strict=True):
        case["tags"] = tags
    record["teams"] = {"whole": {"x": "b", "y": "d"}, "half": {"x": "b", "y": "absent"}}
    found = Benchmark(record)

    def values(scores):
        return {k: v.value for k, v in scores.items() if k not in ("random", "oracle")}

    assert values(found.mean) == pytest.approx({"a": 0.6, "whole": 0.4})
    assert values(found.problems["x"]) == pytest.approx(
        {"a": 0.3, "b": 0.2, "whole": 0.2, "half": 0.2}
    )
    assert values(found.tags["t"]) == pytest.approx({"a": 0.55, "whole": 0.35})
    assert values(found.tags["all"]) == values(found.mean)


def test_a_span_that_is_not_significant_leaves_no_interval():
    value, low, _ = results(one={"oracle": [[-9, 10, 2]], "a": [[1, 1, 1]]}).mean["a"]
    assert value == 1
    assert np.isnan(low)


def test_a_large_case_has_the_interval_of_its_episodes_in_little_memory():
    # Sorted, so that bundles of neighbours would give an interval that is far too wide.
    returns = np.sort(np.random.default_rng(0).normal(5, 1, 100_003))[None]
    tracemalloc.start()
    value, low, high = results(one={"a": returns}).scores["one"]["a"]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert value == pytest.approx(returns.mean() / 10, abs=1e-12)
    assert (high - low) / 2 == pytest.approx(1.96 * 0.1 / np.sqrt(returns.size), rel=0.1)
    assert peak < 2**28


def test_a_large_case_is_still_paired_and_counts_the_variance_of_its_runs():
    noise = np.random.default_rng(0).normal(0, 100, (2, 10_001))
    found = results(one={"random": noise, "oracle": noise + 10, "a": noise + np.array([[2], [6]])})
    margin = 12.706205 * 0.2
    assert found.scores["one"]["a"] == pytest.approx((0.4, 0.4 - margin, 0.4 + margin))


def test_an_oracle_below_the_random_baseline_gives_no_score():
    good = {name: {"a": [[5, 6]]} for name in ("two", "three", "four")}
    found = results(one={"oracle": [[-1, -2]], "a": [[5, 6]]}, **good)
    assert np.isnan([*found.scores["one"]["a"], *found.overall["a"], *found.mean["a"]]).all()
    assert found.scores["two"]["a"].value == pytest.approx(0.55)


@pytest.mark.parametrize("episodes", [3, 10])
def test_the_difference_that_compare_gives_covers_the_truth(episodes):
    assert 0.92 < COVERAGE["compare_coverage"](episodes, 400) < 0.98
