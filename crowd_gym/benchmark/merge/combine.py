"""Makes one record from the records of several folders."""

import shlex
import warnings
from collections.abc import Collection, Sequence
from itertools import combinations

from crowd_gym.benchmark.merge.comparison import check_same_cases, have_same_returns
from crowd_gym.benchmark.merge.sources import ANCHORS, Source, has_failed, runs_by_case_and_agent
from crowd_gym.benchmark.records import CaseRecord, CellRecord, Record
from crowd_gym.core.errors import DataWarning, InputError

_SUITE_KEYS = ("suite", "suite_version", "seed", "runs", "training_reward")


def combined(sources: Sequence[Source]) -> Record:
    """One record with every case and agent. What several folders hold is kept once.

    Raises:
        InputError: If the cases differ, or if one label stands for different results.
    """
    for one, other in combinations(sources, 2):
        check_same_cases(one, other)

    records = [source.record for source in sources]
    cases: dict[str, CaseRecord] = {}
    record: Record = {}
    for each in records:
        record = {key: each[key] for key in _SUITE_KEYS if key in each} | record
        for case in each["cases"]:
            cases[case["name"]] = case | cases.get(case["name"], {})

    position = {name: at for at, name in enumerate(cases)}
    cells = sorted(_cells(sources), key=lambda cell: position[cell["case"]])
    record |= {
        "merged": [source.folder.resolve().name for source in sources],
        "teams": _teams(sources),
        "agents": list(dict.fromkeys(agent for each in records for agent in each["agents"])),
        "versions": _versions(records),
        "cases": list(cases.values()),
        "cells": cells,
    }
    _check_no_team_is_an_agent(sources, record["teams"])
    if changes := _changes(records):
        record["changes"] = changes
    if published := _published(sources, runs_by_case_and_agent(cells).keys()):
        record["published"] = published
    return record


def _cells(sources: Sequence[Source]) -> list[CellRecord]:
    candidates: dict[tuple[str, str], list[tuple[Source, list[CellRecord]]]] = {}
    for source in sources:
        for key, runs in runs_by_case_and_agent(source.record["cells"]).items():
            candidates.setdefault(key, []).append((source, runs))
    return [cell for key, found in candidates.items() for cell in _agreed_runs(*key, found)]


def _agreed_runs(
    case: str, agent: str, found: list[tuple[Source, list[CellRecord]]]
) -> list[CellRecord]:
    """An agent's runs on a case, from the folders that have them. A success replaces a failure."""
    succeeded = [(source, runs) for source, runs in found if not has_failed(runs)]
    if not succeeded:
        return found[0][1]

    first, first_runs = succeeded[0]
    for source, runs in found:
        if has_failed(runs):
            message = f"{agent} failed on {case} in {source.folder}; its runs in {first.folder}"
            warnings.warn(f"{message} are used", DataWarning, stacklevel=1)
        elif not have_same_returns(first_runs, runs):
            raise _label_in_use(agent, f"different results on {case!r}", first, source)
    # A later release records more about the same episodes.
    return max((runs for _, runs in succeeded), key=lambda runs: len(runs[0]))


def _teams(sources: Sequence[Source]) -> dict[str, dict[str, str]]:
    teams: dict[str, dict[str, str]] = {}
    origins: dict[tuple[str, str], Source] = {}
    for source in sources:
        problems = {case.get("problem") for case in source.record["cases"]}
        for team, members in source.record["teams"].items():
            for problem in filter(problems.__contains__, members):
                first = origins.setdefault((team, problem), source)
                member = teams.setdefault(team, {}).setdefault(problem, members[problem])
                if member != members[problem]:
                    raise _label_in_use(team, "teams with different members", first, source)
    return teams


def _check_no_team_is_an_agent(sources: Sequence[Source], teams: Collection[str]) -> None:
    for source in sources:
        for agent in source.record["agents"]:
            if agent in teams:
                first = next(each for each in sources if agent in each.record["teams"])
                raise _label_in_use(agent, "a team and an agent", first, source)


def _label_in_use(label: str, meanings: str, first: Source, second: Source) -> InputError:
    option = shlex.join(["--rename-in", str(second.folder), label, "NEW_LABEL"])
    return InputError(
        f"the label {label!r} stands for {meanings} in {first.folder} and {second.folder}; "
        f"to keep both, add {option}"
    )


def _versions(records: Sequence[Record]) -> dict[str, str]:
    """Each package's versions, separated by commas."""
    found: dict[str, list[str]] = {}
    for record in records:
        for package, versions in record["versions"].items():
            found.setdefault(package, []).extend(versions.split(", "))
    return {package: ", ".join(dict.fromkeys(versions)) for package, versions in found.items()}


def _changes(records: Sequence[Record]) -> dict[str, dict[str, int | None]]:
    """The changes to the suite. The suite's own value is `None` where its cases differ in it."""
    changes: dict[str, dict[str, int | None]] = {}
    for record in records:
        for name, change in record.get("changes", {}).items():
            if changes.setdefault(name, change) != change:
                changes[name] = change | {"suite": None}
    return changes


def _published(sources: Sequence[Source], ran: Collection[tuple[str, str]]) -> Record | None:
    """The published results of the baselines that ran in no folder."""
    parts = _parts_of_one_publication(sources)
    runs: dict[tuple[str, str], list[CellRecord]] = {}
    hyperparameters: dict[tuple[str, str], Record] = {}
    for part in parts:
        runs |= runs_by_case_and_agent(part["cells"])
        hyperparameters |= {(each["case"], each["agent"]): each for each in part["hyperparameters"]}

    shown = {key for key in runs if key not in ran}
    if not shown:
        return None
    # A published agent is scored against the random baseline and the oracle of its own instances.
    kept = shown | {(case, anchor) for case, _ in shown for anchor in ANCHORS}
    return parts[-1] | {
        "hyperparameters": [each for key, each in hyperparameters.items() if key in shown],
        "cells": [cell for key, cells in runs.items() if key in kept for cell in cells],
    }


def _parts_of_one_publication(sources: Sequence[Source]) -> list[Record]:
    """A record names one origin for its published results, so the last folder's is used."""

    def origin(source: Source) -> list[object]:
        return [source.record["published"][key] for key in ("command", "seed", "versions")]

    holders = [source for source in sources if source.record.get("published")]
    parts = []
    for source in holders:
        if origin(source) == origin(holders[-1]):
            parts.append(source.record["published"])
        else:
            message = (
                f"left out the published results in {source.folder}, which come from another "
                f"release than those in {holders[-1].folder}; the last folder's are shown"
            )
            warnings.warn(message, DataWarning, stacklevel=1)
    return parts
