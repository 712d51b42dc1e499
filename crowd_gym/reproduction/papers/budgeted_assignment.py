"""Ho and Vaughan (2012): Fig. 2, and the sweep of the sampling ratio.

The paper gives its results as plots and in words, so no claim has a published figure.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import JsonObject
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.evaluation.episodes import curve_points
from crowd_gym.evaluation.runner import evaluate
from crowd_gym.reproduction.claims import (
    Claim,
    Outcomes,
    above,
    below,
    mean,
    paired_difference,
    paired_ratio,
)
from crowd_gym.reproduction.experiments import REPORT_SEED, Experiment, Paper, Plot, Run, Setup
from crowd_gym.reproduction.plots import Chart, line_figure
from crowd_gym.reproduction.report import with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ARRIVALS = 8000
_GREEDY = ("gamma-first", "gamma-greedy")
_RIVALS = ("random", *_GREEDY)
_LEARNERS = (*_GREEDY, "dta")
_PAPER_AGENTS = ("random", *_LEARNERS)
_AGENTS = (*_PAPER_AGENTS, "dta(freeze=True)", "learn-weights")
_SETTINGS = {
    "expertise": {},
    "skills": {"scenario": "skills"},
    "bursty skills": {"scenario": "skills", "order": "bursty"},
}
_DEFAULT_GAMMA = 0.1
_TINY_GAMMA = 0.001
_USUAL_GAMMAS = (0.005, 0.02, _DEFAULT_GAMMA, 0.2, 0.4)
_GAMMAS = (_TINY_GAMMA, *_USUAL_GAMMAS)
_LENGTHS = (250, 500, 1000, 2000, 3000, 5000, _ARRIVALS)
_RATIO_TITLE = "Share of the offline optimum"
_RATIO_NOTE = "Each figure is the mean share of the offline optimum, with its 95% interval."


def play(agent: str, episodes: int, **arguments: str | int | Path) -> JsonObject:
    """Each episode's benefit so far at three times, its metric `ratio`, and the mean curve."""
    result = evaluate("crowd/BudgetedAssignment-v0", agent, episodes, REPORT_SEED, arguments)
    points = result.curves.shape[1]
    return {
        "quarter": result.curves[:, points // 4 - 1].round(1).tolist(),
        "half": result.curves[:, points // 2 - 1].round(1).tolist(),
        "total": result.returns.round(1).tolist(),
        "ratio": result.metrics["ratio"].round(5).tolist(),
        "curve": result.curves.mean(axis=0).round(1).tolist(),
    }


def _run(setup: Setup, agent: str, **arguments: str | int | Path) -> Run:
    """The paper averages ten runs. The learners are close in `skills`, which gets twice as many."""
    if setup.quick:
        episodes = 3
    elif arguments == _SETTINGS["skills"]:
        episodes = 20
    else:
        episodes = 10
    return Run(play, {"agent": agent, "episodes": episodes, **arguments})


def _name(agent: str, setting: str | float) -> str:
    """A run's name. Its setting is a scenario, a data set, a gamma or a number of arrivals."""
    return f"{agent}, {setting}"


def _scenario_runs(setup: Setup) -> dict[str, Run]:
    return {
        _name(agent, setting): _run(setup, agent, **arguments)
        for setting, arguments in _SETTINGS.items()
        for agent in _AGENTS
    }


def _gamma_runs(setup: Setup) -> dict[str, Run]:
    runs = {}
    for agent in _LEARNERS:
        for gamma in _GAMMAS:
            # With its default left out, a run is shared with the other experiments.
            configured = agent if gamma == _DEFAULT_GAMMA else f"{agent}(gamma={gamma})"
            runs[_name(agent, gamma)] = _run(setup, configured)
    return runs


def _length_runs(setup: Setup) -> dict[str, Run]:
    runs: dict[str, Run] = {}
    for length in _LENGTHS:
        cut = {"arrivals": length, "cut_from": _ARRIVALS} if length < _ARRIVALS else {}
        runs |= {_name(agent, length): _run(setup, agent, **cut) for agent in _PAPER_AGENTS}
    return runs


def _trivia_runs(setup: Setup) -> dict[str, Run]:
    data = setup.data["trivia"]
    return {_name(agent, "trivia"): _run(setup, agent, data=data) for agent in _PAPER_AGENTS}


def _values(outcomes: Outcomes, agent: str, setting: str | float, measure: str = "total") -> Floats:
    return np.array(outcomes[_name(agent, setting)][measure])


def _lead(
    outcomes: Outcomes, agent: str, rival: str, setting: str | float, measure: str = "total"
) -> Floats:
    return _values(outcomes, agent, setting, measure) - _values(outcomes, rival, setting, measure)


def _gain_per_step(outcomes: Outcomes, agent: str, length: int) -> Floats:
    return _lead(outcomes, agent, "random", length) / length


def _dta_beats(rival: str, setting: str | int, where: str) -> Claim:
    return Claim(
        f"{where}, DTA beats {rival}.",
        f"Total benefit: dta minus {rival}",
        lambda outcomes: mean(_lead(outcomes, "dta", rival, setting)),
        above(0),
        number_format=",.1f",
    )


def _leads_at_first(greedy: str) -> Claim:
    return Claim(
        f"With levels of expertise, {greedy} leads at first.",
        f"Benefit in the first quarter: {greedy} minus dta",
        lambda outcomes: mean(_lead(outcomes, greedy, "dta", "expertise", "quarter")),
        above(0),
        number_format=",.1f",
    )


def _falls_back(greedy: str) -> Claim:
    def measure(outcomes: Outcomes) -> Estimate:
        gain = partial(_lead, outcomes, greedy, "random", "expertise")
        return paired_difference(gain("total"), gain("half"))

    statement = f"With levels of expertise, {greedy} falls back as the budgets run out."
    quantity = "Change in its lead over random during the second half"
    return Claim(statement, quantity, measure, below(0), number_format=",.1f")


def _is_near_optimal(agent: str, setting: str, statement: str) -> Claim:
    return Claim(
        statement,
        f"Its share of the offline optimum in {setting}",
        lambda outcomes: mean(_values(outcomes, agent, setting, "ratio")),
        above(0.9),
        number_format=".1%",
    )


def _is_insensitive(agent: str) -> Claim:
    def measure(outcomes: Outcomes) -> Estimate:
        totals = [_values(outcomes, agent, gamma) for gamma in _USUAL_GAMMAS]
        return paired_ratio(min(totals, key=np.sum), max(totals, key=np.sum))

    statement = f"The sampling ratio matters little to {agent}."
    quantity = "Total benefit with its worst gamma over that with its best, from 0.005 to 0.4"
    return Claim(statement, quantity, measure, above(0.95), number_format=".1%")


def _extra_lead_in_expertise(outcomes: Outcomes) -> Estimate:
    def lead_over_better_greedy(setting: str) -> Floats:
        return min((_lead(outcomes, "dta", greedy, setting) for greedy in _GREEDY), key=np.sum)

    in_expertise = lead_over_better_greedy("expertise")
    in_skills = lead_over_better_greedy("skills")
    return paired_difference(in_expertise, in_skills[: len(in_expertise)])


def _smallest_lead(outcomes: Outcomes, gammas: Iterable[float]) -> Estimate:
    """The lead with the lowest bound, so that all the leads are positive if its interval is."""
    leads = [mean(_lead(outcomes, "dta", rival, gamma)) for gamma in gammas for rival in _GREEDY]
    return min(leads, key=lambda lead: lead.low)


def _share_of_final_gain(outcomes: Outcomes) -> Estimate:
    gain = partial(_gain_per_step, outcomes, "dta")
    return paired_ratio(gain(3000), gain(_ARRIVALS))


def _ratio_cell(outcomes: Outcomes, agent: str, setting: str | float) -> str:
    return with_interval(mean(_values(outcomes, agent, setting, "ratio")), ".3f")


def _ratio_table(outcomes: Outcomes, settings: Sequence[str], agents: Sequence[str]) -> Table:
    rows = [[agent, *(_ratio_cell(outcomes, agent, each) for each in settings)] for agent in agents]
    return Table(_RATIO_TITLE, _RATIO_NOTE, ["Agent", *settings], rows)


def _gamma_table(outcomes: Outcomes) -> Table:
    rows = []
    for gamma in _GAMMAS:
        rows.append([str(gamma), *(_ratio_cell(outcomes, agent, gamma) for agent in _LEARNERS)])
    return Table(_RATIO_TITLE, _RATIO_NOTE, ["gamma", *_LEARNERS], rows)


def _length_table(outcomes: Outcomes) -> Table:
    rows = []
    for length in _LENGTHS:
        gains = [mean(_gain_per_step(outcomes, agent, length)) for agent in _LEARNERS]
        rows.append([f"{length:,}", *(with_interval(gain, ".3f") for gain in gains)])
    note = "Each figure is the mean lead over random for an arrival, with its 95% interval."
    return Table("Lead per arrival", note, ["Arrivals", *_LEARNERS], rows)


def _draw_scenarios(outcomes: Outcomes) -> "Figure":
    steps = np.append(0, curve_points(_ARRIVALS))
    charts = []
    for setting, title in (("expertise", "Levels of expertise"), ("skills", "Different skills")):
        leads = {agent: _lead(outcomes, agent, "random", setting, "curve") for agent in _LEARNERS}
        lines = {agent: (steps, np.append(0, lead)) for agent, lead in leads.items()}
        charts.append(Chart(title, "Arrivals so far", "Lead over random", lines))
    return _figure_by_arrivals(charts)


def _figure_by_arrivals(charts: Sequence[Chart]) -> "Figure":
    figure = line_figure(charts)
    for axes in figure.axes:
        axes.set_xticks(range(0, _ARRIVALS + 1, 2000))
    return figure


def _mean_lines(
    x: Sequence[float], values: Callable[..., Floats]
) -> dict[str, tuple[Sequence[float], list[float]]]:
    """For each learner, the mean of `values(agent, each)` at each `x`."""
    return {agent: (x, [float(values(agent, each).mean()) for each in x]) for agent in _LEARNERS}


def _draw_gammas(outcomes: Outcomes) -> "Figure":
    lines = _mean_lines(_GAMMAS, partial(_values, outcomes, measure="ratio"))
    chart = Chart("Levels of expertise", "gamma", "Share of the optimum", lines, log_x=True)
    return line_figure([chart])


def _draw_lengths(outcomes: Outcomes) -> "Figure":
    lines = _mean_lines(_LENGTHS, partial(_gain_per_step, outcomes))
    x_label = "Arrivals in the episode"
    return _figure_by_arrivals([Chart("Levels of expertise", x_label, "Lead per arrival", lines)])


_SCENARIOS = Experiment(
    "scenarios",
    "Levels of expertise, and different skills",
    _scenario_runs,
    claims=[
        *(_dta_beats(rival, "expertise", "With levels of expertise") for rival in _RIVALS),
        *map(_leads_at_first, _GREEDY),
        *map(_falls_back, _GREEDY),
        *(_dta_beats(rival, "skills", "With different skills") for rival in _RIVALS),
        *(
            _is_near_optimal(greedy, "skills", f"With different skills, {greedy} does well.")
            for greedy in _GREEDY
        ),
        Claim(
            "DTA's advantage is larger with levels of expertise than with different skills.",
            "Its lead over the better greedy agent: expertise minus skills",
            _extra_lead_in_expertise,
            above(0),
            number_format=",.1f",
        ),
        _is_near_optimal(
            "learn-weights",
            "expertise",
            "With known skills, Learn-Weights loses at most a share gamma (Theorem 1).",
        ),
    ],
    tables={"ratios": partial(_ratio_table, settings=list(_SETTINGS), agents=_AGENTS)},
    plots=[Plot("scenarios", "Fig. 2(a) and (b): the lead in total benefit.", _draw_scenarios)],
)

_SAMPLING_RATIO = Experiment(
    "sampling_ratio",
    "The sampling ratio",
    _gamma_runs,
    claims=[
        *map(_is_insensitive, _LEARNERS),
        Claim(
            "DTA beats both greedy agents with any sampling ratio of 0.005 or more.",
            "Its smallest lead in total benefit, for gamma from 0.005 to 0.4",
            partial(_smallest_lead, gammas=_USUAL_GAMMAS),
            above(0),
            number_format=",.1f",
        ),
        Claim(
            "DTA loses that lead with a smaller sampling ratio.",
            "Its smaller lead in total benefit, for a gamma of 0.001",
            partial(_smallest_lead, gammas=[_TINY_GAMMA]),
            below(0),
            number_format=",.1f",
        ),
    ],
    tables={"gammas": _gamma_table},
    plots=[Plot("gammas", "The effect of the sampling ratio.", _draw_gammas)],
)

_EPISODE_LENGTH = Experiment(
    "arrivals",
    "The number of arrivals",
    _length_runs,
    claims=[
        Claim(
            "DTA starts to converge after 2,000 to 3,000 arrivals.",
            "Its lead over random per arrival with 3,000 arrivals, over that with 8,000",
            _share_of_final_gain,
            above(0.9),
            number_format=".1%",
        ),
        _dta_beats("random", 2000, "With about one arrival for each unknown skill (2,000)"),
    ],
    tables={"lengths": _length_table},
    plots=[Plot("lengths", "Fig. 2(c): the effect of the number of arrivals.", _draw_lengths)],
)

_REAL_SKILLS = Experiment(
    "trivia",
    "Real workers' skills, from the trivia data",
    _trivia_runs,
    claims=[_dta_beats(rival, "trivia", "With the trivia data's real skills") for rival in _RIVALS],
    tables={"trivia": partial(_ratio_table, settings=["trivia"], agents=_PAPER_AGENTS)},
    data=["trivia"],
)

PAPER = Paper("Ho and Vaughan (2012)", [_SCENARIOS, _SAMPLING_RATIO, _EPISODE_LENGTH, _REAL_SKILLS])
