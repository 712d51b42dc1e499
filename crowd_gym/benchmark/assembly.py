"""Assembles a benchmark's record from its planned cells and their outcomes."""

import re
import zlib
from collections.abc import Mapping

from crowd_gym.benchmark.cell import Outcome
from crowd_gym.benchmark.plan import AgentLike, Cell, reference_labels
from crowd_gym.benchmark.published import cut_to, excerpt
from crowd_gym.benchmark.records import (
    CaseRecord,
    CellRecord,
    Record,
    package_versions,
    with_agents_renamed,
)
from crowd_gym.benchmark.suite import Case, Suite


def assembled(
    suite: Suite,
    agents: Mapping[str, AgentLike],
    cells: list[Cell],
    outcomes: dict[str, Outcome],
    published: Record | None,
) -> Record:
    """The record of the cells, with the published results of the baselines that did not run."""
    labels = reference_labels(suite, agents)
    budgets = {case.name: case.training_steps for case in suite.cases}
    record = with_agents_renamed({"teams": suite.teams or {}}, labels) | {
        "suite": suite.name,
        "suite_version": suite.version,
        "seed": suite.seed,
        "runs": suite.runs,
        "training_reward": suite.training_reward,
        "agents": list(agents),
        "versions": package_versions(),
        "cases": [_case_record(suite, case) for case in suite.cases],
        "cells": [_cell_record(cell, outcomes, budgets[cell.case]) for cell in cells],
    }
    if published:
        ran = {(cell.case, cell.label) for cell in cells}
        if rest := excerpt(with_agents_renamed(cut_to(published, suite), labels), ran):
            record["published"] = rest
    return record


def _case_record(suite: Suite, case: Case) -> CaseRecord:
    seeds = [suite.seeds(case, run) for run in range(suite.runs)]
    return case.as_record() | {"seeds": seeds}


def _cell_record(cell: Cell, outcomes: Mapping[str, Outcome], case_budget: int) -> CellRecord:
    outcome = outcomes[cell.key]
    if cell.control and "training" in outcome:
        outcome = _with_control(outcome, outcomes[cell.control.key])
    record = {
        "case": cell.case,
        "agent": cell.label,
        "run": cell.run,
        "privileged": cell.privileged,
        "kind": cell.kind,
        **outcome,
    }
    if cell.kind and cell.name != cell.label:
        record["name"] = cell.name
    if "training" in outcome:
        record["training"] = dict(outcome["training"])
        if cell.job.training_steps != case_budget:
            record["training"]["budget"] = cell.job.training_steps
        was_saved = record["training"].pop("saved", False)
        if was_saved and cell.job.keep_in:
            record["saved"] = agent_folder(cell)
    return record


def _with_control(outcome: Outcome, control: Outcome) -> Outcome:
    """A cell fails with its control, so that no loss rests on only some of the runs."""
    if "error" in control:
        return control | {"error": f"its control failed: {control['error']}"}
    notes = dict.fromkeys([*outcome["warnings"], *control["warnings"]])
    return outcome | {"control_returns": control["returns"], "warnings": list(notes)}


def agent_folder(cell: Cell) -> str:
    """The name ends in the cell's key, so that other settings get another folder."""

    def slug(text: str) -> str:
        words = re.sub(r"[^A-Za-z0-9_]+", "-", text).strip("-")[:60]
        return words or f"{zlib.crc32(text.encode()):x}"

    return f"agents/{slug(cell.label)}/{slug(cell.case)}/{cell.run}-{cell.key[:8]}"
