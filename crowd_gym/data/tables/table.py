"""The one table reader: finds the header, and returns the wanted columns as clean text."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Bools, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.data.tables.files import Notes, read_bytes
from crowd_gym.data.tables.sheets import Sheet, long_cells, read_sheets

_HEADER_SEARCH_ROWS = 60
_PADDING = " \t\r\n\u00a0\u200b\u202f\u3000\ufeff"

# A role is what a column is for. Each has the headings that it may go by, besides its own name.
Roles = Mapping[str, Collection[str]]
# A user's own heading for a role, or `None` to ignore that role.
Renames = Mapping[str, str | None]


@dataclass(frozen=True)
class Table:
    """Columns of text by role, with the row numbers that a spreadsheet would show."""

    path: Path
    separator: str | None
    columns: dict[str, Array]
    rows: Ints
    # The headings that were taken for no role.
    unread: tuple[str, ...] = ()

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> Array:
        return self.columns[role]

    def error(self, index: int | np.integer, cause: str) -> InputError:
        return InputError(f"{self.path}, row {self.rows[index]}: {cause}")

    def refuse(self, wrong: Bools, role: str, cause: str) -> None:
        """Raises for the first row that is `wrong`, showing its value for the role."""
        if wrong.any():
            first = wrong.argmax()
            raise self.error(first, f"{role} {self[role][first][:60]!r} {cause}")

    def without(self, unusable: Bools, reason: str, notes: Notes) -> "Table":
        """Leaves rows out, and notes how many."""
        if not unusable.any():
            return self
        if unusable.all():
            raise InputError(f"{self.path}: no row can be used, because all {reason}")
        notes.append(
            f"{self.path}: left out {unusable.sum():,} of {len(unusable):,} rows that {reason} "
            f"(the first is row {self.rows[unusable.argmax()]})"
        )
        kept = {role: column[~unusable] for role, column in self.columns.items()}
        return replace(self, columns=kept, rows=self.rows[~unusable])


class _Header(NamedTuple):
    sheet: Sheet
    row: int
    cells: list[str]
    places: dict[str, list[int]]


@long_cells()
def read_table(
    path: Path,
    roles: Roles,
    required: Collection[str],
    renames: Renames,
    notes: Notes,
    content: bytes | None = None,
) -> Table:
    """Reads the file at `path`, or else `content`, which that name then stands for."""
    sheets = read_sheets(path, read_bytes(path) if content is None else content, notes)
    header = _find_header(path, sheets, roles, renames)
    found = ", ".join(repr(cell[:30]) for cell in header.cells[:20] if cell) or "none"
    for role in roles:
        places = header.places.get(role, [])
        if not places and (role in required or renames.get(role)):
            named = f" named {renames[role]!r}" if role in renames else ""
            raise InputError(
                f"{path}: no column for {role}{named}; "
                f'the headings are {found}; name one with columns={{"{role}": "HEADING"}}'
            )
        if len(places) > 1:
            raise InputError(
                f"{path}, row {header.row + 1}: {role} could be column "
                + " or ".join(f"{place + 1} ({header.cells[place]!r})" for place in places)
                + f'; choose a unique heading with columns={{"{role}": "HEADING"}}'
            )
    numbers, raw = _read_body(path, header)
    columns = {role: _cleaned(cells) for role, cells in raw.items()}
    # Joined files repeat the header, and sheets often hold rows with nothing in them.
    filler = np.all([columns[r] == header.cells[header.places[r][0]] for r in columns], axis=0)
    filler |= np.all([column == "" for column in columns.values()], axis=0)
    if filler.all():
        raise InputError(f"{path}: there are no rows under the header")
    kept = {role: column[~filler] for role, column in columns.items()}
    taken = {places[0] for places in header.places.values()}
    unread = tuple(cell for place, cell in enumerate(header.cells) if cell and place not in taken)
    return Table(path, header.sheet.separator, kept, np.array(numbers)[~filler], unread)


def heading_key(heading: str) -> str:
    """Headings match whatever their case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _find_header(path: Path, sheets: list[Sheet], roles: Roles, renames: Renames) -> _Header:
    """The first of the rows that name the most roles, over all sheets and separators."""
    candidates = [
        _Header(sheet, index, cells, _match(cells, roles, renames))
        for sheet in sheets
        for index, row in enumerate(islice(sheet.rows(math.inf), _HEADER_SEARCH_ROWS))
        if any(cells := [_clean(cell) for cell in row])
    ]
    if not candidates:
        raise InputError(f"{path}: the file is empty")
    best = max(candidates, key=lambda header: (len(header.places), sum(map(bool, header.cells))))
    if not best.places:
        return best
    equals = [header for header in candidates if len(header.places) == len(best.places)]
    if len(names := dict.fromkeys(header.sheet.name for header in equals)) > 1:
        raise InputError(f"{path}: the sheets {list(names)} all hold such a table; keep only one")
    return min(equals, key=lambda header: (header.row, -len(header.cells)))


def _match(cells: list[str], roles: Roles, renames: Renames) -> dict[str, list[int]]:
    keys = [heading_key(cell) for cell in cells]
    claimed = {heading_key(heading) for heading in (renames.get(role) for role in roles) if heading}
    places = {}
    for role, others in roles.items():
        if role in renames:
            choices = [{heading_key(heading)} if (heading := renames[role]) else set()]
        else:
            choices = [{heading_key(role)} - claimed, set(others) - claimed]
        for wanted in choices:
            if found := [place for place, key in enumerate(keys) if key in wanted]:
                places[role] = found
                break
    return places


def _read_body(path: Path, header: _Header) -> tuple[list[int], dict[str, list[str]]]:
    columns: dict[str, list[str]] = {role: [] for role in header.places}
    takers = [(columns[role].append, places[0]) for role, places in header.places.items()]
    numbers = []
    for number, row in _body_rows(path, header):
        numbers.append(number)
        for take, place in takers:
            take(row[place])
    return numbers, columns


def _body_rows(path: Path, header: _Header) -> Iterator[tuple[int, list[str]]]:
    width, start = len(header.cells), header.row + 1
    needed = 1 + max(places[0] for places in header.places.values())
    for number, row in enumerate(islice(header.sheet.rows(start), start, None), start + 1):
        if len(row) != width:
            if not any(map(_clean, row)) or row[0].startswith("#"):
                continue
            if len(row) < needed or any(map(_clean, row[width:])):
                raise InputError(
                    f"{path}, row {number}: it has {len(row)} cells, but the header has {width}"
                )
        yield number, row


def _clean(cell: str) -> str:
    cell = cell.strip(_PADDING)
    # Exporters write ="007" to keep a spreadsheet from dropping the zeros.
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def _cleaned(cells: list[str]) -> Array:
    codes, values = pd.factorize(np.array(cells, object))
    return np.array([_clean(value) for value in values], object)[codes]
