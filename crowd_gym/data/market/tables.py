"""Loads a user's own marketplace: its tasks, its entries and optionally its workers."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from crowd_gym.core.errors import InputError
from crowd_gym.data.market.bad_rows import RowFilter
from crowd_gym.data.market.builder import build_log
from crowd_gym.data.market.files import market_files
from crowd_gym.data.market.log import DEADLINE, START, Log
from crowd_gym.data.market.qualities import read_qualities
from crowd_gym.data.market.reader import read_tables
from crowd_gym.data.market.roles import ENTRIES, FILE_NAMES, JOINED, ROLES, TASKS, WORKERS
from crowd_gym.data.market.rows import entry_rows, extract_table, task_rows
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes, load_once
from crowd_gym.data.tables.folders import is_folder, normalise_renames, tables_in
from crowd_gym.data.tables.table import Renames, Table

_KEYS = [*JOINED, *(f"{name}.{role}" for name in FILE_NAMES for role in ROLES[name])]


class Market(NamedTuple):
    """A loaded market, and how its columns were read."""

    log: Log
    # The heading that was taken for each role, as in "entries.task", and the other headings.
    columns: dict[str, str]
    unused: list[str]


def load_market_tables(path: Path, columns: Renames | None, with_quality: bool = True) -> Log:
    """Like `load_market`, but returns only the log."""
    return load_market(path, columns, with_quality).log


def load_market(path: Path, columns: Renames | None, with_quality: bool = True) -> Market:
    """Loads a user's market. The result is cached until the files change.

    Args:
        path: A folder, zip or workbook of tables, or one joined table.
        columns: The user's heading or position for each role, such as `task` or `entries.task`.
        with_quality: Whether to read the workers' qualities. If not, every quality is 1.

    Returns:
        The log of arrivals, and the headings that were used.

    Raises:
        InputError: If a table or column is missing, or too many rows are invalid.
    """
    found = tables_in(path) if is_folder(path) else [path]
    renames = dict(normalise_renames(columns, _KEYS))
    if not with_quality:
        renames |= {"quality": None, "workers.quality": None}
    ignores_quality = renames.get("workers.quality", renames.get("quality", "")) is None

    def load(notes: Notes) -> Market:
        files = market_files(path, found, [] if ignores_quality else notes)
        if ignores_quality:
            files.pop("workers", None)
        market = _market(path, read_tables(files, renames, notes), notes)
        if not ignores_quality and "workers.quality" not in market.columns:
            named = renames.keys() & {"quality", "workers.quality", "workers.worker"}
            notes += [
                f"{path}: {key} is named, but no qualities were read" for key in sorted(named)
            ]
        notes[:] = dict.fromkeys(notes)  # A file may have been read more than once.
        return market

    return load_once(found, ("market", repr(renames)), load)


def _market(path: Path, read: dict[str, Table], notes: Notes) -> Market:
    tables = dict(read)
    if "joined" in tables:
        tables |= _parts(tables.pop("joined"), notes)
    noun = {name: "rows" if name in read else f"records of {name}" for name in tables}
    tasks = task_rows(tables["tasks"], notes, noun["tasks"])
    entries = entry_rows(tables["entries"], notes)

    quality = None
    workers = tables.get("workers")
    if workers and cells.missing(workers["quality"]).all():
        del tables["workers"]
        notes.append(f"{workers.path}: its qualities are all blank, so each is 1")
    elif workers:
        quality = read_qualities(workers, entries["worker"].to_numpy(), notes, noun=noun["workers"])

    try:
        log = build_log(path, tasks, entries, quality, notes)
    except InputError as error:
        raise InputError(f"{error}; {_describe_columns(read)}") from None
    _warn_of_wrong_columns(path, log, tasks, entries, read, notes)

    columns = {
        f"{name}.{role}": heading
        for name, table in tables.items()
        for role, heading in table.headings.items()
    }
    unused = dict.fromkeys(heading for table in read.values() for heading in table.unused_headings)
    return Market(log, columns, list(unused))


def _parts(joined: Table, notes: Notes) -> dict[str, Table]:
    row_filter = RowFilter(joined, notes)
    row_filter.drop(joined["task"] == "", "task", "is empty")
    joined = joined.drop_rows(~row_filter.kept, "", [])
    parts = {
        "tasks": extract_table(joined, "task", TASKS),
        "entries": joined.without_roles(*joined.columns.keys() - ENTRIES.keys()),
    }
    if "quality" in joined and (joined["worker"] != "").any():
        parts["workers"] = extract_table(joined, "worker", WORKERS)
    return parts


def _warn_of_wrong_columns(
    path: Path,
    log: Log,
    tasks: pd.DataFrame,
    entries: pd.DataFrame,
    read: dict[str, Table],
    notes: Notes,
) -> None:
    """Warns about data that loads, but suggests that a wrong column was used."""
    starts, deadlines = (log.tasks[log.entered, column] for column in (START, DEADLINE))
    symptoms = {
        "are to an unknown task": ~entries["task"].isin(tasks["task"]).to_numpy(),
        "lie outside their task's dates": (log.time < starts) | (log.time > deadlines),
        "come at their task's very start": (log.time == starts) & (log.time % 1 != 0),
    }
    for symptom, affected in symptoms.items():
        if np.mean(affected) > 0.5:
            notes.append(
                f"{path}: most entries {symptom}, so check the columns; {_describe_columns(read)}"
            )


def _describe_columns(read: dict[str, Table]) -> str:
    parts = []
    for name, table in read.items():
        prefix = "" if name == "joined" else f"{name}."
        taken = ", ".join(f"{text!r} is {prefix}{role}" for role, text in table.headings.items())
        parts.append(f"in {table.path.name} {table.headings_message}, of which {taken}")
    return "; ".join(parts) + "; name others with columns="
