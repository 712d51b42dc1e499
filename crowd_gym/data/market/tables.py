"""Loads a user's own marketplace: the tables `tasks` and `entries`, and optionally `workers`."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Floats
from crowd_gym.core.errors import InputError
from crowd_gym.data.market.builder import KINDS, build_log
from crowd_gym.data.market.log import DAY, Log
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes, load_once
from crowd_gym.data.tables.folders import checked_renames, named, tables_in
from crowd_gym.data.tables.table import Renames, Roles, Table, read_table

_TASK = {"taskid", "project", "projectid", "contest", "contestid"}
_WORKER = {"workerid", "author", "user", "userid"}
_IN_TWO_TABLES = ("task", "worker")
_TASKS = {
    "task": _TASK | {"id"},
    "start": {"startdate", "starttime", "created", "createdat", "opens"},
    "deadline": {"end", "enddate", "endtime", "expires", "closes"},
    "first_deadline": {"deadlineoriginal", "originaldeadline"},
    "category": set(),
    "sub_category": set(),
    "domain": {"industry"},
    "award": {"totalawards", "reward", "prize", "pay"},
}
_ENTRIES = {
    "task": _TASK,
    "worker": _WORKER,
    "time": {"timestamp", "date", "createdat", "entrycreatedat"},
}
WORKERS = {"worker": _WORKER | {"id"}, "quality": {"workerquality", "score"}}


def load_market_tables(folder: Path, columns: Renames | None, with_quality: bool = True) -> Log:
    tables = tables_in(folder) if folder.is_dir() else []
    tasks, entries, workers = (named(tables, name) for name in ("tasks", "entries", "workers"))
    if tasks is None or entries is None:
        raise InputError(
            f"{folder}: it must be the CrowdSpring crawl (a zip or folder with project_list.csv), "
            "or a folder with the tables tasks and entries"
        )
    workers = workers if with_quality else None
    renames = checked_renames(columns, {**_TASKS, **_ENTRIES, **WORKERS})

    def load(notes: Notes) -> Log:
        def read(path: Path, roles: Roles, *required: str) -> Table:
            try:
                return read_table(path, roles, required, renames, notes)
            except InputError:
                # Two tables have each kind of id, and only one may need its heading named.
                own = {role: name for role, name in renames.items() if role not in _IN_TWO_TABLES}
                if own != renames:
                    with suppress(InputError):
                        return read_table(path, roles, required, own, notes)
                raise

        return build_log(
            folder,
            _tasks(read(tasks, _TASKS, "task", "start", "deadline")),
            _entries(read(entries, _ENTRIES, *_ENTRIES), notes),
            qualities(read(workers, WORKERS, *WORKERS), notes) if workers else None,
            notes,
        )

    return load_once(filter(None, (tasks, entries, workers)), ("market", repr(renames)), load)


def _tasks(table: Table) -> pd.DataFrame:
    table.refuse(table["task"] == "", "task", "is empty")
    table.refuse(cells.repeats(table["task"]), "task", "is there twice")
    start, deadline = (cells.times(table, role) / DAY for role in ("start", "deadline"))
    table.refuse(deadline < start, "deadline", "is before the start")
    return pd.DataFrame(
        {
            "task": table["task"],
            "start": start,
            "deadline": deadline,
            "first_deadline": _first_deadlines(table, deadline),
            "award": cells.bounded(table, "award", 0, np.inf) if "award" in table else 0.0,
            **{kind: table.columns.get(kind, "") for kind in KINDS},
        }
    )


def _first_deadlines(table: Table, deadlines: Floats) -> Floats:
    """A blank says that the deadline was never changed."""
    first = deadlines.copy()
    if "first_deadline" in table and not (blank := cells.missing(table["first_deadline"])).all():
        first[~blank] = cells.times(table.without(blank, "", []), "first_deadline") / DAY
    return first


def _entries(table: Table, notes: Notes) -> pd.DataFrame:
    table = table.without(table["worker"] == "", "have no worker", notes)
    table = table.without(cells.missing(table["time"]), "have no time", notes)
    time = cells.times(table, "time") / DAY
    return pd.DataFrame({"task": table["task"], "worker": table["worker"], "time": time})


def qualities(table: Table, notes: Notes, out_of: float | None = None) -> "pd.Series[float]":
    """Qualities from 0 to 1, or out of 100 if any is above 1. A negative one means unknown."""
    table.refuse(cells.repeats(table["worker"]), "worker", "is there twice")
    table = table.without(cells.missing(table["quality"]), "have no quality", notes)
    values = cells.bounded(table, "quality", -1, 100)
    return pd.Series(values / (out_of or (100 if values.max() > 1 else 1)), index=table["worker"])
