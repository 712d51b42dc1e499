"""A benchmark's scores, computed from its stored record."""

import os
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from itertools import combinations, permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crowd_gym.benchmark import statistics
from crowd_gym.benchmark.caveats import Caveat, cell_caveats
from crowd_gym.benchmark.records import CaseRecord, CellRecord, Record
from crowd_gym.benchmark.statistics import CaseScores
from crowd_gym.benchmark.store import RECORD, read_record
from crowd_gym.benchmark.variance import Spread
from crowd_gym.core.errors import InputError
from crowd_gym.core.knowledge import PRIVILEGED, with_kind
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.loading.catalogue import ORACLE, RANDOM

_PUBLISHED_MARK = " *"
OTHER_INSTANCES = Caveat(
    "other instances", "It played other instances, so its differences are not paired."
)


class TrainingCost(NamedTuple):
    """The steps and CPU seconds that training used, as means over the runs."""

    steps: float
    seconds: float


class Difference(NamedTuple):
    """One agent's score minus another's, with its 95% confidence interval.

    Attributes:
        paired: Whether both played the same instances. If not, the interval is wider.
        cases: By case, the difference on that case alone, whose own `cases` is empty.
    """

    value: float
    low: float
    high: float
    paired: bool
    cases: dict[str, "Difference"]


class Comparison(NamedTuple):
    """A difference over some cases, with the variances that say what would narrow its interval."""

    estimate: Estimate
    spreads: list[Spread]
    paired: bool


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
        self._cases: dict[str, CaseRecord] = {case["name"]: case for case in cases}
        self._problem_of = {case["name"]: case.get("problem", case["name"]) for case in cases}
        self.failures = [cell for cell in record["cells"] if "error" in cell]
        # By case, then by agent: the cells that have a score, and their scores.
        self._cells = complete_cells(record["cells"])
        self._scored = {
            case: case_scores(agents, _sample(self._cases[case]))
            for case, agents in self._cells.items()
        }
        self.published: set[str] = set()
        self._unpaired_cases: list[str] = []
        self._on_other_instances: set[tuple[str, str]] = set()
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
        self._by_agent = dict(scored | teams)
        self.mean = self._means(self._by_agent, list(self._problem_of))
        self.problems = {
            problem: self._means(self._by_agent, names)
            for problem, names in _grouped({k: [v] for k, v in self._problem_of.items()}).items()
        }
        self.tags = {
            tag: self._means(self._by_agent, names)
            for tag, names in _grouped({c["name"]: c.get("tags") or [] for c in cases}).items()
        }
        complete = {k: v for k, v in self._by_agent.items() if k in self.mean}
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

    @cached_property
    def differences(self) -> dict[tuple[str, str], Difference]:
        """For each pair of agents or teams, the first one's score minus the second's.

        It is a mean over the cases and episodes that both played. Each problem has the same weight.
        Each has `value`, `low`, `high` and `paired`, and `cases` has the same for each case.
        """
        differences = {}
        for one, other in combinations(self._by_agent, 2):
            if cases := self._shared_cases(one, other):
                by_case = {
                    case: _as_difference(self._compare(one, other, [case])) for case in cases
                }
                mean = _as_difference(self._compare(one, other, cases))._replace(cases=by_case)
                differences[one, other] = mean
                differences[other, one] = _negated(mean)
        return differences

    def _compare(self, one: str, other: str, cases: Iterable[str]) -> Comparison:
        """The difference over cases on which both have a score."""
        problems = defaultdict(list)
        for case in cases:
            pair = (self._by_agent[one][case], self._by_agent[other][case])
            problems[self._problem_of[case]].append(pair)
        groups = list(problems.values())
        paired = all(first.sample == second.sample for group in groups for first, second in group)
        return Comparison(*statistics.mean_difference(groups), paired)

    def _shared_cases(self, one: str, other: str) -> list[str]:
        theirs = self._by_agent.get(other, {})
        return [case for case in self._by_agent.get(one, {}) if case in theirs]

    def _cases_of(self, problem: str) -> list[str]:
        return [case for case, its_problem in self._problem_of.items() if its_problem == problem]

    def _competitors(self, agents: Iterable[str]) -> list[str]:
        """The references and privileged agents only show what the scale means."""
        return [name for name in agents if name not in (RANDOM, ORACLE, *self.privileged)]

    def _in_order(self, agents: Iterable[str]) -> list[str]:
        """The agents in the order that the user chose, if any. A member takes its team's place."""
        order = self.record.get("order") or ()
        places = {name: place for place, name in enumerate(order)}
        for place, name in enumerate(order):
            for member in self.record["teams"].get(name, {}).values():
                places.setdefault(member, place)
        return sorted(agents, key=lambda name: places.get(name, len(order)))

    def _player(self, agent: str, case: str) -> str:
        """The member that plays a case for a team. An agent plays for itself."""
        members: dict[str, str] = self.record["teams"].get(agent, {})
        return members.get(self._problem_of[case], agent)

    def _runs(self, agent: str, case: str) -> list[CellRecord]:
        """The cells behind an agent's or a team's score on a case."""
        return self._cells.get(case, {}).get(self._player(agent, case), [])

    def _caveats(self, agent: str, cases: Iterable[str] | None = None) -> list[Caveat]:
        """The other terms on which an agent or team was scored, on these cases or on any."""
        caveats = []
        for case in self._cases if cases is None else cases:
            for cell in self._runs(agent, case):
                caveats += cell_caveats(cell, self._cases[case])
            if (case, self._player(agent, case)) in self._on_other_instances:
                caveats.append(OTHER_INSTANCES)
        return list(dict.fromkeys(caveats))

    def _add_published(self, cells: list[CellRecord]) -> None:
        for case, agents in complete_cells(cells).items():
            if case not in self._cells:  # The random baseline or the oracle failed here.
                continue
            names = [name for name in agents if name not in (RANDOM, ORACLE)]
            sample = _sample(self._cases[case])
            scores = case_scores(agents, sample)
            if not scores[RANDOM].is_paired_with(self._scored[case][RANDOM]):
                scores = case_scores(agents, (sample, "published"))
                self._unpaired_cases.append(case)
                self._on_other_instances.update((case, agent) for agent in names)
            for agent in names:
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

    def _label(self, agent: str, cases: Iterable[str] | None = None) -> str:
        kind = PRIVILEGED if agent in self.privileged else self.kinds.get(agent, "")
        return self._marked_if_published(with_kind(agent, kind) + self._marks(agent, cases), agent)

    def _with_marks(self, agent: str, cases: Iterable[str] | None = None) -> str:
        """A shorter label, which gives the agent's kind only if it is privileged."""
        kind = PRIVILEGED if agent in self.privileged else ""
        return with_kind(agent, kind) + self._marks(agent, cases)

    def _marks(self, agent: str, cases: Iterable[str] | None = None) -> str:
        """The text that follows an agent's name. It is empty if the agent has no caveats."""
        marks = dict.fromkeys(caveat.mark for caveat in self._caveats(agent, cases))
        return f" [{', '.join(marks)}]" if marks else ""

    def _marked_if_published(self, text: str, agent: str) -> str:
        return text + _PUBLISHED_MARK if agent in self.published else text


def complete_cells(cells: list[CellRecord]) -> dict[str, dict[str, list[CellRecord]]]:
    """By case and agent, the runs of each agent that can be scored."""
    failed = {(cell["case"], cell["agent"]) for cell in cells if "error" in cell}
    complete: dict[str, dict[str, list[CellRecord]]] = {}
    for cell in cells:
        if not {(cell["case"], name) for name in (cell["agent"], RANDOM, ORACLE)} & failed:
            complete.setdefault(cell["case"], {}).setdefault(cell["agent"], []).append(cell)
    return complete


def _sample(case: CaseRecord) -> Hashable:
    """Names a case's seeds. The cases of a sweep share theirs."""
    swept = case.get("swept")
    return ("sweep", swept["case"]) if swept else ("case", case["name"])


def _as_difference(comparison: Comparison) -> Difference:
    return Difference(*comparison.estimate, comparison.paired, {})


def _negated(difference: Difference) -> Difference:
    value, low, high, paired, cases = difference
    by_case = {case: _negated(each) for case, each in cases.items()}
    # Subtracting from 0 avoids a negative zero.
    return Difference(0 - value, 0 - high, 0 - low, paired, by_case)


def case_scores(agents: dict[str, list[CellRecord]], sample: Hashable) -> dict[str, CaseScores]:
    returns = {name: np.array([run["returns"] for run in runs]) for name, runs in agents.items()}
    return {
        name: CaseScores.on_first_episodes(own, returns[RANDOM], returns[ORACLE], sample)
        for name, own in returns.items()
    }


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
