"""Reads a text table although some of its rows have too few or too many cells."""

import csv
import io
from collections.abc import Collection
from pathlib import Path

from crowd_gym.data.market.bad_rows import are_few
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.grid import RaggedRowError, find_grid
from crowd_gym.data.tables.sheets import allow_long_cells
from crowd_gym.data.tables.table import Renames, Roles, Table, read_table


@allow_long_cells()
def read_ragged(
    path: Path, roles: Roles, required: Collection[str], renames: Renames, notes: Notes
) -> Table:
    """Like `read_table`, but pads short rows with blanks and drops a few long rows."""
    try:
        return read_table(path, roles, required, renames, notes)
    except RaggedRowError as error:
        original_error = error

    grid = find_grid(path, roles, renames, notes)
    rows = list(grid.sheet.rows(grid.start))
    width = len(grid.headings)
    body = [at for at in range(grid.start, len(rows)) if _is_data(rows[at], width)]
    short = [at for at in body if len(rows[at]) < width]
    long = [at for at in body if "".join(rows[at][width:]).strip()]
    # If most rows are short, the header has an extra heading, which need not be the last.
    if not are_few(len(long), len(body)) or 2 * len(short) > len(body):
        raise original_error

    for at in short:
        rows[at] += [""] * (width - len(rows[at]))
    for at in long:
        rows[at] = []
    text = io.StringIO()
    csv.writer(text, delimiter=grid.sheet.separator or ",").writerows(rows)
    table = read_table(path, roles, required, renames, notes, text.getvalue().encode())

    for affected, action, count in (
        (short, "filled with blanks", "few"),
        (long, "left out", "many"),
    ):
        if affected:
            notes.append(
                f"{path}: {action} {len(affected):,} of {len(body):,} rows that have too {count} "
                f"cells (the first is row {affected[0] + 1})"
            )
    return table


def _is_data(row: list[str], width: int) -> bool:
    """Whether the row is neither empty nor a comment."""
    if not "".join(row).strip():
        return False
    is_comment = len(row) != width and row[0].startswith("#")
    return not is_comment
