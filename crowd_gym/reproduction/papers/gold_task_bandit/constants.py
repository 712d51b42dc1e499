"""How regret depends on the strategies' constants: GR's `c` and `d`, and `alpha`."""

from functools import partial
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.arrays import Floats
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Claim, Outcomes, above, paired_difference
from crowd_gym.reproduction.experiments import Experiment, Plot, Run, Setup
from crowd_gym.reproduction.papers.gold_task_bandit.trials import (
    SIZE_SETTINGS,
    Case,
    lead,
    runs_of,
    smallest,
)
from crowd_gym.reproduction.plots import Chart, line_figure
from crowd_gym.reproduction.report import with_interval

_PAPER_C = 0.05
_PAPER_D = 0.1
# Theorem 2 needs a c above 2.
_THEOREM_C = 2.5
# In settings 3 to 5, the gap is 0.8 * 0.8 - 0.4 * 0.4.
_TRUE_GAP = 0.48
_C_VALUES = (0.0005, 0.005, 0.02, _PAPER_C, _THEOREM_C)
_D_VALUES = (_PAPER_D, 0.2, _TRUE_GAP)
_ALL_SETTINGS = (1, 2, *SIZE_SETTINGS)

_ALPHAS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50)
_ALPHA_FIGURES = {"gr": "Fig. 4", "ur": "Fig. 5"}
_SMALL_GAP_SETTING = 1
_LARGE_GAP_SETTING = 3
_ALPHA_SETTINGS = (_SMALL_GAP_SETTING, _LARGE_GAP_SETTING)


def _gr(c: float, d: float, setting: int) -> Case:
    return Case(f"gr(c={c}, d={d})", setting)


def _exploration_runs(setup: Setup) -> dict[str, Run]:
    cases = [Case("ur", setting) for setting in SIZE_SETTINGS]
    cases += [_gr(*each) for each in product(_C_VALUES, _D_VALUES, SIZE_SETTINGS)]
    cases += [_gr(*each) for each in product([_PAPER_C, _THEOREM_C], [_PAPER_D], _ALL_SETTINGS)]
    return runs_of(cases, setup)


def _lead_of_smaller_c(outcomes: Outcomes) -> Estimate:
    return smallest(
        lead(outcomes, _gr(_PAPER_C, _PAPER_D, setting), _gr(_THEOREM_C, _PAPER_D, setting))
        for setting in _ALL_SETTINGS
    )


def _exploration_table(outcomes: Outcomes) -> Table:
    rows = []
    for c, d in product(_C_VALUES, _D_VALUES):
        leads = [lead(outcomes, _gr(c, d, each), Case("ur", each)) for each in SIZE_SETTINGS]
        cells = [with_interval(each, ".0f") for each in leads]
        verdict = above(0).verdict(smallest(leads))
        rows.append([f"{c:g}", f"{d:g}", f"{c / d**2:.3g}", *cells, verdict])

    headers = ["c", "d", "c / d²", *(f"Setting {each}" for each in SIZE_SETTINGS), "GR beats UR"]
    note = (
        "UR's regret minus GR's, with its 95% interval. The claim holds if GR leads in all three "
        f"settings. The paper uses c = {_PAPER_C} and d = {_PAPER_D}, and the true gap is "
        f"{_TRUE_GAP}."
    )
    return Table("GR's lead over UR, by c and d", note, headers, rows, label_columns=3)


EXPLORATION = Experiment(
    "exploration",
    "GR's constants c and d",
    _exploration_runs,
    claims=[
        Claim(
            "In every setting, the paper's c beats one that Theorem 2 allows (section 5).",
            f"the smallest lead in regret of c = {_PAPER_C} over {_THEOREM_C}, in settings 1 to 5",
            _lead_of_smaller_c,
            above(0),
            number_format=".1f",
        )
    ],
    tables={"c_and_d": _exploration_table},
)


def _alpha_cases(agent: str, setting: int) -> list[Case]:
    return [Case(f"{agent}(alpha={alpha})", setting) for alpha in _ALPHAS]


def _alpha_runs(setup: Setup) -> dict[str, Run]:
    cases = []
    for agent, setting in product(_ALPHA_FIGURES, _ALPHA_SETTINGS):
        cases += _alpha_cases(agent, setting)
    return runs_of(cases, setup)


def _lead_of_moderate_alpha(agent: str, outcomes: Outcomes) -> Estimate:
    leads = []
    for setting in _ALPHA_SETTINGS:
        lowest, *moderate, highest = _alpha_cases(agent, setting)
        best = min(moderate, key=lambda case: case.mean_regret(outcomes))
        leads += [lead(outcomes, best, lowest), lead(outcomes, best, highest)]
    return smallest(leads)


def _log_best_alphas(outcomes: Outcomes, agent: str, setting: int) -> Floats:
    """For each group of trials, log10 of the alpha with the least regret."""
    regrets = [case.regrets(outcomes) for case in _alpha_cases(agent, setting)]
    logarithms: Floats = np.log10(_ALPHAS)[np.argmin(regrets, axis=0)]
    return logarithms


def _shift_of_best_alpha(agent: str, outcomes: Outcomes) -> Estimate:
    return paired_difference(
        _log_best_alphas(outcomes, agent, _LARGE_GAP_SETTING),
        _log_best_alphas(outcomes, agent, _SMALL_GAP_SETTING),
    )


def _alpha_claims(agent: str) -> list[Claim]:
    figure = _ALPHA_FIGURES[agent]
    return [
        Claim(
            f"A moderate alpha is best for {agent.upper()} ({figure}).",
            f"the best alpha's smallest lead in regret over {_ALPHAS[0]} and {_ALPHAS[-1]}, in "
            "settings 1 and 3",
            partial(_lead_of_moderate_alpha, agent),
            above(0),
            number_format=".1f",
        ),
        Claim(
            f"{agent.upper()}'s best alpha is smaller where the gap is smaller ({figure}).",
            "log10 of the best alpha in setting 3, minus that in setting 1",
            partial(_shift_of_best_alpha, agent),
            above(0),
        ),
    ]


def _draw_alpha(outcomes: Outcomes) -> Figure:
    charts = []
    for agent, figure in _ALPHA_FIGURES.items():
        lines = {}
        for setting in _ALPHA_SETTINGS:
            regrets = [case.mean_regret(outcomes) for case in _alpha_cases(agent, setting)]
            lines[f"setting {setting}"] = (_ALPHAS, regrets)
        charts.append(Chart(f"{figure}: {agent}", "alpha", "Regret", lines, log_x=True))
    return line_figure(charts)


ALPHA = Experiment(
    "alpha",
    "The constant alpha",
    _alpha_runs,
    claims=[*_alpha_claims("gr"), *_alpha_claims("ur")],
    plots=[Plot("alpha", "The mean regret after 1,000 steps, by alpha.", _draw_alpha)],
)
