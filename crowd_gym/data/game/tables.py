"""Loads the Agile Manager game's three tables of parameters, as workbooks or CSV exports."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.data.game.level import MAX_ROUNDS, Level, make_level
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes, load_once, resolve_path
from crowd_gym.data.tables.folders import find_table, normalise_renames, tables_in
from crowd_gym.data.tables.table import Renames, Roles, Table, read_table

_LEVELS = {
    "level": {"gamelevel"},
    "trade_off": {"speedvsqualitytradeoffsvq", "svq"},
    "rounds": {"noofrounds"},
    "tasks_per_round": set(),
    "output_rate": {"averageworkeragentproductivityoutputrate"},
}
_WORKERS = {
    "id": set(),
    "quality": {"highqualityoutputprobability"},
    "productivity": {"maxproductivitynoofeffortunitsperround", "maxproductivity"},
    "trade_off": {"svqsetting", "svq"},
}
_TASKS = {
    "id": set(),
    "value": set(),
    "difficulty": set(),
    "effort": {"effortrequired"},
    "deadline": set(),
}
_LARGEST = 1_000_000


class GameTables(NamedTuple):
    """The game's parameters, by level number and task id."""

    levels: dict[int, Level]
    # For each level, the ids of its workers.
    worker_ids: dict[int, Ints]
    # A row of `solvers.rounds` columns for each task id.
    tasks: dict[int, Floats]


def game_files(path: str, *names: str) -> list[Path]:
    """Returns the file of each named table in the folder. Raises if one is missing."""
    folder = resolve_path(path)
    if not folder.is_dir():
        raise InputError(f"{path}: it must be the folder with the tables {', '.join(names)}")
    tables = tables_in(folder)
    files = []
    for name in names:
        if (file := find_table(tables, name)) is None:
            raise InputError(f"{path}: it holds no table named {name!r} (.xlsx or .csv)")
        files.append(file)
    return files


def read_all_roles(path: Path, roles: Roles, renames: Renames, notes: Notes) -> Table:
    """Reads a table in which every role is required."""
    return read_table(path, roles, roles, renames, notes)


def load_game_tables(path: str, columns: Renames | None = None) -> GameTables:
    """Loads the tables `Game Levels`, `Worker Agents` and `Tasks`.

    Args:
        path: The folder that holds them, or the name of the public data set.
        columns: The user's heading or position for each role, or `None` to detect them.

    Returns:
        The levels and tasks.

    Raises:
        InputError: If a table or column is missing, or a value is invalid.
    """
    files = game_files(path, "Game Levels", "Worker Agents", "Tasks")
    renames = normalise_renames(columns, {**_LEVELS, **_WORKERS, **_TASKS})
    return load_once(files, ("game", repr(renames)), lambda notes: _read(files, renames, notes))


def _read(files: list[Path], renames: Renames, notes: Notes) -> GameTables:
    levels, workers, tasks = (
        read_all_roles(file, roles, renames, notes)
        for file, roles in zip(files, (_LEVELS, _WORKERS, _TASKS), strict=True)
    )

    task_ids = _ids(tasks, "id")
    worker_ids = _ids(workers, "id")
    rows = np.column_stack(
        [
            cells.bounded(tasks, "value", 0.001, _LARGEST),
            cells.bounded(tasks, "difficulty", 0.001, 1),
            cells.whole_numbers(tasks, "effort", 1, _LARGEST),
            cells.whole_numbers(tasks, "deadline", 1, MAX_ROUNDS),
            np.zeros(len(task_ids)),
        ]
    )

    quality = cells.bounded(workers, "quality", 0, 1)
    productivity = cells.whole_numbers(workers, "productivity", 1, _LARGEST).astype(np.float64)
    setting = cells.numbers(workers, "trade_off")

    trade_off = cells.numbers(levels, "trade_off")
    levels.raise_if(~np.isin(trade_off, setting), "trade_off", f"has no workers in {files[1].name}")
    rounds = cells.whole_numbers(levels, "rounds", 1, MAX_ROUNDS)
    counts = cells.whole_numbers(levels, "tasks_per_round", 1, len(rows))
    rates = cells.bounded(levels, "output_rate", 0.5, 1)

    tables = GameTables({}, {}, dict(zip(task_ids.tolist(), rows, strict=True)))
    for row, number in enumerate(_ids(levels, "level").tolist()):
        team = np.flatnonzero(setting == trade_off[row])
        team = team[worker_ids[team].argsort()]
        tables.worker_ids[number] = worker_ids[team]
        tables.levels[number] = make_level(
            quality[team],
            productivity[team],
            rows[task_ids.argsort()],
            counts[row],
            rounds[row],
            rates[row],
        )
    return tables


def _ids(table: Table, role: str) -> Ints:
    ids = cells.whole_numbers(table, role, 0, _LARGEST)
    table.raise_if(cells.repeats(ids), role, "is there twice")
    return ids
