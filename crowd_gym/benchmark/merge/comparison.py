"""Checks that two folders ran the same cases, so that their agents can be compared."""

import json
from collections.abc import Iterator, Mapping

import numpy as np

from crowd_gym.benchmark.merge.sources import ANCHORS, Source, has_failed, runs_by_case_and_agent
from crowd_gym.benchmark.records import CaseRecord, CellRecord
from crowd_gym.core.errors import InputError

# Machines round differently. This is relative to the largest return.
_TOLERANCE = 1e-6
_MOST_DIFFERENCES = 6


def check_same_cases(one: Source, other: Source) -> None:
    """Raises an `InputError` that lists the differences. The problems may differ."""
    differences = [*_suite_differences(one, other), *_case_differences(one, other)]
    if not differences:  # Any of those would change the instances too.
        differences = list(_instance_differences(one, other))
    if not differences:
        return

    text = "; ".join(differences[:_MOST_DIFFERENCES])
    if len(differences) > _MOST_DIFFERENCES:
        text += f"; and {len(differences) - _MOST_DIFFERENCES} more differences"
    raise InputError(
        f"cannot merge {one.folder} and {other.folder}, because their cases differ: {text}. "
        "Run both with the same suite, options and data"
    )


def have_same_returns(one: list[CellRecord], other: list[CellRecord]) -> bool:
    """Whether two agents' runs earned the same, up to rounding."""
    first = np.array([run["returns"] for run in one])
    second = np.array([run["returns"] for run in other])
    if first.shape != second.shape:
        return False
    return bool(np.abs(first - second).max() <= _TOLERANCE * max(np.abs(first).max(), 1))


def _cases(source: Source) -> dict[str, CaseRecord]:
    return {case["name"]: case for case in source.record["cases"]}


def _suite_differences(one: Source, other: Source) -> Iterator[str]:
    shares_every_case = _cases(one).keys() == _cases(other).keys()

    def settings(source: Source) -> dict[str, object]:
        record = source.record
        found = {
            "the suite's version": record["suite_version"],
            "the number of runs": record["runs"],
            "the training reward": record.get("training_reward", "dense"),
        }
        if "seed" in one.record and "seed" in other.record:  # The oldest records have none.
            found["the seed"] = record["seed"]
        if not shares_every_case:  # Only these can show that all the cases are of one suite.
            changes = {name: each["used"] for name, each in record.get("changes", {}).items()}
            found = {"the suite": record["suite"], "the change to the suite": changes, **found}
        return found

    return _differences(one, settings(one), other, settings(other))


def _case_differences(one: Source, other: Source) -> Iterator[str]:
    yield from _missing_cases(one, other)
    yield from _missing_cases(other, one)
    others = _cases(other)
    for name, case in _cases(one).items():
        if name in others:
            for difference in _differences(one, _settings(case), other, _settings(others[name])):
                yield f"on {name!r}, {difference}"


def _missing_cases(one: Source, other: Source) -> Iterator[str]:
    """A folder may lack a whole problem or an optional case, but no other case."""
    others = _cases(other)
    problems = {case.get("problem") for case in others.values()}
    for name, case in _cases(one).items():
        is_expected = case.get("problem") in problems and not case.get("optional")
        if is_expected and name not in others:
            yield f"the case {name!r} is only in {one.folder}"


def _settings(case: CaseRecord) -> dict[str, object]:
    """What a case's scores depend on, with the defaults of the keys that older records lack."""
    settings = {key: case.get(key) for key in ("env", "data", "episodes", "training_steps")}
    settings["training_env"] = case.get("training_env")
    training_data = case.get("training_data")
    settings["training_data"] = True if training_data is None else training_data
    for table in ("keywords", "training_keywords", "control_keywords"):
        settings |= {f"{table}.{key}": value for key, value in (case.get(table) or {}).items()}
    return settings


def _differences(
    one: Source, first: Mapping[str, object], other: Source, second: Mapping[str, object]
) -> Iterator[str]:
    def shown(value: object) -> str:
        return "not set" if value in (None, {}) else json.dumps(value, ensure_ascii=False)

    for name in dict.fromkeys([*first, *second]):
        if first.get(name) != second.get(name):
            yield (
                f"{name} is {shown(first.get(name))} in {one.folder} "
                f"and {shown(second.get(name))} in {other.folder}"
            )


def _instance_differences(one: Source, other: Source) -> Iterator[str]:
    """The returns of the random baseline and the oracle show whether the instances were equal."""
    first = runs_by_case_and_agent(one.record["cells"])
    second = runs_by_case_and_agent(other.record["cells"])
    others = _cases(other)
    for name, case in _cases(one).items():
        if name not in others:
            continue
        if case["seeds"] != others[name]["seeds"]:
            yield f"on {name!r}, the runs have other seeds"
            continue
        for anchor in ANCHORS:
            _check_succeeded(one, first[name, anchor])
            _check_succeeded(other, second[name, anchor])
            if not have_same_returns(first[name, anchor], second[name, anchor]):
                yield f"on {name!r}, {anchor} earned other returns, {_cause(case, one, other)}"
                break


def _check_succeeded(source: Source, runs: list[CellRecord]) -> None:
    if has_failed(runs):
        raise InputError(
            f"in {source.folder}, {runs[0]['agent']} failed on {runs[0]['case']!r}, so its "
            "instances cannot be compared; repeat that folder's `crowd-gym bench` command"
        )


def _cause(case: CaseRecord, one: Source, other: Source) -> str:
    data = case.get("data") or (case.get("keywords") or {}).get("data")
    cause = f"so the data {data!r} or the env differs" if data else "so the env differs"
    first = one.record["versions"]
    second = other.record["versions"]
    versions = [
        f"{package} {version} and {second[package]}"
        for package, version in first.items()
        if second.get(package, version) != version
    ]
    return f"{cause} (they ran on {', '.join(versions)})" if versions else cause
