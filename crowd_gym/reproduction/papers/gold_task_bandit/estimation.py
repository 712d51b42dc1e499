"""What makes the best category hard to find: a small gap (Fig. 6), and partial information."""

from functools import partial
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import (
    Claim,
    Outcomes,
    above,
    below,
    paired_difference,
    relative_lead,
)
from crowd_gym.reproduction.experiments import Experiment, Plot, Run, Setup
from crowd_gym.reproduction.papers.gold_task_bandit.trials import (
    PAPER_AGENTS,
    Case,
    lead,
    runs_of,
    smallest,
)
from crowd_gym.reproduction.plots import Chart, line_figure

# The second category's p and q in setting 2, from the largest gap to the smallest.
_SECOND_BEST = (0.4, 0.5, 0.55, 0.6, 0.65, 0.69)
_GAPS = [0.7 * 0.7 - x * x for x in _SECOND_BEST]
_ALMOST_CONSTANT = 0.05
_PARTS = ("preference", "reliability")


def _gap_cases(agent: str) -> list[Case]:
    return [Case(agent, setting=2, x=x) for x in _SECOND_BEST]


def _gap_runs(setup: Setup) -> dict[str, Run]:
    return runs_of((case for agent in PAPER_AGENTS for case in _gap_cases(agent)), setup)


def _cost_of_small_gap(outcomes: Outcomes) -> Estimate:
    largest_gap, *_, smallest_gap = _gap_cases("gr")
    return lead(outcomes, largest_gap, smallest_gap)


def _spread_over_gaps(agent: str, outcomes: Outcomes) -> Estimate:
    lowest, *_, highest = sorted(_gap_cases(agent), key=lambda case: case.mean_regret(outcomes))
    return relative_lead(highest.regrets(outcomes), lowest.regrets(outcomes))


def _constant_regret_claim(agent: str, name: str) -> Claim:
    return Claim(
        f"{name}'s regret is almost the same at every gap (Fig. 6).",
        "how far its highest regret lies above its lowest",
        partial(_spread_over_gaps, agent),
        below(_ALMOST_CONSTANT),
        number_format=".1%",
    )


def _draw_gap(outcomes: Outcomes) -> Figure:
    lines = {
        agent: (_GAPS, [case.mean_regret(outcomes) for case in _gap_cases(agent)])
        for agent in PAPER_AGENTS
    }
    return line_figure([Chart("Fig. 6: setting 2", "Gap", "Regret", lines)])


GAP = Experiment(
    "gap",
    "The gap between the two best categories",
    _gap_runs,
    claims=[
        Claim(
            "GR's regret rises as the gap shrinks (Fig. 6).",
            f"its regret at a gap of {_GAPS[-1]:.2g}, minus that at {_GAPS[0]:.2g}",
            _cost_of_small_gap,
            above(0),
            number_format=".1f",
        ),
        _constant_regret_claim("ur", "UR"),
        _constant_regret_claim("epsilon-first", "Epsilon-first"),
    ],
    plots=[Plot("gap", "The mean regret after 1,000 steps, by the gap.", _draw_gap)],
)


def _learning_only(part: str, agent: str) -> Case:
    return Case(f"{agent}(rank_by={part!r})")


def _partial_runs(setup: Setup) -> dict[str, Run]:
    cases = [Case(agent) for agent in PAPER_AGENTS]
    cases += [_learning_only(part, agent) for part, agent in product(_PARTS, PAPER_AGENTS)]
    return runs_of(cases, setup)


def _smallest_loss(outcomes: Outcomes) -> Estimate:
    return smallest(
        lead(outcomes, Case(agent), _learning_only(part, agent))
        for part, agent in product(_PARTS, PAPER_AGENTS)
    )


def _smallest_later_loss(outcomes: Outcomes) -> Estimate:
    later = {
        name: np.subtract(outcome["regret"], outcome["regret_halfway"])
        for name, outcome in outcomes.items()
    }
    return smallest(
        paired_difference(later[_learning_only(part, agent).name], later[Case(agent).name])
        for part, agent in product(_PARTS, PAPER_AGENTS)
    )


def _draw_loss(outcomes: Outcomes) -> Figure:
    charts = []
    for part in _PARTS:
        lines = {}
        for agent in PAPER_AGENTS:
            steps, with_both = Case(agent).curve(outcomes)
            _, with_one = _learning_only(part, agent).curve(outcomes)
            lines[agent] = (steps, with_one - with_both)
        charts.append(Chart(f"Fig. 7: {part} only", "Step", "Reward lost", lines))
    return line_figure(charts)


PARTIAL = Experiment(
    "partial",
    "Learning only preferences or only reliabilities",
    _partial_runs,
    claims=[
        Claim(
            "Learning only preferences or only reliabilities loses reward (Fig. 7).",
            "the smallest of the three strategies' six losses, in setting 1",
            _smallest_loss,
            above(0),
            number_format=".1f",
        ),
        Claim(
            "That loss widens over time (Fig. 7).",
            "the smallest rise of those losses from step 500 to step 1,000",
            _smallest_later_loss,
            above(0),
            number_format=".1f",
        ),
    ],
    plots=[Plot("partial", "The reward lost against learning both, in setting 1.", _draw_loss)],
)
