"""The paper's agents, and the tables and estimates that compare them.

A run's name is its group and then its seed, as in `logged/Worker/ddqn/2024`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import JsonObject
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Outcomes, Range, mean, relative_lead
from crowd_gym.reproduction.experiments import REPORT_SEED
from crowd_gym.reproduction.papers.task_arrangement.runs import MEASURES

TOLERANCE = 0.05
WITHOUT_TORCH = ("random", "taskrec", "greedy-cosine", "linucb")
BASELINES = (*WITHOUT_TORCH, "greedy-nn")
AGENTS = (*BASELINES, "ddqn")
TITLES = {
    "cr": "CR",
    "kcr": "kCR",
    "ndcg_cr": "nDCG-CR",
    "qg": "QG",
    "kqg": "kQG",
    "ndcg_qg": "nDCG-QG",
}
# These act alike for both objectives, so one run gives all six measures.
_WITHOUT_OBJECTIVE = ("random", "taskrec")


def seeds(count: int) -> range:
    return range(REPORT_SEED, REPORT_SEED + count)


def at_least(figure: float) -> Range:
    """A published lead, less the tolerance, or any greater one."""
    return Range(figure * (1 - TOLERANCE), math.inf)


def cases(agents: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each objective and agent that needs a run."""
    for agent in agents:
        yield "Worker", agent
        if agent not in _WITHOUT_OBJECTIVE:
            yield "Requester", agent


def competitors(measure: str) -> list[str]:
    """The baselines that the paper compares on a measure. TaskRec serves only workers."""
    serves_workers = measure in MEASURES["Worker"]
    return [agent for agent in BASELINES if serves_workers or agent != "taskrec"]


def group(outcomes: Outcomes, name: str) -> list[JsonObject]:
    """The outcome of each seed."""
    return [outcome for run, outcome in outcomes.items() if run.rpartition("/")[0] == name]


def serving(outcomes: Outcomes, market: str, agent: str, measure: str) -> list[JsonObject]:
    """An agent's outcomes where it serves the objective that `measure` belongs to."""
    serves_workers = measure in MEASURES["Worker"] or agent in _WITHOUT_OBJECTIVE
    objective = "Worker" if serves_workers else "Requester"
    return group(outcomes, f"{market}/{objective}/{agent}")


def by_seed(outcomes: Outcomes, market: str, agent: str, measure: str) -> Floats:
    return np.array([each[measure] for each in serving(outcomes, market, agent, measure)])


def best(values: Mapping[str, Floats]) -> str:
    return max(values, key=lambda agent: values[agent].mean())


def lead_over_best(values: Floats, others: Mapping[str, Floats]) -> Estimate:
    return relative_lead(values, others[best(others)])


def with_margin(values: Floats, number_format: str) -> str:
    """A mean, and the half-width of its 95% interval if there are several values."""
    estimate = mean(values)
    text = format(estimate.value, number_format)
    if len(values) == 1:
        return text
    return f"{text} ± {estimate.high - estimate.value:{number_format}}"


def seed_note(count: int) -> str:
    if count == 1:
        return "Each figure is from one seed."
    return f"Each figure is the mean of {count} seeds, and ± gives its 95% interval."


def measure_cells(outcomes: Outcomes, market: str, agent: str) -> list[str]:
    """An agent's six measures, as text."""
    cells = []
    for measure in TITLES:
        number_format = ".3f" if measure in MEASURES["Worker"] else ",.0f"
        cells.append(with_margin(by_seed(outcomes, market, agent, measure), number_format))
    return cells


def measure_table(outcomes: Outcomes, market: str, agents: Sequence[str], title: str) -> Table:
    rows = [[agent, *measure_cells(outcomes, market, agent)] for agent in agents]
    note = seed_note(len(by_seed(outcomes, market, agents[0], "cr")))
    return Table(title, note, ["Agent", *TITLES.values()], rows)
