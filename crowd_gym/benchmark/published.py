"""The published results of the built-in suites, which `benchmarks/publish.py` writes.

Each file in `leaderboards/` is a benchmark's record, without what a ranking does not need.
It adds the `command` that ran it, the suite's `definition` and the agents' `hyperparameters`.
"""

import json
from collections.abc import Collection
from importlib.resources import files

from crowd_gym.benchmark.records import Record
from crowd_gym.benchmark.suite import Suite
from crowd_gym.loading.catalogue import ORACLE, RANDOM

_PROVENANCE = ("command", "seed", "versions")


def read_published(name: str) -> Record | None:
    """The published record of a built-in suite, if it has one."""
    file = files(__package__) / "leaderboards" / f"{name}.json"
    return json.loads(file.read_text("utf-8")) if file.is_file() else None


def published_for(suite: Suite) -> Record | None:
    """The published record, if it was measured on exactly this suite."""
    record = read_published(suite.name)
    if record is None or Suite.parse(record["definition"]) != suite:
        return None
    return record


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
