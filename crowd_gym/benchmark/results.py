"""A benchmark's scores, computed from its stored record."""

import os
from collections import defaultdict
from collections.abc import Mapping
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crowd_gym.benchmark import statistics
from crowd_gym.benchmark.records import CellRecord, Record
from crowd_gym.benchmark.statistics import CaseScores, Estimate
from crowd_gym.benchmark.store import RECORD, read_record
from crowd_gym.core.errors import InputError
from crowd_gym.core.knowledge import PRIVILEGED, with_kind
from crowd_gym.loading.catalogue import ORACLE, RANDOM

_PUBLISHED_MARK = " *"


class TrainingCost(NamedTuple):
    """The steps and CPU seconds that training used, as means over the runs."""

    steps: float
    seconds: float


class Benchmark:
    """The results of `bench`. Each estimate is a named tuple of `value`, `low` and `high`.

    An agent or team has an estimate over several cases only if it has a score on all of them.

    Args:
        record: The content of `benchmark.json`. `Benchmark.load` reads it from a folder.

    Attributes:
        record: All that is stored: the suite, the versions, and each cell's seeds and returns.
            `cells` holds the cells that ran here, and `published` those that came with crowd-gym.
        mean: By agent or team, the mean over the problems. This is the main result.
        problems: By problem, then by agent or team, the mean over the problem's cases.
        tags: By tag, then by agent or team, as `mean` but over the cases with that tag.
        scores: By case, then by agent. An agent with a failed run has no score on that case.
        overall: The interquartile mean of each agent or team that has a score on every case.
        beats: For each pair, the probability that the first earns more on an instance, over the
            cases that both played.
        training: By case, then by agent that trained, the mean `steps` and CPU `seconds` used.
        published: The agents and teams whose results came with crowd-gym, and did not run here.
        paired: Whether the published agents played the same instances as the others.
        privileged: The agents that read hidden state.
        kinds: By built-in agent or team, its kind, as in `Result.kind`.
        failures: The cells that failed, each with its `case`, `agent`, `run` and `error`.
    """

    def __init__(self, record: Record) -> None:
        self.record = record
        cases = record["cases"]
        self._problem_of = {case["name"]: case.get("problem", case["name"]) for case in cases}
        self.failures = [cell for cell in record["cells"] if "error" in cell]
        # By case, then by agent: the cells that have a score, and their scores.
        self._cells = _complete_cells(record["cells"])
        self._scored = {case: _case_scores(agents) for case, agents in self._cells.items()}
        self.published: set[str] = set()
        self._unpaired_cases: list[str] = []
        self._add_published(record.get("published", {}).get("cells", []))
        self.paired = not self._unpaired_cases
        cells = self._every_cell()
        self.privileged = {cell["agent"] for cell in cells if cell["privileged"]}
        self.kinds = {cell["agent"]: cell["kind"] for cell in cells if cell.get("kind")}

        # By agent, then by case.
        scored: dict[str, dict[str, CaseScores]] = defaultdict(dict)
        for case, agents in self._scored.items():
            for agent, scores in agents.items():
                scored[agent][case] = scores
        self.scores = {case: self._means(scored, [case]) for case in self._cells}

        teams = self._teams(scored)
        self.mean = self._means(scored | teams, list(self._problem_of))
        self.problems = {
            problem: self._means(scored | teams, names)
            for problem, names in _grouped({k: [v] for k, v in self._problem_of.items()}).items()
        }
        self.tags = {
            tag: self._means(scored | teams, names)
            for tag, names in _grouped({c["name"]: c.get("tags") or [] for c in cases}).items()
        }
        complete = {k: v for k, v in (scored | teams).items() if k in self.mean}
        self.overall = _best_first(
            {k: statistics.interquartile_mean(list(v.values())) for k, v in complete.items()}
        )
        self._profiles = {
            name: np.hstack([case.run_scores for case in complete[name].values()])
            for name in self.overall
        }
        self.beats = _pairwise_probabilities(scored | complete)
        self.training = {
            case: costs
            for case, agents in self._cells.items()
            if (costs := _training_costs(agents))
        }

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Benchmark":
        """Reads the results that `bench` wrote.

        Args:
            folder: The `out` folder of that benchmark.

        Returns:
            The results.

        Raises:
            InputError: If `benchmark.json` is missing, damaged or of a newer format.
        """
        try:
            return cls(read_record(Path(folder)))
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"{Path(folder, RECORD)}: it is damaged ({error!r})") from None

    def _add_published(self, cells: list[CellRecord]) -> None:
        for case, agents in _complete_cells(cells).items():
            if case not in self._cells:  # The random baseline or the oracle failed here.
                continue
            scores = _case_scores(agents)
            if not scores[RANDOM].is_paired_with(self._scored[case][RANDOM]):
                self._unpaired_cases.append(case)
            for agent in [name for name in agents if name not in (RANDOM, ORACLE)]:
                self._cells[case][agent] = agents[agent]
                self._scored[case][agent] = scores[agent]
                self.published.add(agent)

    def _every_cell(self) -> list[CellRecord]:
        """The cells that ran here, and then those of the published agents."""
        published = self.record.get("published", {}).get("cells", [])
        return [*self.record["cells"], *(c for c in published if c["agent"] in self.published)]

    def _means(
        self, scored: dict[str, dict[str, CaseScores]], cases: list[str]
    ) -> dict[str, Estimate]:
        problems = _grouped({case: [self._problem_of[case]] for case in cases}).values()
        return _best_first(
            {
                name: statistics.mean_score([[by_case[case] for case in each] for each in problems])
                for name, by_case in scored.items()
                if by_case.keys() >= set(cases)
            }
        )

    def _teams(self, scored: dict[str, dict[str, CaseScores]]) -> dict[str, dict[str, CaseScores]]:
        teams: dict[str, dict[str, CaseScores]] = defaultdict(dict)
        for team, members in self.record["teams"].items():
            for case, problem in self._problem_of.items():
                member = members.get(problem)
                if case in scored.get(member, ()):
                    teams[team][case] = scored[member][case]
                    if member in self.privileged:
                        self.privileged.add(team)
                    if member in self.published:
                        self.published.add(team)
            kinds = {
                self.kinds.get(members[self._problem_of[case]]) for case in teams.get(team, ())
            }
            if len(kinds) == 1 and (kind := kinds.pop()):
                self.kinds[team] = kind
        return teams

    def _label(self, agent: str) -> str:
        kind = PRIVILEGED if agent in self.privileged else self.kinds.get(agent, "")
        return self._marked_if_published(with_kind(agent, kind), agent)

    def _marked_if_published(self, text: str, agent: str) -> str:
        return text + _PUBLISHED_MARK if agent in self.published else text


def _complete_cells(cells: list[CellRecord]) -> dict[str, dict[str, list[CellRecord]]]:
    """By case and agent, the runs of each agent that can be scored."""
    failed = {(cell["case"], cell["agent"]) for cell in cells if "error" in cell}
    complete: dict[str, dict[str, list[CellRecord]]] = {}
    for cell in cells:
        if not {(cell["case"], name) for name in (cell["agent"], RANDOM, ORACLE)} & failed:
            complete.setdefault(cell["case"], {}).setdefault(cell["agent"], []).append(cell)
    return complete


def _case_scores(agents: dict[str, list[CellRecord]]) -> dict[str, CaseScores]:
    returns = {name: np.array([run["returns"] for run in runs]) for name, runs in agents.items()}
    return {k: CaseScores(v, returns[RANDOM], returns[ORACLE]) for k, v in returns.items()}


def _pairwise_probabilities(
    scored: dict[str, dict[str, CaseScores]],
) -> dict[tuple[str, str], Estimate]:
    probabilities = {}
    for one, other in permutations(scored, 2):
        shared = [case for case in scored[one] if case in scored[other]]
        leads = [scored[one][case].lead_over(scored[other][case]) for case in shared]
        if leads:
            probabilities[one, other] = statistics.probability_of_improvement(leads)
    return probabilities


def _training_costs(agents: dict[str, list[CellRecord]]) -> dict[str, TrainingCost]:
    costs = {}
    for agent, runs in agents.items():
        used = [run["training"] for run in runs if run.get("training")]
        if used:
            steps = np.mean([each["steps"] for each in used])
            seconds = np.mean([each["seconds"] for each in used])
            costs[agent] = TrainingCost(float(steps), float(seconds))
    return costs


def _grouped(labels: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """Inverts a mapping from each case to its labels."""
    every = dict.fromkeys(label for own in labels.values() for label in own)
    return {label: [case for case, own in labels.items() if label in own] for label in every}


def _best_first(estimates: dict[str, Estimate]) -> dict[str, Estimate]:
    return dict(sorted(estimates.items(), key=lambda item: -np.nan_to_num(item[1].value)))
