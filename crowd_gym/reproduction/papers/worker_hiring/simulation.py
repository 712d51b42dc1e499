"""The paper's simulation: its Table 2 and Fig. 3, and how they depend on unstated settings."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.types import JsonObject
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import (
    Claim,
    Outcomes,
    above,
    mean,
    near,
    paired_difference,
    paired_ratio,
    relative_lead,
)
from crowd_gym.reproduction.experiments import Experiment, Plot, Run, Setup
from crowd_gym.reproduction.papers.worker_hiring.episodes import (
    CURVE_STEP,
    MEASURES,
    NAMES,
    TOLERANCE,
    measure_cells,
    play,
    saving,
    total_cost,
)
from crowd_gym.reproduction.plots import Chart, line_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POPULATIONS = ("uniform", "heterogeneous")
# The paper's Table 2, in the order of `MEASURES`.
_PUBLISHED = {
    ("uniform", "random-k"): (771, 3000, 0),
    ("uniform", "top-k"): (985, 3000, 2000),
    ("uniform", "mc-voi"): (981, 1522, 800),
    ("heterogeneous", "random-k"): (606, 3000, 0),
    ("heterogeneous", "top-k"): (807, 3000, 2000),
    ("heterogeneous", "mc-voi"): (931, 1901, 948),
}
_OTHER_SETTINGS = ("mc-voi(beta=7)", "mc-voi(threshold=0.95)", "mc-voi(training=10)")
_SETTINGS_EPISODES = 8


def _run(population: str, agent: str, episodes: int) -> Run:
    return Run(play, {"agent": agent, "episodes": episodes, "population": population})


def _table_2_runs(setup: Setup) -> dict[str, Run]:
    episodes = 3 if setup.quick else 30
    return {
        f"{population} {agent}": _run(population, agent, episodes)
        for population, agent in _PUBLISHED
    }


def _settings_runs(setup: Setup) -> dict[str, Run]:
    episodes = 1 if setup.quick else _SETTINGS_EPISODES
    return {
        f"{population} {agent}": _run(population, agent, episodes)
        for population in _POPULATIONS
        for agent in _OTHER_SETTINGS
    }


def _mean_of(run: str, measure: str, outcomes: Outcomes) -> Estimate:
    return mean(outcomes[run][measure])


def _against_top_k(
    population: str,
    compare: Callable[[ArrayLike, ArrayLike], Estimate],
    values_of: Callable[[JsonObject], ArrayLike],
) -> Callable[[Outcomes], Estimate]:
    def measure(outcomes: Outcomes) -> Estimate:
        dynamic = values_of(outcomes[f"{population} mc-voi"])
        top = values_of(outcomes[f"{population} top-k"])
        return compare(dynamic, top)

    return measure


def _random_k_improvement(outcomes: Outcomes) -> Estimate:
    outcome = outcomes["uniform random-k"]
    first_half = outcome["correct_in_first_half"]
    return paired_difference(np.subtract(outcome["correct"], first_half), first_half)


def _stated_claims() -> Iterator[Claim]:
    """The claims of the paper's text. A saving holds if there is one, whatever its size."""
    correct = itemgetter("correct")
    yield Claim(
        "With uniform workers, RandomK improves over time.",
        "correct answers in the second half minus those in the first",
        _random_k_improvement,
        above(0),
        number_format=",.0f",
    )
    yield Claim(
        "With uniform workers, DynamicHiring is about as accurate as TopK.",
        "ratio of correct answers",
        _against_top_k("uniform", paired_ratio, correct),
        near(1, TOLERANCE),
        published=981 / 985,
        number_format=".3f",
    )
    yield Claim(
        "With heterogeneous workers, DynamicHiring is more accurate than TopK.",
        "relative lead in correct answers",
        _against_top_k("heterogeneous", relative_lead, correct),
        above(0),
        published=0.154,
        number_format=".1%",
    )
    savings: list[tuple[str, str, Callable[[JsonObject], ArrayLike], float]] = [
        ("uniform", "hiring", itemgetter("hiring_cost"), 0.493),
        ("uniform", "hiring and training", total_cost, 0.536),
        ("heterogeneous", "hiring", itemgetter("hiring_cost"), 0.366),
        ("heterogeneous", "hiring and training", total_cost, 0.43),
    ]
    for population, spending, cost_of, published in savings:
        yield Claim(
            f"With {population} workers, DynamicHiring spends less than TopK on {spending}.",
            "share of TopK's cost that is saved",
            _against_top_k(population, saving, cost_of),
            above(0),
            published,
            number_format=".1%",
        )


def _table_2_claims() -> Iterator[Claim]:
    """A claim for each figure, except the baselines' costs, which their definitions fix."""
    for (population, agent), figures in _PUBLISHED.items():
        for (measure, heading), figure in zip(MEASURES.items(), figures, strict=True):
            if measure == "correct" or agent == "mc-voi":
                yield Claim(
                    f"With {population} workers, Table 2 gives {NAMES[agent]}'s {heading.lower()}.",
                    heading.lower(),
                    partial(_mean_of, f"{population} {agent}", measure),
                    near(figure, TOLERANCE),
                    figure,
                    number_format=",.0f",
                )


def _table(title: str, outcomes: Outcomes) -> Table:
    episodes = len(next(iter(outcomes.values()))["correct"])
    note = f"Means with their 95% intervals. Episodes of 1,000 tasks for each row: {episodes}."
    rows = [[*run.split(), *measure_cells(outcome)] for run, outcome in outcomes.items()]
    return Table(title, note, ["Population", "Agent", *MEASURES.values()], rows, label_columns=2)


def _figure_3(outcomes: Outcomes) -> "Figure":
    accuracy_charts = []
    hire_charts = []
    for population in _POPULATIONS:
        accuracy = {}
        hires = {}
        for agent in NAMES:
            outcome = outcomes[f"{population} {agent}"]
            tasks = CURVE_STEP * np.arange(1, len(outcome["hires_so_far"]) + 1)
            accuracy[agent] = (tasks, outcome["correct_so_far"] / tasks)
            hires[agent] = (tasks, np.diff(outcome["hires_so_far"], prepend=0) / CURVE_STEP)
        title = f"{population.capitalize()} workers"
        accuracy_charts.append(Chart(title, "Tasks", "Share correct so far", accuracy))
        hire_charts.append(Chart(title, "Tasks", "Hires for each task", hires))
    return line_figure(accuracy_charts + hire_charts)


SIMULATION = Experiment(
    "simulation",
    "The simulation",
    _table_2_runs,
    claims=[*_stated_claims(), *_table_2_claims()],
    tables={"table_2": partial(_table, "The paper's Table 2")},
    plots=[
        Plot(
            "figure_3",
            "The paper's Fig. 3. RandomK and TopK both hire three workers for every task.",
            _figure_3,
        )
    ],
)
SETTINGS = Experiment(
    "settings",
    "Settings that the paper does not give for its simulation",
    _settings_runs,
    tables={"settings": partial(_table, "DynamicHiring with other settings")},
)
