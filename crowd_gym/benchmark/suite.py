"""Reads a suite: a TOML file of cases, seeds, episodes and training budgets."""

import json
import os
import tomllib
import warnings
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any, Self

import numpy as np

from crowd_gym.benchmark.records import CaseRecord
from crowd_gym.core.checks import (
    FLAG,
    NONE,
    POSITIVE,
    SEED,
    TEXT,
    Check,
    list_of,
    mapping_of,
    whole,
)
from crowd_gym.core.config import CheckedArguments, argument
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.loading.catalogue import ORACLE, RANDOM
from crowd_gym.loading.envs import env_type
from crowd_gym.training.train import TRAINING_REWARD

SUITES = ("quick", "standard", "hard", "hard-long", "memory", "shift", "real")
# The env arguments that say how `data` is read. A simulation does not take them.
_DATA_ARGUMENTS = frozenset({"columns", "start", "end", "prices"})
_MAX_SWEPT_VALUES = 100
_EPISODES = whole(1, 100_000)
_STEPS = whole(0)
_TABLE = Check("a table", lambda value: isinstance(value, dict))


def _is_list_of_strings(value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(each, str) for each in value)


def _is_sweep(value: object) -> bool:
    if not isinstance(value, dict) or len(value) != 1:
        return False
    (values,) = value.values()
    if not isinstance(values, list) or not 1 <= len(values) <= _MAX_SWEPT_VALUES:
        return False
    return all(values.count(each) == 1 for each in values)


_SWEEP = Check(
    f"a table of one argument, with a list of 1 to {_MAX_SWEPT_VALUES} different values", _is_sweep
)


@dataclass(frozen=True)
class Case(CheckedArguments):
    """One env with its arguments, on which every agent is trained and scored."""

    name: str = argument("", TEXT, "Unique in its suite. It also fixes the seeds.")
    env: str = argument("", TEXT, "The id of an environment.")
    keywords: dict[str, Any] | None = argument(None, _TABLE | NONE, "The env's arguments.")
    data: str | None = argument(None, TEXT | NONE, "A file or folder within the data folder.")
    episodes: int = argument(1, _EPISODES, "Episodes in each run.")
    training_steps: int = argument(100_000, _STEPS, "The training budget, in steps.")
    training_keywords: dict[str, Any] | None = argument(
        None, _TABLE | NONE, "Env arguments that differ in training. A learner cannot change them."
    )
    training_data: bool = argument(True, FLAG, "`false` trains on the simulation, not on `data`.")
    optional: bool = argument(False, FLAG, "Whether to skip the case if its data is missing.")
    tags: tuple[str, ...] = argument(
        (),
        Check("a list of strings", _is_list_of_strings, tuple),
        "What it tests. Each tag gets a score.",
    )
    references: tuple[str, ...] | None = argument(
        None, list_of(TEXT, 100) | NONE, "Agents to compare with, besides those of the teams."
    )
    sweep: dict[str, list[Any]] | None = argument(
        None, _SWEEP | NONE, "Several values of one env argument. Each value becomes a case."
    )
    control_keywords: dict[str, Any] | None = argument(
        None, _TABLE | NONE, "As `training_keywords`, but for the training of a control."
    )

    def check_together(self) -> None:
        fixed = set(self.keywords or ())
        if self.data:
            fixed.add("data")
        for name in fixed.intersection(self.sweep or ()):
            raise InputError(
                f"the case {self.name!r} both sets and sweeps {name}; leave out one of the two"
            )

    def expanded(self) -> "list[Case]":
        """A case for each value of the sweep, or else this case alone."""
        if self.sweep is None:
            return [self]
        ((swept_argument, values),) = self.sweep.items()
        cases: list[Case] = []
        for value in values:
            shown = value if isinstance(value, str) else json.dumps(value, default=str)
            changes = {
                "name": f"{self.name}/{swept_argument}={shown}",
                "keywords": (self.keywords or {}) | {swept_argument: value},
                "sweep": None,
                "swept": {"case": self.name, "argument": swept_argument, "value": value},
            }
            cases.append(_SweptCase.parse(asdict(self) | changes))
        return cases

    def as_record(self) -> CaseRecord:
        """A record holds only expanded cases, so it has no use for `sweep`."""
        record = asdict(self) | {"problem": self.problem}
        del record["sweep"]
        if self.control_keywords is None:
            del record["control_keywords"]
        return record

    @property
    def seed_name(self) -> str:
        """The name from which the case's seeds are drawn."""
        return self.name

    @property
    def problem(self) -> str:
        return env_type(self.env).simulator_type.problem

    def env_keywords(self, folder: Path | None) -> dict[str, Any]:
        data = {"data": str(folder / self.data)} if self.data and folder else {}
        return {**(self.keywords or {}), **data}

    def training_changes(self) -> dict[str, Any]:
        """The env arguments that differ between scoring and training."""
        data_arguments = {"data", *_DATA_ARGUMENTS.intersection(self.keywords or {})}
        simulated = {} if self.training_data else dict.fromkeys(sorted(data_arguments))
        return simulated | (self.training_keywords or {})


@dataclass(frozen=True)
class _SweptCase(Case):
    """One value of a sweep. All of its values share their seeds."""

    swept: Any = argument(None, _TABLE, "The swept `case`, `argument` and `value`.")

    @property
    def seed_name(self) -> str:
        return str(self.swept["case"])


@dataclass(frozen=True)
class Terms(CheckedArguments):
    """The terms on which one of a suite's own agents plays, where they are not the cases'."""

    agent: str | None = argument(
        None, TEXT | NONE, "The agent, if the table's name is only a label for it."
    )
    max_episodes: int | None = argument(
        None, _EPISODES | NONE, "It plays only this many of a run's episodes, from the first on."
    )
    max_training_steps: int | None = argument(
        None, whole(1) | NONE, "Its training budget, on the cases that allow more."
    )
    training_reward: str | None = argument(
        None, TRAINING_REWARD | NONE, "Replaces the suite's training reward."
    )

    def applied_to(self, case: Case) -> Case:
        """The case as this agent plays it."""
        episodes = min(case.episodes, self.max_episodes or case.episodes)
        steps = min(case.training_steps, self.max_training_steps or case.training_steps)
        return replace(case, episodes=episodes, training_steps=steps)


def _terms(tables: Mapping[str, Terms | dict[str, Any]]) -> dict[str, Terms]:
    return {
        name: each if isinstance(each, Terms) else Terms.parse(each)
        for name, each in tables.items()
    }


def _is_table_of_terms(value: object) -> bool:
    return isinstance(value, dict) and all(isinstance(v, dict | Terms) for v in value.values())


def _cases(tables: Iterable[Case | dict[str, Any]]) -> tuple[Case, ...]:
    return tuple(each if isinstance(each, Case) else Case.parse(each) for each in tables)


@dataclass(frozen=True)
class Suite(CheckedArguments):
    """The cases of a benchmark, and the agents that it compares with."""

    name: str = argument("", TEXT, "Shown in the report.")
    version: int = argument(1, whole(1), "Goes up when anything that scores depend on changes.")
    seed: int = argument(0, SEED, "With a case's name, it fixes all of the case's seeds.")
    runs: int = argument(3, whole(1, 1000), "Each run has its own training seed and instances.")
    time_limit: float = argument(600.0, POSITIVE, "Seconds for one run of one agent on one case.")
    training_reward: str = argument(
        "dense", TRAINING_REWARD, '`"scored"` trains on the scored reward where a dense one exists.'
    )
    teams: dict[str, dict[str, str]] | None = argument(
        None, mapping_of(mapping_of(TEXT)) | NONE, "One agent for each problem, ranked as one."
    )
    rivals: tuple[str, ...] | None = argument(
        None, list_of(TEXT, 100) | NONE, "Agents to compare with on every case."
    )
    cases: tuple[Case, ...] = argument(
        (),
        Check("a list of tables", lambda value: isinstance(value, list | tuple), _cases),
        "Each has the keys of a case.",
    )
    terms: dict[str, Terms] | None = argument(
        None,
        Check("a table of tables", _is_table_of_terms, _terms) | NONE,
        "By the name of one of the suite's own agents, the other terms on which it plays.",
    )
    controls: bool = argument(
        False,
        FLAG,
        "Whether a learner is also trained on the scored setting, where a case trains on another.",
    )

    def check_together(self) -> None:
        names = [case.name for case in self.cases]
        names += [each.name for case in self.cases if case.sweep for each in case.expanded()]
        if not names or not all(names) or len(set(names)) < len(names):
            raise InputError("it needs [[cases]], each with a name of its own")

    def expanded(self) -> Self:
        """The suite with a case for each value of each sweep."""
        return replace(self, cases=tuple(each for case in self.cases for each in case.expanded()))

    def overridden(self, runs: int | None, episodes: int | None, steps: int | None) -> Self:
        """The suite with other runs, episodes or training steps. `None` keeps the suite's own."""
        of_cases = {}
        if episodes is not None:
            of_cases["episodes"] = _EPISODES("episodes", episodes)
        if steps is not None:
            of_cases["training_steps"] = _STEPS("steps", steps)
        cases = tuple(replace(case, **of_cases) for case in self.cases)
        return replace(self, runs=self.runs if runs is None else runs, cases=cases)

    def changes_from(self, original: "Suite") -> dict[str, dict[str, int | None]]:
        """What `overridden` changed, as in `{"episodes": {"suite": 100, "used": 10}}`.

        `suite` is `None` where the original's cases differ among themselves.
        """
        used = self._sizes()
        changes: dict[str, dict[str, int | None]] = {}
        for name, before in original._sizes().items():
            if before != used[name]:
                common = before[0] if len(set(before)) == 1 else None
                changes[name] = {"suite": common, "used": used[name][0]}
        return changes

    def _sizes(self) -> dict[str, list[int]]:
        return {
            "runs": [self.runs],
            "episodes": [case.episodes for case in self.cases],
            "steps": [case.training_steps for case in self.cases],
        }

    def only(self, problems: tuple[str, ...]) -> Self:
        """The suite with only these problems' cases, or with all if none is given."""
        known = list(dict.fromkeys(case.problem for case in self.cases))
        if unknown := set(problems) - set(known):
            raise InputError(
                f"the suite has no problem {min(unknown)!r}; it has: {', '.join(known)}"
            )
        if not problems:
            return self
        return replace(self, cases=tuple(case for case in self.cases if case.problem in problems))

    @property
    def needs_data(self) -> bool:
        return any(case.data and not case.optional for case in self.cases)

    def with_data_in(self, folder: Path | None) -> Self:
        """The suite without the optional cases whose data is missing."""
        kept = []
        for case in self.cases:
            if not case.data or (folder and (folder / case.data).exists()):
                kept.append(case)
            elif folder:
                missing = f"the case {case.name!r} needs {folder / case.data}"
                if not case.optional:
                    raise InputError(f"{missing}; run crowd-gym fetch, or give --data")
                warnings.warn(f"left out, as {missing}", DataWarning, stacklevel=1)
        return replace(self, cases=tuple(kept))

    def references(self, case: Case) -> list[str]:
        """The names of the suite's own agents on a case."""
        members = [
            team[case.problem] for team in (self.teams or {}).values() if case.problem in team
        ]
        return list(dict.fromkeys([*(case.references or ()), *members, *(self.rivals or ())]))

    def terms_of(self, reference: str) -> Terms:
        """The terms of one of the suite's own agents."""
        return (self.terms or {}).get(reference, Terms())

    def check_terms(self) -> None:
        """Rejects the terms of an agent that plays no case, as its name is probably misspelt."""
        for name in self.terms or ():
            if name in (RANDOM, ORACLE):
                raise InputError(f"{name} cannot have [terms], because it defines every score")
            if not any(name in self.references(case) for case in self.cases):
                raise InputError(
                    f"it has [terms] for {name!r}, which is in no team, `rivals` or `references`"
                )

    def seeds(self, case: Case, run: int) -> tuple[int, int]:
        """A run's evaluation seed and training seed."""
        entropy = [self.seed, zlib.crc32(case.seed_name.encode()), run]
        scoring, training = np.random.SeedSequence(entropy).generate_state(2).tolist()
        return scoring, training


def load_suite(name: str | os.PathLike[str]) -> Suite:
    """Reads a built-in suite by its name, or a TOML file by its path."""
    source = files(__package__) / "suites" / f"{name}.toml" if name in SUITES else Path(name)
    try:
        table = tomllib.loads(source.read_text("utf-8-sig"))
        suite = Suite.parse({"name": Path(name).stem, **table})
        suite.check_terms()
        return suite
    except OSError:
        raise InputError(
            f"unknown suite {os.fspath(name)!r}; give a TOML file, or one of: {', '.join(SUITES)}"
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"the suite {name}: a TOML file must be saved as UTF-8") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"the suite {name}: {error}") from None
