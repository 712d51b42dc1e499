"""The comparisons between strategies: Figs. 1 to 3, Theorem 1 and section 4.4."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np
from matplotlib.figure import Figure

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import JsonObject
from crowd_gym.envs.gold_task_bandit.config import Config
from crowd_gym.envs.gold_task_bandit.generator import make_source
from crowd_gym.envs.gold_task_bandit.oracle import best_plan
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Claim, Outcomes, above, exact, mean, paired_difference
from crowd_gym.reproduction.experiments import Experiment, Plot, Run, Setup
from crowd_gym.reproduction.papers.gold_task_bandit.trials import (
    PAPER_AGENTS,
    SIZE_SETTINGS,
    STEPS,
    Case,
    lead,
    runs_of,
    smallest,
)
from crowd_gym.reproduction.plots import Chart, line_figure
from crowd_gym.reproduction.report import with_interval

_OTHER_GAMMAS = ("ur(gamma=1.5)", "ur(gamma=10)")
_FIG_1_AGENTS = (*PAPER_AGENTS, *_OTHER_GAMMAS)
_TABLE_AGENTS = (*_FIG_1_AGENTS, "ur-hybrid")
_SETTINGS = (1, *SIZE_SETTINGS)
_LONG_STEPS = 10 * STEPS
# With these values of alpha, all three give 310 gold tasks.
_EQUAL_GOLD_GR = Case("gr(alpha=0.0072)", 3)
_EQUAL_GOLD_UR = Case("ur(alpha=0.72)", 3)
_EQUAL_GOLD_EPSILON_FIRST = Case("epsilon-first", 3)
_EQUAL_GOLD_CASES = (_EQUAL_GOLD_GR, _EQUAL_GOLD_UR, _EQUAL_GOLD_EPSILON_FIRST)


def least_regret(setting: int) -> JsonObject:
    """The oracle's exact expected regret, and the lower bound of Eq. 10."""
    config = Config(setting=setting)
    source, _ = make_source(config)
    p = source.p[0]
    q = source.q
    best = (p * q).max()
    a = config.beta * (q * p * (1 - p)).min()
    return {
        "oracle": round(STEPS * best - best_plan(p, q, config.beta, STEPS)[0], 2),
        "bound": round(2 * math.sqrt(a * best * STEPS) - a, 2),
    }


def _least_name(setting: int) -> str:
    return f"least regret with setting={setting}"


def _strategy_runs(setup: Setup) -> dict[str, Run]:
    cases = [Case(agent, setting) for agent, setting in product(_TABLE_AGENTS, _SETTINGS)]
    least = {_least_name(each): Run(least_regret, {"setting": each}) for each in _SETTINGS}
    return runs_of(cases, setup) | least


def _oracle_above_bound(outcomes: Outcomes) -> Estimate:
    least = [outcomes[_least_name(setting)] for setting in _SETTINGS]
    return exact(min(each["oracle"] - each["bound"] for each in least))


def _smallest_lead(
    better: Sequence[str], worse: Sequence[str], settings: Sequence[int], outcomes: Outcomes
) -> Estimate:
    return smallest(
        lead(outcomes, Case(one, setting), Case(other, setting))
        for one, other, setting in product(better, worse, settings)
    )


def _rise_with_categories(outcomes: Outcomes) -> Estimate:
    return smallest(
        lead(outcomes, Case(agent, fewer), Case(agent, more))
        for agent, (fewer, more) in product(PAPER_AGENTS, pairwise(SIZE_SETTINGS))
    )


def _regret_cell(outcomes: Outcomes, case: Case) -> str:
    return with_interval(mean(case.regrets(outcomes)), ",.1f")


def _regret_table(outcomes: Outcomes) -> Table:
    rows = [
        [agent, *(_regret_cell(outcomes, Case(agent, setting)) for setting in _SETTINGS)]
        for agent in _TABLE_AGENTS
    ]
    for label, measure in (("oracle (privileged)", "oracle"), ("Theorem 1's bound", "bound")):
        rows.append([label, *(f"{outcomes[_least_name(s)][measure]:.1f}" for s in _SETTINGS)])
    note = "The mean regret after 1,000 steps, with its 95% interval. The last two rows are exact."
    return Table("Regret", note, ["Agent", *(f"Setting {each}" for each in _SETTINGS)], rows)


def _draw_regret(outcomes: Outcomes) -> Figure:
    lines = {agent: Case(agent).curve(outcomes) for agent in _FIG_1_AGENTS}
    charts = [Chart("Fig. 1: setting 1", "Step", "Regret", lines)]
    for setting in SIZE_SETTINGS:
        lines = {agent: Case(agent, setting).curve(outcomes) for agent in PAPER_AGENTS}
        charts.append(Chart(f"Fig. 3: setting {setting}", "Step", "Regret", lines))
    return line_figure(charts)


STRATEGIES = Experiment(
    "strategies",
    "The strategies",
    _strategy_runs,
    claims=[
        Claim(
            "No strategy has less regret than the bound of Theorem 1.",
            "the oracle's regret minus the bound, at its smallest in settings 1 and 3 to 5",
            _oracle_above_bound,
            above(0),
            number_format=".1f",
        ),
        Claim(
            "GR, UR and epsilon-first beat UR(1.5) and UR(10) (Fig. 1).",
            "the smallest of the six leads in regret, in setting 1",
            partial(_smallest_lead, PAPER_AGENTS, _OTHER_GAMMAS, [1]),
            above(0),
            number_format=".1f",
        ),
        Claim(
            "Epsilon-first is the best strategy (Fig. 1).",
            "its smallest lead in regret over the other four, in setting 1",
            partial(_smallest_lead, ["epsilon-first"], ["gr", "ur", *_OTHER_GAMMAS], [1]),
            above(0),
            number_format=".1f",
        ),
        Claim(
            "GR beats UR (Fig. 3).",
            "GR's smallest lead in regret, in settings 3 to 5",
            partial(_smallest_lead, ["gr"], ["ur"], SIZE_SETTINGS),
            above(0),
            number_format=".1f",
        ),
        Claim(
            "Regret rises with the number of categories (Fig. 3).",
            "the smallest rise from 10 to 15 or from 15 to 25, for the three strategies",
            _rise_with_categories,
            above(0),
            number_format=".1f",
        ),
    ],
    tables={"regret": _regret_table},
    plots=[Plot("regret", "The mean regret up to each step.", _draw_regret)],
)


def _growth_runs(setup: Setup) -> dict[str, Run]:
    cases = [Case(agent, steps=n) for agent, n in product(_FIG_1_AGENTS, (STEPS, _LONG_STEPS))]
    return runs_of(cases, setup)


def _exponents(outcomes: Outcomes, agent: str) -> Floats:
    """For each group of trials, the power of the number of steps at which regret grows."""
    growth = Case(agent, steps=_LONG_STEPS).regrets(outcomes) / Case(agent).regrets(outcomes)
    exponents: Floats = np.log(growth) / math.log(_LONG_STEPS / STEPS)
    return exponents


def _slower_growth(outcomes: Outcomes) -> Estimate:
    return smallest(
        paired_difference(_exponents(outcomes, other), _exponents(outcomes, "ur"))
        for other in _OTHER_GAMMAS
    )


def _growth_table(outcomes: Outcomes) -> Table:
    rows = [
        [
            agent,
            _regret_cell(outcomes, Case(agent, steps=_LONG_STEPS)),
            with_interval(mean(_exponents(outcomes, agent)), ".3f"),
        ]
        for agent in _FIG_1_AGENTS
    ]
    note = (
        "The exponent is the power of the number of steps at which regret grows between episodes "
        "of 1,000 and of 10,000 steps, in setting 1. The optimal order has the exponent 0.5."
    )
    return Table("Growth", note, ["Agent", "Regret after 10,000 steps", "Exponent"], rows)


def _draw_growth(outcomes: Outcomes) -> Figure:
    lines = {}
    for agent in ("ur", *_OTHER_GAMMAS):
        steps, regret = Case(agent, steps=_LONG_STEPS).curve(outcomes)
        lines[agent] = (steps, regret / np.sqrt(steps))
    return line_figure([Chart("Fig. 2: setting 1", "Step", "Regret / sqrt(step)", lines)])


GROWTH = Experiment(
    "growth",
    "The order of regret",
    _growth_runs,
    claims=[
        Claim(
            "UR's regret grows most slowly with gamma = 2 (Fig. 2).",
            "the smaller exponent of growth with gamma = 1.5 or 10, minus that with 2",
            _slower_growth,
            above(0),
            number_format=".3f",
        )
    ],
    tables={"growth": _growth_table},
    plots=[Plot("growth", "A line levels off if regret has the optimal order.", _draw_growth)],
)


def _equal_gold_table(outcomes: Outcomes) -> Table:
    rows = [
        [case.agent, f"{outcomes[case.name]['gold']:.0f}", _regret_cell(outcomes, case)]
        for case in _EQUAL_GOLD_CASES
    ]
    note = "In setting 3, alpha is chosen so that GR and UR give epsilon-first's amount of gold."
    return Table("Equal amounts of gold", note, ["Agent", "Gold tasks", "Regret"], rows)


EQUAL_GOLD = Experiment(
    "equal_gold",
    "The same number of gold tasks",
    partial(runs_of, _EQUAL_GOLD_CASES),
    claims=[
        Claim(
            "With the same number of gold tasks, epsilon-first beats UR (section 4.4).",
            "its lead in regret, in setting 3",
            partial(lead, one=_EQUAL_GOLD_EPSILON_FIRST, other=_EQUAL_GOLD_UR),
            above(0),
            number_format=".1f",
        ),
        Claim(
            "With the same number of gold tasks, GR beats UR (sections 4.4 and 5.2).",
            "its lead in regret, in setting 3",
            partial(lead, one=_EQUAL_GOLD_GR, other=_EQUAL_GOLD_UR),
            above(0),
            number_format=".1f",
        ),
    ],
    tables={"equal_gold": _equal_gold_table},
)
