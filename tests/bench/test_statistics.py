import tracemalloc

import numpy as np
import pytest

from crowd_gym import Benchmark


def results(**cases):
    """Each case maps agents to returns by run and episode. The floor is 0 and the ceiling 10."""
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
    return Benchmark({"cells": cells, "teams": {}, "cases": [{"name": name} for name in cases]})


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


def test_intervals_are_paired_by_instance():
    luck = np.random.default_rng(0).normal(0, 100, (3, 5))
    found = results(one={"random": luck, "oracle": luck + 10, "a": luck + 4})
    assert found.scores["one"]["a"] == pytest.approx((0.4, 0.4, 0.4))


def test_a_single_episode_has_no_interval():
    found = results(one={"a": [[5]]})
    assert found.overall["a"].value == 0.5
    assert np.isnan(found.overall["a"].low)


@pytest.mark.parametrize(("between_runs", "least"), [(0, 0.93), (1, 0.75)])
def test_intervals_cover_the_truth(between_runs, least):
    """With three runs that differ by more than their episodes do, the cover falls short of 95%."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(100):
        returns = rng.normal(5, 1, (3, 6)) + rng.normal(0, between_runs, (3, 1))
        _, low, high = results(one={"a": returns}).scores["one"]["a"]
        covered.append(low <= 0.5 <= high)
    assert np.mean(covered) >= least


def test_a_small_benchmark_keeps_its_intervals():
    found = results(one={"a": np.arange(12).reshape(3, 4) % 7}, two={"a": [[1, 9], [4, 2], [5, 5]]})
    assert found.overall["a"] == pytest.approx((0.35625, 0.19375, 0.4625), abs=1e-12)


def test_a_vast_case_has_the_interval_of_its_episodes_in_little_memory():
    # Sorted, so that bundles of neighbours would give an interval that is far too wide.
    returns = np.sort(np.random.default_rng(0).normal(5, 1, 100_003))[None]
    tracemalloc.start()
    value, low, high = results(one={"a": returns}).scores["one"]["a"]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert value == pytest.approx(returns.mean() / 10, abs=1e-12)
    assert (high - low) / 2 == pytest.approx(1.96 * 0.1 / np.sqrt(returns.size), rel=0.1)
    assert peak < 2**28


def test_a_vast_case_is_still_paired_and_counts_the_luck_of_its_runs():
    luck = np.random.default_rng(0).normal(0, 100, (2, 10_001))
    found = results(one={"random": luck, "oracle": luck + 10, "a": luck + np.array([[2], [6]])})
    assert found.scores["one"]["a"] == pytest.approx((0.4, 0.2, 0.6))


def test_a_ceiling_below_the_floor_gives_no_score():
    good = {name: {"a": [[5, 6]]} for name in ("two", "three", "four")}
    found = results(one={"oracle": [[-1, -2]], "a": [[5, 6]]}, **good)
    assert np.isnan([*found.scores["one"]["a"], *found.overall["a"]]).all()
    assert found.scores["two"]["a"].value == pytest.approx(0.55)
