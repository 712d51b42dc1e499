"""Reads the folders that are to be merged, and renames and chooses their agents."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from crowd_gym.benchmark.records import CellRecord, Record, with_agents_renamed
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.benchmark.store import RECORD, is_unfinished
from crowd_gym.core.errors import InputError
from crowd_gym.loading.catalogue import ORACLE, RANDOM

ANCHORS = (RANDOM, ORACLE)
# What a report needs besides the scores.
_REQUIRED = ("suite", "suite_version", "runs", "agents", "versions")


class Source(NamedTuple):
    """A folder of results, and its record."""

    folder: Path
    record: Record


class Rename(NamedTuple):
    """A new label for an agent or a team, in one folder or else in all."""

    old: str
    new: str
    folder: Path | None = None


def read_source(folder: Path, out: Path) -> Source:
    """Reads a finished folder. The paths of its saved agents are made relative to `out`."""
    if is_unfinished(folder):
        raise InputError(
            f"the benchmark in {folder} is still running or was interrupted; "
            "wait for it, or repeat its `crowd-gym bench` command to finish it"
        )
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder} has no {RECORD}; give the --out folder of `crowd-gym bench`")

    record = Benchmark.load(folder).record
    if missing := [key for key in _REQUIRED if key not in record]:
        raise InputError(f"{folder / RECORD}: it is damaged (it has no {missing[0]!r})")
    for cell in record["cells"]:
        if cell.get("saved"):
            cell["saved"] = _seen_from(out, folder / cell["saved"])
    return Source(folder, record)


def _seen_from(out: Path, path: Path) -> str:
    path = path.resolve()
    with suppress(ValueError):  # On Windows, no relative path leads to another drive.
        path = Path(os.path.relpath(path, out.resolve()))
    return path.as_posix()


def runs_by_case_and_agent(cells: list[CellRecord]) -> dict[tuple[str, str], list[CellRecord]]:
    runs: dict[tuple[str, str], list[CellRecord]] = {}
    for cell in cells:
        runs.setdefault((cell["case"], cell["agent"]), []).append(cell)
    return runs


def has_failed(runs: list[CellRecord]) -> bool:
    return any("error" in run for run in runs)


def renamed(sources: Sequence[Source], renames: Sequence[Rename]) -> list[Source]:
    """Applies all the new labels at once. One for a single folder overrides one for all."""
    for rename in renames:
        _check_rename(sources, rename)
    names = [_names_for(source, renames) for source in sources]

    # A baseline that ran replaces its published result, and no other agent may do so.
    published = {
        label
        for source, own_names in zip(sources, names, strict=True)
        for label in _published_labels(source.record)
        if label not in own_names
    }
    for source, own_names in zip(sources, names, strict=True):
        taken = published | (set(_labels(source.record)) - own_names.keys())
        for old, new in own_names.items():
            if new in taken:
                raise InputError(f"cannot rename {old!r} to {new!r}: another agent has that label")
            taken.add(new)

    return [
        Source(source.folder, with_agents_renamed(source.record, own_names))
        for source, own_names in zip(sources, names, strict=True)
    ]


def _check_rename(sources: Sequence[Source], rename: Rename) -> None:
    if rename.old in ANCHORS:
        raise InputError(f"cannot rename {rename.old!r}, because every score is defined by it")
    if not rename.new.strip():
        raise InputError(f"the new label of {rename.old!r} is empty")
    affected = [source for source in sources if _applies_to(source, rename)]
    if not affected:
        raise InputError(f"--rename-in names {rename.folder}, which is not one of the folders")
    _check_label(affected, rename.old)


def _applies_to(source: Source, rename: Rename) -> bool:
    return rename.folder is None or rename.folder.resolve() == source.folder.resolve()


def _names_for(source: Source, renames: Sequence[Rename]) -> dict[str, str]:
    everywhere: dict[str, str] = {}
    here: dict[str, str] = {}
    labels = _labels(source.record)
    for rename in renames:
        if _applies_to(source, rename) and rename.old in labels:
            names = everywhere if rename.folder is None else here
            if names.setdefault(rename.old, rename.new) != rename.new:
                raise InputError(f"{rename.old!r} is given two new labels")
    return {old: new for old, new in (everywhere | here).items() if old != new}


def chosen(sources: Sequence[Source], labels: Sequence[str]) -> list[Source]:
    """The folders with only these agents and teams, the random baseline and the oracle."""
    for label in labels:
        _check_label(sources, label)
    return [Source(source.folder, _with_only(source.record, labels)) for source in sources]


def _with_only(record: Record, labels: Sequence[str]) -> Record:
    teams: Mapping[str, Mapping[str, str]] = {
        team: members for team, members in record["teams"].items() if team in labels
    }
    members = {(problem, member) for team in teams.values() for problem, member in team.items()}
    problem_of = {case["name"]: case.get("problem") for case in record["cases"]}

    def is_kept(cell: CellRecord) -> bool:
        is_member = (problem_of.get(cell["case"]), cell["agent"]) in members
        return is_member or cell["agent"] in (*labels, *ANCHORS)

    kept = record | {
        "teams": teams,
        "agents": [agent for agent in record["agents"] if agent in labels],
        "cells": list(filter(is_kept, record["cells"])),
    }
    if published := record.get("published"):
        kept["published"] = published | {"cells": list(filter(is_kept, published["cells"]))}
    return kept


def _check_label(sources: Sequence[Source], label: str) -> None:
    known = dict.fromkeys(each for source in sources for each in _labels(source.record))
    if label not in known:
        listed = ", ".join(map(repr, known))
        raise InputError(f"no agent has the label {label!r}; the labels are: {listed}")


def _labels(record: Record) -> list[str]:
    ran = [cell["agent"] for cell in record["cells"]]
    return list(dict.fromkeys([*ran, *_published_labels(record), *record["teams"]]))


def _published_labels(record: Record) -> list[str]:
    return [cell["agent"] for cell in record.get("published", {}).get("cells", [])]
