"""The loss that a shift between training and scoring causes, measured against a control.

A control is the same agent with the same seeds and budget, trained on the setting that is scored.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from crowd_gym.benchmark import statistics
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.benchmark.statistics import CaseScores
from crowd_gym.evaluation.differences import Estimate


class ShiftLoss(NamedTuple):
    """The scores of an agent and of its control, and the paired difference `control - shifted`."""

    shifted: Estimate
    control: Estimate
    loss: Estimate


def shift_loss(results: Benchmark, agent: str, cases: list[str]) -> ShiftLoss | None:
    """The means over these cases, by problem. It is `None` unless each case has a control."""
    pairs_of = defaultdict(list)
    for case in cases:
        control = _control_scores(results, agent, case)
        if control is None:
            return None
        pairs_of[results._problem_of[case]].append((control, results._by_agent[agent][case]))
    groups = list(pairs_of.values())
    loss, _ = statistics.mean_difference(groups)
    return ShiftLoss(
        shifted=statistics.mean_score([[shifted for _, shifted in group] for group in groups]),
        control=statistics.mean_score([[control for control, _ in group] for group in groups]),
        loss=loss,
    )


def shift_losses(results: Benchmark) -> dict[tuple[str, str | None], ShiftLoss]:
    """By agent and case. The case `None` is the mean, if the agent has a control on every case."""
    cases = list(results._problem_of)
    scopes: dict[str | None, list[str]] = {None: cases} if len(cases) > 1 else {}
    scopes |= {case: [case] for case in cases}
    agents = [name for name in results._by_agent if name not in results.record["teams"]]
    return {
        (agent, scope): loss
        for agent in results._in_order(agents)
        for scope, covered in scopes.items()
        if (loss := shift_loss(results, agent, covered))
    }


def _control_scores(results: Benchmark, agent: str, case: str) -> CaseScores | None:
    runs = results._runs(agent, case)
    if not runs or not all("control_returns" in run for run in runs):
        return None
    returns = np.array([run["control_returns"] for run in runs])
    return results._by_agent[agent][case].with_returns(returns)
