"""Reads a matrix of answers, with a column for each worker or each task, as a long table."""

from collections import Counter
from dataclasses import replace

import numpy as np

from crowd_gym.data.answers.choosing import MOST_CLASSES, ROLES, Places
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.grid import Grid, Renames, heading_key
from crowd_gym.data.tables.table import Table, table_of

# In `columns`, this names all the cells of a matrix.
CELLS = "*"
_FLAGS = {"", "0", "1", "NA", "True", "False", "TRUE", "FALSE"}
_KEYS = {"truth", "key", *ROLES["truth"]}


def matrix_columns(grid: Grid, places: Places) -> list[int]:
    """The columns that draw on one small set of values, if there is just one such group."""
    if {"label", "correct"} & set(places) or {"worker", "task"} <= set(places):
        return []
    taken = {at for each in places.values() for at in each}
    values = {at: set(column) - {""} for at, column in enumerate(grid.sample) if at not in taken}
    if not {"worker", "task"} & set(places):
        values.pop(0, None)
    few = {at: found for at, found in values.items() if len(found) <= MOST_CLASSES}
    spread = Counter(value for found in few.values() for value in found)
    if not spread or (widest := max(spread.values())) < 2:
        return []
    usual = {value for value, count in spread.items() if 2 * count >= widest and count > 1}
    group = [at for at, found in few.items() if found & usual or not found]
    others = Counter(value for at in values.keys() - set(group) for value in values[at])
    tied = all(
        few[at] & few[other]
        for at in group[:20]
        for other in group[:20]
        if len(few[at]) > 5 < len(few[other])
    )
    return group if tied and max(others.values(), default=0) < 2 else []


def melted(grid: Grid, places: Places, across: list[int], renames: Renames, notes: Notes) -> Table:
    side = next((role for role in ("worker", "task") if role in places), None)
    if side is None and "truth" not in places:
        raise grid.error(
            "it seems to be a matrix, but not whether each row is a task or a worker",
            'say which with columns={"task": 0} or columns={"worker": 0}',
        )
    places = places if side else places | {"task": [0]}
    side, top = ("worker", "task") if side == "worker" else ("task", "worker")
    table = table_of(grid, places | {str(at): [at] for at in across})
    table.refuse(cells.repeats(table[side]) & (table[side] != ""), side, "has two rows in a matrix")
    matrix = np.column_stack([table[str(at)] for at in across])
    is_key = np.array([side == "worker" and heading_key(name) in _KEYS for name in table[side]])
    role = "correct" if renames.get("correct") == CELLS else "label"
    is_settled = side == "task" or CELLS in renames.values() or is_key.any()
    if not is_settled and set(matrix.ravel()) <= _FLAGS:
        raise grid.error(
            "its cells may be labels, or may say who was right",
            'say which with columns={"label": "*"} or columns={"correct": "*"}',
        )
    given = ~cells.missing(matrix.ravel()).reshape(matrix.shape) & ~is_key[:, None]
    row, column = given.nonzero()
    names = np.array([grid.headings[at] or f"column {at}" for at in across], object)
    columns = {each: table[each][row] for each in places} | {
        top: names[column],
        role: matrix[given],
    }
    if is_key.any():
        columns["truth"] = matrix[is_key.argmax()][column]
    span = f"{names[0]!r} to {names[-1]!r}"
    notes.append(
        f"{grid.path}: read as a matrix of {role}s, with a row for each {side} and the "
        f"{len(across):,} columns {span} for {top}s"
        + (f"; unused headings: {', '.join(map(repr, table.unread[:20]))}" if table.unread else "")
    )
    headings = {each: table.headings[each] for each in places} | {top: span, role: "the cells"}
    return replace(table, columns=columns, rows=table.rows[row], headings=headings)
