"""Parses and validates the rows of the tables `tasks` and `entries`.

A task is invalid if it has no id, a blank or unreadable start or deadline, or a deadline before its
start. An entry is invalid if its time is unreadable. A few unreadable cells in `award` or
`first_deadline` are read as blank. An entry with no worker or no time is left out and counted, but
is not invalid.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Bools, Floats, Ints
from crowd_gym.data.market.bad_rows import INVALID_TIME, RowFilter
from crowd_gym.data.market.builder import CATEGORICAL_COLUMNS
from crowd_gym.data.market.log import DAY
from crowd_gym.data.market.roles import REQUIRED
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.table import Table


def task_rows(table: Table, notes: Notes, noun: str = "rows") -> pd.DataFrame:
    """Returns one valid row per task, in the form that `build_log` takes."""
    table = table.drop_rows(cells.repeats(*table.columns.values()), "repeat an earlier one", notes)
    row_filter = RowFilter(table, notes, noun)
    row_filter.drop(table["task"] == "", "task", "is empty")
    start, deadline = (_days(row_filter, role) for role in ("start", "deadline"))
    row_filter.drop(deadline < start, "deadline", "is before the start")
    tasks = pd.DataFrame(
        {
            "task": table["task"],
            "start": start,
            "deadline": deadline,
            "first_deadline": _first_deadlines(row_filter, deadline),
            "award": _awards(row_filter),
            **{kind: table.columns.get(kind, "") for kind in CATEGORICAL_COLUMNS},
        }
    )
    return _deduplicate_tasks(row_filter, tasks)


def _deduplicate_tasks(row_filter: RowFilter, tasks: pd.DataFrame) -> pd.DataFrame:
    """Keeps each task's first row. Later rows count as invalid only if their values differ."""
    valid = np.flatnonzero(row_filter.kept)
    task_codes = pd.factorize(row_filter.table["task"][valid])[0]
    _, firsts, owners = np.unique(task_codes, return_index=True, return_inverse=True)
    for role in tasks.columns:
        values = tasks[role].to_numpy()[valid]
        differs = np.zeros(len(tasks), np.bool_)
        differs[valid] = values != values[firsts[owners]]
        advice = ""
        if role not in REQUIRED["tasks"]:
            advice = f'if it is not the task\'s own, ignore it with columns={{"{role}": None}}'
        row_filter.drop(differs, "task", f"is there twice, with another {role}", advice)
    return tasks.iloc[valid[firsts]]


def entry_rows(table: Table, notes: Notes) -> pd.DataFrame:
    """Returns the valid entries, in the form that `build_log` takes."""
    table = table.drop_rows(table["worker"] == "", "have no worker", notes)
    table = table.drop_rows(cells.missing(table["time"]), "have no time", notes)
    row_filter = RowFilter(table, notes)
    time = _days(row_filter, "time")
    entries = pd.DataFrame({"task": table["task"], "worker": table["worker"], "time": time})
    return entries[row_filter.kept]


def _days(row_filter: RowFilter, role: str) -> Floats:
    days = cells.times_or_nan(row_filter.table, role, row_filter.notes) / DAY
    row_filter.drop(cells.missing(row_filter.table[role]), role, "is empty")
    row_filter.drop(np.isnan(days), role, INVALID_TIME)
    return days


def _first_deadlines(row_filter: RowFilter, deadlines: Floats) -> Floats:
    """A blank cell means that the deadline was never changed."""
    role = "first_deadline"
    table = row_filter.table
    if role not in table:
        return deadlines
    first = cells.times_or_nan(table, role, row_filter.notes) / DAY
    row_filter.blank(np.isnan(first) & ~cells.missing(table[role]), role, INVALID_TIME)
    return np.where(np.isnan(first), deadlines, first)


def _awards(row_filter: RowFilter) -> Floats:
    table = row_filter.table
    if "award" not in table:
        return np.zeros(len(table.rows))
    awards = cells.numbers_or_nan(table, "award")
    blank = cells.missing(table["award"])
    row_filter.blank(~(awards >= 0) & ~blank, "award", "is not a number from 0 up")
    valid = pd.Series(np.where(awards >= 0, awards, np.nan))
    awards = np.asarray(valid.fillna(valid.groupby(table["task"]).transform("first")), np.float64)
    if count := len(set(table["task"][row_filter.kept & np.isnan(awards)])):
        row_filter.notes.append(
            f"{table.path}: {count:,} of the tasks have no award, so theirs is 0"
        )
    return np.nan_to_num(awards)


def extract_table(joined: Table, key: str, roles: Collection[str]) -> Table:
    """Extracts the tasks or workers from a joined table.

    Each distinct set of values for a `key` appears once, the most common first.
    """
    other_roles = [role for role in joined.columns if role not in roles]
    part = _rows(joined.without_roles(*other_roles), joined[key] != "")
    owners = pd.factorize(part[key])[0]
    # A task's values may be on only one of its rows, as with merged cells.
    part = part.with_columns(
        **{role: _filled(part[role], owners) for role in part.columns if role != key}
    )
    versions = pd.DataFrame(part.columns).groupby(list(part.columns), sort=False).ngroup()
    _, firsts, counts = np.unique(versions, return_index=True, return_counts=True)
    return _rows(part, firsts[np.lexsort((-counts, owners[firsts]))])


def _filled(column: Array, owners: Ints) -> Array:
    """Fills each blank cell with the first value that the same task or worker has."""
    blank = cells.missing(column)
    given = np.flatnonzero(~blank)
    sources = np.full(len(column), -1)
    known, firsts = np.unique(owners[given], return_index=True)
    sources[known] = given[firsts]
    return np.where(blank & (sources[owners] >= 0), column[sources[owners]], column)


def _rows(table: Table, chosen: Bools | Ints) -> Table:
    columns = {role: column[chosen] for role, column in table.columns.items()}
    return replace(table, columns=columns, rows=table.rows[chosen])
