"""The published results of the built-in suites, which `benchmarks/publish.py` writes.

Each file in `leaderboards/` is a benchmark's record, without what a ranking does not need.
Only the cells of the random baseline and the oracle are whole, so that `bench` need not run them.
The other cells leave out their seeds, which are the random baseline's.
It adds the `command` that ran it, the suite's `definition` and the agents' `hyperparameters`.
"""

import json
from collections.abc import Collection
from importlib.resources import files

from crowd_gym.benchmark.records import CellRecord, Record
from crowd_gym.benchmark.suite import Case, Suite
from crowd_gym.loading.catalogue import ORACLE, RANDOM

_PROVENANCE = ("command", "seed", "versions")
# A cell's means over all of its episodes, which do not hold for a part of them.
_MEANS = ("curve", "accrued", "masked")
_BY_EPISODE = ("seeds", "returns", "control_returns")


def read_published(name: str) -> Record | None:
    """The published record of a built-in suite, if it has one."""
    file = files(__package__) / "leaderboards" / f"{name}.json"
    if not file.is_file():
        return None
    record: Record = json.loads(file.read_text("utf-8"))
    cells = record["cells"]
    seeds = {(c["case"], c["run"]): c["seeds"] for c in cells if c["agent"] == RANDOM}
    for cell in cells:
        cell["seeds"] = seeds[cell["case"], cell["run"]][: len(cell["returns"])]
    return record


def published_for(suite: Suite) -> Record | None:
    """The published record, if it was measured on exactly this suite."""
    record = read_published(suite.name)
    if record is None or Suite.parse(record["definition"]) != suite:
        return None
    return record


def shorter_cases(record: Record, suite: Suite) -> list[str]:
    """The suite's cases for which the published record has too few runs or episodes."""
    episodes = {case["name"]: case["episodes"] for case in record["cases"]}
    return [
        case.name
        for case in suite.cases
        if suite.runs > record["runs"] or case.episodes > episodes[case.name]
    ]


def cut_to(record: Record, suite: Suite) -> Record:
    """The published record with only the cases, runs and episodes that `suite` plays.

    Those are the first runs and episodes, so the cells stay paired with the suite's. A case with
    too few of them is left out. A cell that trained on another budget than the suite's states it.
    """
    too_short = shorter_cases(record, suite)
    cases = {case.name: case for case in suite.cases if case.name not in too_short}
    budgets = {case["name"]: case["training_steps"] for case in record["cases"]}
    cells = [
        _cut_cell(cell, cases[cell["case"]], budgets[cell["case"]])
        for cell in record["cells"]
        if cell["case"] in cases and cell["run"] < suite.runs
    ]
    return record | {"cells": cells}


def _cut_cell(cell: CellRecord, case: Case, case_budget: int) -> CellRecord:
    if case.episodes < len(cell["returns"]):
        cut = {key: cell[key][: case.episodes] for key in _BY_EPISODE if key in cell}
        cell = {key: value for key, value in cell.items() if key not in _MEANS}
        cell |= cut | {"metrics": {}}
    if "training" in cell and case_budget != case.training_steps:
        # An agent that was published with a budget of its own keeps it.
        cell = cell | {"training": {"budget": case_budget} | cell["training"]}
    return cell


def excerpt(record: Record, ran: Collection[tuple[str, str]]) -> Record | None:
    """The part of a published record that a benchmark stores beside its own cells.

    Args:
        record: The published record.
        ran: The benchmark's own (case, agent) pairs, which replace the published ones.
    """
    cases = {case for case, _ in ran}
    pairs = {(cell["case"], cell["agent"]) for cell in record["cells"] if cell["case"] in cases}
    pairs -= set(ran)
    if not pairs:
        return None
    # A published agent is scored against the random baseline and the oracle of its own instances.
    kept = pairs | {(case, name) for case, _ in pairs for name in (RANDOM, ORACLE)}
    return {key: record[key] for key in _PROVENANCE} | {
        "hyperparameters": [
            each for each in record["hyperparameters"] if (each["case"], each["agent"]) in pairs
        ],
        "cells": [cell for cell in record["cells"] if (cell["case"], cell["agent"]) in kept],
    }
