"""Reports how a user's data would be read, and which envs can use it."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym import registry
from crowd_gym.core.config import SkillsConfig
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.frames import COLUMNS, DATA
from crowd_gym.core.types import JsonObject
from crowd_gym.data.answers import load_answers
from crowd_gym.data.answers.column_roles import RolesNote
from crowd_gym.data.answers.logs import load_logs
from crowd_gym.data.answers.skills import load_skills
from crowd_gym.data.game.tables import load_game_tables
from crowd_gym.data.market.description import describe_market
from crowd_gym.data.tables.files import resolve_path
from crowd_gym.data.tables.folders import find_table, is_folder, tables_in
from crowd_gym.data.tables.grid import find_grid
from crowd_gym.loading.envs import make_env

if TYPE_CHECKING:
    from crowd_gym.core.env import CrowdEnv

Report = JsonObject
# The heading of the column that has each role.
Columns = Mapping[str, str] | None
_COMMON_KEYS = "kind", "rows", "workers", "tasks", "accuracy"


def inspect_data(data: object, columns: object = None) -> Report:
    """Returns a JSON report. `envs` says which envs can use the data, and `notes` has warnings."""
    return _inspect(DATA("data", data), COLUMNS("columns", columns))


def _inspect(data: str, columns: Columns) -> Report:
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        report = _describe_data(data, columns, caught)
        report["envs"] = {
            variant.env_id: _usability(problem, variant.env_id, report["kind"], data, columns)
            for problem in registry.problems()
            for variant in problem.newest_variants()
            if not variant.is_hard  # A Hard variant simulates its own crowd.
        }
    return report | {"notes": _distinct_notes(caught)}


def _distinct_notes(caught: list[warnings.WarningMessage]) -> list[str]:
    notes: dict[Path | str, str] = {}
    for warning in caught:
        message = warning.message
        note = message.args[0] if isinstance(message, DataWarning) else str(message)
        # Each env repeats the warning about guessed columns, listing only those that it reads.
        subject = note.path if isinstance(note, RolesNote) else note
        notes.setdefault(subject, str(message))
    return list(notes.values())


def _describe_data(data: str, columns: Columns, caught: list[warnings.WarningMessage]) -> Report:
    """Tries each reader. If all fail, raises the error of the likeliest kind of data."""
    path = resolve_path(data)
    tables = tables_in(path) if is_folder(path) else []
    readers: list[Callable[[str, Columns], Report]] = [_describe_answers, _describe_market]
    if find_table(tables, "Game Levels"):
        readers = [_describe_game]
    elif find_table(tables, "entries", "project_list"):
        readers.reverse()
    errors = []
    for read in readers:
        caught.clear()
        try:
            return dict.fromkeys(_COMMON_KEYS) | read(data, columns)
        except InputError as error:
            errors.append(error)
    if readers[0] is _describe_answers and any(map(_has_deadlines, tables or [path])):
        raise errors[-1]
    raise errors[0]


def _has_deadlines(table: Path) -> bool:
    """Whether the table has a column of deadlines, as a market's tasks do."""
    try:
        grid = find_grid(table, {"deadline": ("deadline",)}, {}, [])
    except InputError:
        return False
    return bool(grid.among(["deadline"]))


def _describe_answers(data: str, columns: Columns) -> Report:
    answers = load_answers(data, columns)
    known = answers.correct if answers.given is None else answers.correct[answers.given]
    report = {
        "kind": "answers",
        "rows": len(answers.worker),
        "rows_read": len(answers.worker) + sum(answers.left_out.values()),
        "rows_left_out": dict(answers.left_out),
        "workers": len(answers.workers),
        "tasks": None if answers.task is None else int(answers.task.max()) + 1,
        "accuracy": float(known.mean()) if len(known) else None,
        "classes": list(answers.classes),
        "categories": list(answers.categories),
        "columns": answers.headings,
        "unused": list(answers.unused_headings),
    }
    if answers.given is not None and not answers.given.all():
        report["rows_with_inferred_truth"] = int(np.count_nonzero(~answers.given))
        report["agreement_with_inferred_truth"] = float(answers.correct[~answers.given].mean())
    return report


def _describe_market(data: str, columns: Columns) -> Report:
    return {"kind": "market", **describe_market(resolve_path(data), columns)}


def _describe_game(data: str, columns: Columns) -> Report:
    game = load_game_tables(data, columns)
    workers = len({each for ids in game.worker_ids.values() for each in ids.tolist()})
    sizes = {"workers": workers, "tasks": len(game.tasks), "levels": sorted(game.levels)}
    return {"kind": "game", **sizes, "columns": {}, "unused": []}


def _usability(
    problem: registry.ProblemInfo, env_id: str, kind: registry.DataKind, data: str, columns: Columns
) -> Report:
    if kind not in problem.data_kinds:
        needed = " or ".join(registry.DATA_KINDS[each] for each in problem.data_kinds)
        return {"usable": False, "why": f"it needs {needed}" if needed else "it takes no data"}
    try:
        env = make_env(env_id, {"data": data, "columns": columns})
        return {"usable": True, "mode": _what_is_used(env, kind, data, columns)}
    except InputError as error:
        return {"usable": False, "why": str(error)}


def _what_is_used(env: "CrowdEnv", kind: registry.DataKind, data: str, columns: Columns) -> str:
    """Describes what the env takes from the data."""
    if kind == "game":
        return "the game's levels"
    if kind == "market":
        return "the arrivals, in time"
    if issubclass(env.simulator_type.config_type, SkillsConfig):
        skills = load_skills(data, columns)
        has_categories = load_answers(data, columns, ("order",)).category is not None
        groups = f"{len(skills.categories):,} {'categories' if has_categories else 'true classes'}"
        return f"the accuracy of {len(skills.answers):,} workers in {groups}"
    if "hire" not in env.layout.row_actions:
        return "the answers"
    if len(load_logs(data, columns).truth):
        return "the tasks, with their labels"
    return "each worker's rights and wrongs, in order"
