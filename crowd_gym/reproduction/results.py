"""A reproduction's claims, tables and figures, which are made from its stored record."""

from collections.abc import Iterator
from importlib import import_module
from typing import NamedTuple

from crowd_gym.benchmark.records import Record
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Claim, Outcomes, Verdict
from crowd_gym.reproduction.experiments import Experiment, Paper

PROBLEMS = (
    "budgeted_assignment",
    "gold_task_bandit",
    "worker_hiring",
    "agile_manager",
    "task_arrangement",
)


def paper_of(problem: str) -> Paper:
    paper: Paper = import_module(f"crowd_gym.reproduction.papers.{problem}").PAPER
    return paper


class Finding(NamedTuple):
    """A claim with our estimate, which is `None` if its experiment was left out."""

    claim: Claim
    estimate: Estimate | None

    @property
    def verdict(self) -> Verdict:
        if self.estimate is None:
            return Verdict.NOT_RUN
        return self.claim.true_in.verdict(self.estimate)


class Reproduction:
    """The results of `crowd-gym reproduce`.

    Args:
        record: It holds the `problem`, whether the runs were `quick`, the `versions`, each
            experiment's `outcomes`, and for each that was `left_out` the advice on what it needs.
    """

    def __init__(self, record: Record) -> None:
        self.record = record
        self.paper = paper_of(record["problem"])
        self.findings = [
            Finding(claim, self._measure(claim, experiment))
            for experiment in self.paper.experiments
            for claim in experiment.claims
        ]

    def finished(self) -> Iterator[tuple[Experiment, Outcomes]]:
        """The experiments that were run, with their outcomes."""
        for experiment in self.paper.experiments:
            if experiment.name in self.record["outcomes"]:
                yield experiment, self.record["outcomes"][experiment.name]

    def _measure(self, claim: Claim, experiment: Experiment) -> Estimate | None:
        outcomes = self.record["outcomes"].get(experiment.name)
        return None if outcomes is None else claim.measure(outcomes)
