"""Reads a matrix of answers, with a column for each worker or each task, as a long table."""

from dataclasses import replace

import numpy as np

from crowd_gym.data.answers import voters
from crowd_gym.data.answers.classes import missing_labels
from crowd_gym.data.answers.column_roles import (
    ROLES,
    VAGUE_WORKERS,
    Positions,
)
from crowd_gym.data.answers.proposals import MappingNeededError
from crowd_gym.data.answers.survey_headers import respondent_column
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.grid import Grid, Renames, heading_key
from crowd_gym.data.tables.table import Table, lacks_header, make_table, user_named_columns

# In `columns`, this names all the cells of a matrix.
_CELLS = "*"
# The heading of the task, where each row is one and no column identifies it.
ROW_NUMBER = "the row number"
_CELL_ROLES = ("worker", "label", "correct")
_FLAGS = {"", "0", "1", "NA", "True", "False", "TRUE", "FALSE"}
_TOTALS = {"total", "totals", "grandtotal"}
_KEYS = {"truth", "key", *ROLES["truth"]}


def names_cells(role: str, name: object) -> bool:
    """Whether this entry of `columns` names the cells of a matrix."""
    return name == _CELLS or (role in _CELL_ROLES and isinstance(name, tuple))


def read_matrix(grid: Grid, positions: Positions, renames: Renames, notes: Notes) -> Table | None:
    """Returns one row for each cell of a matrix, or `None` if the table is not a matrix."""
    columns = _listed_columns(grid, renames)
    has_role_for_rows = "worker" in renames or {"worker", "task", "label"} & positions.keys()
    if not has_role_for_rows and (respondent := respondent_column(grid)):
        positions = positions | {"worker": respondent}
    is_vague = "label" in positions and positions.get("worker") == grid.among(VAGUE_WORKERS)
    is_long = {"worker", "label"} <= positions.keys() and not is_vague
    if not columns and (is_long or lacks_header(grid)):
        return None
    known = positions if columns else voters.with_tallies(grid, positions)
    if not columns and renames.keys().isdisjoint(_CELL_ROLES):
        if is_vague or "worker" not in positions:
            columns = voters.numbered_voters(grid, known)
        if is_vague and columns:
            doubt = f"{grid.headings[positions['worker'][0]]!r} may name the worker instead"
            raise voters.votes_error(grid, doubt, columns)
        if not columns and "worker" not in positions:
            columns = voters.named_judges(grid, known)

    if columns:
        positions = {
            role: each
            for role, each in positions.items()
            if role not in ("label", "correct") and each[0] not in columns
        }
        if "worker" not in positions:
            positions = _with_a_task_for_each_row(grid, positions, columns, "task" in renames)
    else:
        columns = voters.columns_of_like_values(grid, known)
        if not columns:
            return None
        positions = _with_a_role_for_the_rows(grid, positions, columns)
    return _melt(grid, positions, list(dict.fromkeys(columns)), renames, notes)


def _listed_columns(grid: Grid, renames: Renames) -> list[int]:
    """Returns the positions of the columns of answers, if the user listed them."""
    for role in _CELL_ROLES:
        names = renames.get(role)
        if isinstance(names, tuple):
            found = [user_named_columns(grid, ["label"], {"label": name}) for name in names]
            return [each["label"][0] for each in found]
    return []


def _with_a_role_for_the_rows(grid: Grid, positions: Positions, columns: list[int]) -> Positions:
    """Makes sure that each row is a worker or a task. A column of truths shows it to be a task."""
    if "worker" in positions or "task" in positions:
        return positions
    if "truth" in positions:
        return positions | {"task": [0]}
    raise _rows_error(grid, "worker" if voters.are_tasks(grid, columns) else "task")


def _rows_error(grid: Grid, role: str) -> MappingNeededError:
    other = "task" if role == "worker" else "worker"
    cause = grid.error(
        "it seems to be a matrix, but it is unclear whether each row is a task or a worker",
        f'if each is a {other}, write "{other}" for "{role}" in what follows',
    )
    return MappingNeededError(cause, f"if each is a {role}", {role: 0})


def _with_a_task_for_each_row(
    grid: Grid, positions: Positions, columns: list[int], is_named: bool
) -> Positions:
    """Keeps a task column that was not named only if it identifies the rows."""
    if is_named:
        return positions
    task = positions.get("task", [0])
    ids = grid.read([*task, *columns])[1][task[0]]
    is_id = task[0] not in columns and not cells.repeats(ids).any() and (ids != "").all()
    others = {role: each for role, each in positions.items() if role != "task"}
    return others | {"task": task} if is_id else others


def _without_total(table: Table, notes: Notes) -> Table:
    """Drops a last row that is headed `Total`, as a spreadsheet's sums are."""
    is_total = np.zeros(len(table.rows), np.bool_)
    is_total[-1] = any(
        heading_key(column[-1]) in _TOTALS and column[-1] not in column[:-1]
        for column in table.columns.values()
    )
    return table.drop_rows(is_total, "are a total of the others", notes)


def _melt(
    grid: Grid, positions: Positions, answer_columns: list[int], renames: Renames, notes: Notes
) -> Table:
    """Converts a matrix to one row per answer. Raises if its rows or cells are ambiguous."""
    row_role, column_role = ("worker", "task") if "worker" in positions else ("task", "worker")
    table = make_table(grid, positions | {str(at): [at] for at in answer_columns})
    table = _without_total(table, notes)
    headings = {each: table.headings[each] for each in positions}
    if row_role not in table:
        table = table.with_columns(task=np.array([f"{row:09}" for row in table.rows], object))
        headings["task"] = ROW_NUMBER
    is_repeat = cells.repeats(table[row_role]) & (table[row_role] != "")
    table.raise_if(is_repeat, row_role, "has two rows in a matrix")

    matrix = np.column_stack([table[str(at)] for at in answer_columns])
    is_key = np.array(
        [row_role == "worker" and heading_key(name) in _KEYS for name in table[row_role]]
    )
    role = "correct" if names_cells("correct", renames.get("correct")) else "label"
    is_named = any(names_cells(*each) for each in renames.items())
    is_role_known = row_role != "worker" or is_named or is_key.any()
    if not is_role_known and set(matrix.ravel()) <= _FLAGS:
        cause = grid.error(
            "its cells may be labels, or may say who was right",
            'if they are labels, write "label" for "correct" in what follows',
        )
        raise MappingNeededError(cause, "if they say who was right", {"correct": _CELLS})

    given = (matrix != "") & ~is_key[:, None]
    row, column = given.nonzero()
    names = np.array([grid.headings[at] or f"column {at}" for at in answer_columns], object)
    columns = {each: table[each][row] for each in headings}
    columns |= {column_role: names[column], role: matrix[given]}
    if is_key.any():
        columns["truth"] = matrix[is_key.argmax()][column]

    span = f"{names[0]!r} to {names[-1]!r}"
    note = (
        f"{grid.path}: read as a matrix of {role}s, with a row for each {row_role} and the "
        f"{len(answer_columns):,} columns {span} for {column_role}s"
    )
    if unused := table.unused_headings[:20]:
        note += f"; unused headings: {', '.join(map(repr, unused))}"
    notes.append(note)
    if not len(row):
        raise grid.error("all the cells of the matrix are empty")
    headings |= {column_role: span, role: "the cells"}
    table = replace(table, columns=columns, rows=table.rows[row], headings=headings)
    return table.drop_rows(missing_labels(table, role), "say NA or the like", notes)
