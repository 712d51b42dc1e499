"""Turns the text of the tables `tasks` and `entries` into checked values."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Bools, Floats, Ints
from crowd_gym.data.market.bad_rows import NO_TIME, Sieve
from crowd_gym.data.market.builder import KINDS
from crowd_gym.data.market.log import DAY
from crowd_gym.data.market.roles import REQUIRED
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.table import Table


def task_rows(table: Table, notes: Notes, noun: str = "rows") -> pd.DataFrame:
    table = table.without(cells.repeats(*table.columns.values()), "repeat an earlier one", notes)
    sieve = Sieve(table, notes, noun)
    sieve.leave_out(table["task"] == "", "task", "is empty")
    start, deadline = (_days(sieve, role) for role in ("start", "deadline"))
    sieve.leave_out(deadline < start, "deadline", "is before the start")
    tasks = pd.DataFrame(
        {
            "task": table["task"],
            "start": start,
            "deadline": deadline,
            "first_deadline": _first_deadlines(sieve, deadline),
            "award": _awards(sieve),
            **{kind: table.columns.get(kind, "") for kind in KINDS},
        }
    )
    return _once_each(sieve, tasks)


def _once_each(sieve: Sieve, tasks: pd.DataFrame) -> pd.DataFrame:
    """A task keeps its first row. Others that say the same, in another spelling, are not bad."""
    sound = np.flatnonzero(sieve.kept)
    _, firsts, owners = np.unique(pd.factorize(sieve.table["task"][sound])[0], True, True)
    for role in tasks.columns:
        values, differs = tasks[role].to_numpy()[sound], np.zeros(len(tasks), np.bool_)
        differs[sound] = values != values[firsts[owners]]
        optional = role not in REQUIRED["tasks"]
        way_out = (
            f'if it is not the task\'s own, hide it with columns={{"{role}": None}}' * optional
        )
        sieve.leave_out(differs, "task", f"is there twice, with another {role}", way_out)
    return tasks.iloc[sound[firsts]]


def entry_rows(table: Table, notes: Notes) -> pd.DataFrame:
    table = table.without(table["worker"] == "", "have no worker", notes)
    table = table.without(cells.missing(table["time"]), "have no time", notes)
    sieve = Sieve(table, notes)
    time = _days(sieve, "time")
    entries = pd.DataFrame({"task": table["task"], "worker": table["worker"], "time": time})
    return entries[sieve.kept]


def _days(sieve: Sieve, role: str) -> Floats:
    days = cells.times_or_nan(sieve.table, role, sieve.notes) / DAY
    sieve.leave_out(cells.missing(sieve.table[role]), role, "is empty")
    sieve.leave_out(np.isnan(days), role, NO_TIME)
    return days


def _first_deadlines(sieve: Sieve, deadlines: Floats) -> Floats:
    """A blank says that the deadline was never changed."""
    role, table = "first_deadline", sieve.table
    if role not in table:
        return deadlines
    first = cells.times_or_nan(table, role, sieve.notes) / DAY
    sieve.blank(np.isnan(first) & ~cells.missing(table[role]), role, NO_TIME)
    return np.where(np.isnan(first), deadlines, first)


def _awards(sieve: Sieve) -> Floats:
    table = sieve.table
    if "award" not in table:
        return np.zeros(len(table.rows))
    awards, blank = cells.numbers_or_nan(table, "award"), cells.missing(table["award"])
    sieve.blank(~(awards >= 0) & ~blank, "award", "is not a number from 0 up")
    sound = pd.Series(np.where(awards >= 0, awards, np.nan))
    awards = np.asarray(sound.fillna(sound.groupby(table["task"]).transform("first")), np.float64)
    if count := len(set(table["task"][sieve.kept & np.isnan(awards)])):
        sieve.notes.append(f"{table.path}: {count:,} of the tasks have no award, so theirs is 0")
    return np.nan_to_num(awards)


def part_of(joined: Table, key: str, roles: Collection[str]) -> Table:
    """What a joined table says of each task or worker: each version once, the commonest first."""
    part = _rows(
        joined.lacking(*(role for role in joined.columns if role not in roles)), joined[key] != ""
    )
    owners = pd.factorize(part[key])[0]
    # Merged cells, and people, give a task's values on only one of its rows.
    part = part.changed(
        **{role: _filled(part[role], owners) for role in part.columns if role != key}
    )
    versions = pd.DataFrame(part.columns).groupby(list(part.columns), sort=False).ngroup()
    _, firsts, counts = np.unique(versions, return_index=True, return_counts=True)
    return _rows(part, firsts[np.lexsort((-counts, owners[firsts]))])


def _filled(column: Array, owners: Ints) -> Array:
    blank = cells.missing(column)
    given, sources = np.flatnonzero(~blank), np.full(len(column), -1)
    known, firsts = np.unique(owners[given], return_index=True)
    sources[known] = given[firsts]
    return np.where(blank & (sources[owners] >= 0), column[sources[owners]], column)


def _rows(table: Table, chosen: Bools | Ints) -> Table:
    columns = {role: column[chosen] for role, column in table.columns.items()}
    return replace(table, columns=columns, rows=table.rows[chosen])
