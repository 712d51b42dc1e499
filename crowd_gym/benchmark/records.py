"""The record of a benchmark, which is stored as `benchmark.json`.

A record is plain JSON. A later release may add keys, so older records lack some of them.
"""

import platform
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

# The suite's settings, `versions`, `cases` and `cells`, and any `published` results. A record
# that `report` wrote names the `merged` folders, and may have an `order` and a `figure_width`.
Record = dict[str, Any]
# The fields of a `Case`, with its `problem` and each run's `seeds`.
CaseRecord = dict[str, Any]
# A cell's `case`, `agent` and `run`, with its returns and metrics or else its `error`. Its
# `earlier_training`, and what it `used` outside its scored episodes, are each a `TrainingHistory`.
# A planner's cell also has its `simulated_steps`. A built-in agent that was given another label
# keeps its own `name`. Where a suite has controls, a learner's cell has its `control_returns`.
CellRecord = dict[str, Any]
_PACKAGES = ("crowd-gym", "gymnasium", "numpy", "numba", "scipy", "torch", "stable-baselines3")


def package_versions() -> dict[str, str]:
    """The installed versions that results may depend on."""
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def built_in_name(cell: CellRecord) -> str | None:
    """The name and arguments of a cell's agent, or `None` if it is not a labelled agent."""
    return cell.get("name", cell["agent"]) if cell.get("kind") else None


def with_agents_renamed(record: Record, names: Mapping[str, str]) -> Record:
    """A copy of a record, or of its published part, in which agents and teams have other labels."""

    def label(name: str) -> str:
        return names.get(name, name)

    def relabelled(entry: CellRecord) -> CellRecord:
        if entry["agent"] not in names:
            return entry
        own_name = {"name": built_in_name(entry)} if entry.get("kind") else {}
        return entry | own_name | {"agent": names[entry["agent"]]}

    renamed = dict(record)
    for key in record.keys() & {"cells", "hyperparameters"}:
        renamed[key] = [relabelled(each) for each in record[key]]
    for key in record.keys() & {"agents", "order"}:
        renamed[key] = [label(name) for name in record[key]]
    if "teams" in record:
        renamed["teams"] = {
            label(team): {problem: label(member) for problem, member in members.items()}
            for team, members in record["teams"].items()
        }
    if "published" in record:
        renamed["published"] = with_agents_renamed(record["published"], names)
    return renamed
