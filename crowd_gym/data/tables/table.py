"""`read_table` and `Table`: the columns of a file that a loader needs, as clean text."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from crowd_gym.core.arrays import Array, Bools, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.grid import Grid, Renames, Roles, find_grid, heading_key

__all__ = ["Renames", "Roles", "Table", "heading_key", "read_table"]


class ColumnError(InputError):
    """A role cannot be given a column. In `advice`, `{key}` stands for its key in `columns`."""

    def __init__(self, cause: str, role: str, advice: str) -> None:
        super().__init__(cause, role, advice)  # Pickle rebuilds the error from these.
        self.cause = cause
        self.role = role
        self.advice = advice

    def __str__(self) -> str:
        return self.message(self.role)

    def message(self, key: str) -> str:
        """Returns the message, with advice to name the column under this key of `columns`."""
        return self.cause + self.advice.format(key=key)


class MissingColumnError(ColumnError):
    """The table has a header, but no column for the role."""


@dataclass(frozen=True)
class Table:
    """Columns of text by role, with the row numbers that a spreadsheet would show."""

    path: Path
    separator: str | None
    columns: dict[str, Array]
    rows: Ints
    # The headings that have no role, and the heading of each role.
    unused_headings: tuple[str, ...] = ()
    headings: dict[str, str] = field(default_factory=dict)
    # The list of all headings that ends an error message.
    headings_message: str = ""
    # Each row's file, where several were joined.
    files: Array | None = None
    # The number of rows that `drop_rows` has left out, by reason.
    left_out: dict[str, int] = field(default_factory=dict)
    # The roles whose columns were guessed, and whether a platform's reader made the table.
    guessed: tuple[str, ...] = ()
    is_export: bool = False

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> Array:
        return self.columns[role]

    def row_error(self, index: int | np.integer, cause: str) -> InputError:
        """Builds an error that gives the file and row number of the row at `index`."""
        file = self.path if self.files is None else self.files[index]
        return InputError(self._with_headings(f"{file}, row {self.rows[index]}: {cause}"))

    def file_error(self, cause: str) -> InputError:
        """Builds an error about the table as a whole."""
        return InputError(self._with_headings(f"{self.path}: {cause}"))

    def _with_headings(self, message: str) -> str:
        return f"{message}; {self.headings_message}" if self.headings_message else message

    def raise_if(self, invalid: Bools, role: str, cause: str) -> None:
        """Raises `InputError` for the first `invalid` row, quoting its value for the role."""
        if invalid.any():
            first = invalid.argmax()
            raise self.row_error(first, f"{role} {self[role][first][:60]!r} {cause}")

    def drop_rows(self, unusable: Bools, reason: str, notes: Notes) -> "Table":
        """Returns the table without the `unusable` rows, and notes how many were left out.

        `reason` completes "rows that ...". Raises `InputError` if no row would remain.
        """
        if not unusable.any():
            return self
        if unusable.all():
            raise self.file_error(f"no row can be used, because all {reason}")
        first = unusable.argmax()
        where = "" if self.files is None else f" of {self.files[first].name}"
        notes.append(
            f"{self.path}: left out {unusable.sum():,} of {len(unusable):,} rows that {reason} "
            f"(the first is row {self.rows[first]}{where})"
        )
        kept = {role: column[~unusable] for role, column in self.columns.items()}
        files = None if self.files is None else self.files[~unusable]
        left_out = self.left_out | {reason: self.left_out.get(reason, 0) + int(unusable.sum())}
        return replace(
            self, columns=kept, rows=self.rows[~unusable], files=files, left_out=left_out
        )

    def with_columns(self, **columns: Array) -> "Table":
        """Returns the table with these columns added or replaced."""
        return replace(self, columns=self.columns | columns)

    def without_roles(self, *roles: str) -> "Table":
        """Returns the table without these roles, whose headings then count as unused."""
        return replace(
            self,
            columns={role: cells for role, cells in self.columns.items() if role not in roles},
            headings={role: text for role, text in self.headings.items() if role not in roles},
            unused_headings=(
                *self.unused_headings,
                *(self.headings[r] for r in roles if r in self.headings),
            ),
        )


def read_table(
    path: Path,
    roles: Roles,
    required: Collection[str],
    renames: Renames,
    notes: Notes,
    content: bytes | None = None,
) -> Table:
    """Reads the columns for the given roles from a file.

    Args:
        path: The file.
        roles: The accepted headings for each role.
        required: The roles that must have a column.
        renames: The user's heading or position for each role.
        notes: The list to which warnings for the user are appended.
        content: The file's bytes, if already read. Then `path` only names the file in messages.

    Returns:
        The columns that were found, by role.

    Raises:
        InputError: If the file cannot be read, a required column is missing, or a role matches
            several columns.
    """
    grid = find_grid(path, roles, renames, notes, content)
    positions = user_named_columns(grid, roles, renames)
    claimed = {place for (place,) in positions.values()}
    for role in roles:
        if role in renames:
            continue
        for keys in ({heading_key(role)}, roles[role]):
            if found := [at for at in grid.among(keys) if at not in claimed]:
                positions[role] = single_column(grid, role, found)
                break

    for role in roles:
        if role in required and role not in positions:
            raise missing_column_error(grid, role)
    return make_table(grid, {role: positions[role] for role in roles if role in positions})


def user_named_columns(
    grid: Grid, roles: Collection[str], renames: Renames
) -> dict[str, list[int]]:
    """Returns the positions of the columns in `renames`. Raises if a name only matches data."""
    positions = {}
    for role in roles:
        name = renames.get(role)
        if isinstance(name, str | int) and name != "":
            found = grid.named(name)
            if not found:
                raise missing_column_error(grid, role, name)
            positions[role] = single_column(grid, role, found)

    by_text = [at for role, (at,) in positions.items() if isinstance(renames[role], str)]
    recurring = sum(map(grid.first_cell_recurs, by_text))
    tolerated = 1 if len(by_text) > 1 else 0
    if recurring > tolerated and lacks_header(grid):
        raise missing_column_error(grid, next(iter(positions)))
    return positions


def lacks_header(grid: Grid) -> bool:
    """Whether the row that was taken as the header looks like data."""
    recurring = sum(map(grid.first_cell_recurs, range(min(len(grid.headings), 20))))
    needed = 2 if len(grid.headings) > 2 else 1
    return not grid.sheet.fixed_header and recurring >= needed


def missing_column_error(
    grid: Grid, role: str, name: str | int | None = None, *, advise: bool = True, detail: str = ""
) -> InputError:
    """Builds the error for a role with no column, with advice on how to name one."""
    if lacks_header(grid):
        first = ", ".join(f"{at}: {cell[:40]!r}" for at, cell in enumerate(grid.headings[:20]))
        cause = (
            f"{grid.path}: it seems to have no header, as its first row is {first}; give each "
            "column that is needed by its position, from 0"
        )
        advice = ', as in columns={{"{key}": POSITION}}'
        return ColumnError(cause, role, advice if advise else "")

    cause = f"no column for {role}"
    if isinstance(name, int):
        cause += f" at {name}"
    elif name is not None:
        cause += f" named {name!r}"
    advice = '; name one with columns={{"{key}": "HEADING"}}, or by its position from 0'
    return MissingColumnError(str(grid.error(cause + detail)), role, advice if advise else "")


def single_column(grid: Grid, role: str, positions: list[int]) -> list[int]:
    """Returns `positions`, or raises `InputError` if the role matches several columns."""
    if len(positions) > 1:
        choices = " or ".join(f"{grid.headings[at]!r} (position {at})" for at in positions[:20])
        cause = str(grid.error(f"{role} could be {choices}"))
        advice = '; choose with columns={{"{key}": "HEADING"}}, or by position'
        raise ColumnError(cause, role, advice)
    return positions


def make_table(grid: Grid, positions: Mapping[str, Sequence[int]]) -> Table:
    """Reads the columns at `positions`. Several columns for one role are joined with tabs."""
    taken = sorted({at for each in positions.values() for at in each})
    rows, cells = grid.read(taken)
    columns = {role: join_columns([cells[at] for at in each]) for role, each in positions.items()}
    headings = {r: " + ".join(grid.headings[at] for at in each) for r, each in positions.items()}
    unused_headings = tuple(
        cell for at, cell in enumerate(grid.headings) if cell and at not in taken
    )
    return Table(
        grid.path,
        grid.sheet.separator,
        columns,
        rows,
        unused_headings,
        headings,
        grid.headings_message,
    )


def join_columns(columns: list[Array]) -> Array:
    """Joins the cells of each row with tabs."""
    if len(columns) == 1:
        return columns[0]
    rows = zip(*columns, strict=True)
    return np.array(["\t".join(row) if any(row) else "" for row in rows], object)
