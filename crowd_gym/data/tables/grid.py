"""Detects a table's sheet, separator and header row, and reads the columns under the header."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.sheets import Sheet, allow_long_cells, json_sheet, read_sheets

_HEADER_SEARCH_ROWS = 60
SAMPLE_ROWS = 2000
_MAX_LISTED = 60
_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x3000: " ", 0x200B: None, 0xFEFF: None}

# For each role, the normalised headings that are accepted besides the role's own name.
Roles = Mapping[str, Collection[str]]
# A user's own heading or position for a role, several of those, or `None` to ignore the role.
Renames = Mapping[str, str | int | tuple[str | int, ...] | None]


class RaggedRowError(InputError):
    """A row has too few or too many cells for the header."""


def heading_key(heading: str) -> str:
    """Normalises a heading, so that headings match regardless of case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


def tail_key(heading: str) -> str:
    """Like `heading_key`, for the last part of a heading such as `Input.gold` or `INPUT:text`."""
    return heading_key(re.split(r"[.:]", heading)[-1])


@dataclass(frozen=True)
class Grid:
    """A sheet together with the row that is treated as its header."""

    path: Path
    sheet: Sheet
    # The index of the first row of data.
    start: int
    headings: list[str]
    # Whether the format leaves out the blank cells at the end of a row.
    pads_rows: bool = False
    # The last columns, which are not in the sheet, and the value that each has in every row.
    constants: Mapping[str, str] = field(default_factory=dict)
    # The number of each row in the file, where one row of the file has become several.
    row_numbers: Sequence[int] | None = None

    @property
    def headings_message(self) -> str:
        """The list of headings that ends an error message."""
        listed = [repr(cell[:80]) for cell in self.headings if cell] or ["none"]
        if len(listed) > _MAX_LISTED:  # Exports put the answers last.
            listed[_MAX_LISTED // 3 : -2 * _MAX_LISTED // 3] = ["..."]
        return f"the headings are {', '.join(listed)}"

    @property
    def first_row_number(self) -> int:
        """The number that messages give to the first row of data."""
        return self.start if self.sheet.fixed_header else self.start + 1

    def error(self, cause: str, advice: str = "") -> InputError:
        """Builds an error that gives the file, the cause, the headings and any advice."""
        return InputError(
            "; ".join(filter(None, (f"{self.path}: {cause}", self.headings_message, advice)))
        )

    @property
    def _sheet_width(self) -> int:
        return len(self.headings) - len(self.constants)

    @cached_property
    def raw_sample(self) -> list[list[str]]:
        """The first cells of each column, as the sheet has them."""
        with allow_long_cells():
            rows = list(islice(self.sheet.rows(math.inf), self.start, self.start + SAMPLE_ROWS))
        rows = [self._completed(row) for row in rows if any(row)]
        return [[row[position] for row in rows] for position in range(len(self.headings))]

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first cells of each column."""
        return [[clean(cell) for cell in column] for column in self.raw_sample]

    def _completed(self, row: list[str]) -> list[str]:
        """Returns the row with exactly one cell for each heading."""
        width = self._sheet_width
        return [*row[:width], *[""] * (width - len(row)), *self.constants.values()]

    def with_constants(self, constants: Mapping[str, str]) -> "Grid":
        """Adds a column under each of these headings, with one value in every row."""
        headings = [*self.headings, *constants]
        return replace(self, headings=headings, constants={**self.constants, **constants})

    def with_a_row_for_each(self, item_list: str) -> "Grid":
        """Lays out JSON with a row for each item of this list, or with "" for each record."""
        if self.sheet.records is None or item_list == self.sheet.item_list:
            return self
        sheet = json_sheet(self.path, self.sheet.records, item_list)
        headings = [clean(cell) for cell in next(sheet.rows(0))]
        return Grid(self.path, sheet, 1, headings).with_constants(self.constants)

    def first_cell_recurs(self, position: int) -> bool:
        """Whether the heading also occurs as a value, which suggests that it is really data."""
        others = [column for at, column in enumerate(self.sample) if at != position]
        heads = [cell for at, cell in enumerate(self.headings) if at != position]
        return bool(self.headings[position]) and any(
            cell == self.headings[position] and [column[row] for column in others] != heads
            for row, cell in enumerate(self.sample[position])
        )

    def named(self, name: str | int) -> list[int]:
        """Returns the positions of the columns that match a user's heading or position."""
        if isinstance(name, int):
            return [name] if name < len(self.headings) else []
        exact = [position for position, cell in enumerate(self.headings) if cell == name]
        return exact or self.among({heading_key(name)} - {""})

    def among(self, keys: Collection[str]) -> list[int]:
        """Returns the positions of the columns whose `heading_key` is in `keys`."""
        return [
            position for position, cell in enumerate(self.headings) if heading_key(cell) in keys
        ]

    @allow_long_cells()
    def read(self, positions: Sequence[int]) -> tuple[Ints, dict[int, Array]]:
        """Returns the row numbers and these columns, without empty rows or repeated headers."""
        in_sheet = [position for position in positions if position < self._sheet_width]
        raw: dict[int, list[str]] = {position: [] for position in in_sheet or [0]}
        appenders = [(cells.append, position) for position, cells in raw.items()]
        numbers = []
        for number, row in self._body(1 + max(raw)):
            numbers.append(number)
            for append, position in appenders:
                append(row[position])
        columns = {position: _cleaned(cells) for position, cells in raw.items()}
        filler = np.all([cells == self.headings[at] for at, cells in columns.items()], axis=0)
        filler |= np.all([cells == "" for cells in columns.values()], axis=0)
        if filler.all():
            raise self.error("there are no rows under the header")

        for position, value in enumerate(self.constants.values(), self._sheet_width):
            columns[position] = np.full(len(numbers), value, object)
        return np.array(numbers)[~filler], {at: columns[at][~filler] for at in positions}

    def raw_rows(self) -> list[tuple[int, list[str]]]:
        """Returns each row's number and all its cells, as the sheet has them."""
        with allow_long_cells():
            return [(number, self._completed(row)) for number, row in self._body(1)]

    def _body(self, needed: int) -> Iterator[tuple[int, list[str]]]:
        width = self._sheet_width
        rows = islice(self.sheet.rows(self.start), self.start, None)
        numbers = self.row_numbers or count(self.first_row_number)
        for number, row in zip(numbers, rows, strict=False):
            if len(row) != width:
                if not any(map(clean, row)) or row[0].startswith("#"):
                    continue
                if self.pads_rows:
                    row = row + [""] * (width - len(row))
                if len(row) < needed or any(map(clean, row[width:])):
                    raise RaggedRowError(
                        f"{self.path}, row {number}: it has {len(row)} cells, but the header has "
                        f"{width}; {self.headings_message}"
                    )
            yield number, row


@allow_long_cells()
def find_grid(
    path: Path, roles: Roles, renames: Renames, notes: Notes, content: bytes | None = None
) -> Grid:
    """Finds the header: the first row that names the most roles, over all sheets and separators."""
    candidates = _candidate_headers(path, content, notes)
    if not candidates:
        raise InputError(f"{path}: the file is empty")

    scores = [_score(grid, roles, renames) for grid in candidates]
    best = max(scores)
    tied = [grid for grid, score in zip(candidates, scores, strict=True) if score == best]
    sheet_names = list(dict.fromkeys(grid.sheet.name for grid in tied))
    if best.total and len(sheet_names) > 1:
        raise tied[0].error(f"the sheets {sheet_names} all hold such a table; keep only one")
    grid = min(tied, key=lambda grid: (grid.start, -len(grid.headings)))
    if best.named_by_user or best.total > 1:
        return grid

    # A single known word may be a label rather than a heading, so decide by the rows' widths.
    if best.total:
        candidates = [each for each in candidates if each.sheet.name == grid.sheet.name]
    grid = _first_regular(candidates)
    names = [renames.get(role) for role in roles]
    positions = [name for name in names if isinstance(name, int)]
    return _with_or_without_header(grid, positions, notes) if positions else grid


def _candidate_headers(path: Path, content: bytes | None, notes: Notes) -> list[Grid]:
    """Returns a grid for each of the first rows of each sheet, except for the empty rows."""
    candidates = []
    for sheet in read_sheets(path, content, notes):
        searched_rows = 1 if sheet.fixed_header else _HEADER_SEARCH_ROWS
        for index, row in enumerate(islice(sheet.rows(math.inf), searched_rows)):
            headings = [clean(cell) for cell in row]
            if any(headings):
                candidates.append(Grid(path, sheet, index + 1, headings))
    return candidates


class _HeaderScore(NamedTuple):
    """How many roles a row names: by the user's own headings, and in total."""

    named_by_user: int
    total: int


def _score(grid: Grid, roles: Roles, renames: Renames) -> _HeaderScore:
    # In a row of data, labels repeat.
    single = [cell for cell, uses in Counter(grid.headings).items() if uses == 1]
    keys = {key(cell) for cell in single for key in (heading_key, tail_key)} - {""}

    named_by_user = 0
    conventional = 0
    for role in roles:
        name = renames.get(role)
        if isinstance(name, str):
            if heading_key(name) in keys:
                named_by_user += 1
        elif not keys.isdisjoint({heading_key(role), *roles[role]}):
            conventional += 1
    return _HeaderScore(named_by_user, named_by_user + conventional)


class _RowShape(NamedTuple):
    """A row's width, and its sheet, which a name and a separator identify within a file."""

    sheet_name: str | None
    separator: str | None
    width: int


def _row_shape(grid: Grid) -> _RowShape:
    return _RowShape(grid.sheet.name, grid.sheet.separator, len(grid.headings))


def _first_regular(candidates: list[Grid]) -> Grid:
    """Returns the first mostly filled row, for the separator that gives the most equal widths."""
    counts = Counter(map(_row_shape, candidates))
    usual = max(counts, key=lambda shape: (shape.width > 1, counts[shape], shape.width))
    alike = [grid for grid in candidates if _row_shape(grid) == usual]
    mostly_filled = (grid for grid in alike if 2 * sum(map(bool, grid.headings)) > usual.width)
    return next(mostly_filled, alike[0])


def _with_or_without_header(grid: Grid, positions: list[int], notes: Notes) -> Grid:
    """Decides whether the first row is a header, when the user gave columns by position."""
    if grid.sheet.fixed_header:
        return grid
    if len(positions) == 1:  # One column is too little evidence, so check them all.
        checked = list(range(len(grid.headings)))
    else:
        checked = [position for position in positions if position < len(grid.headings)]
    repeating = [at for at in checked if _mostly_repeats(grid.sample[at])]
    heading_recurs = any(
        grid.headings[at] in grid.sample[at] for at in repeating if grid.headings[at]
    )
    if len(repeating) > 1 and not heading_recurs:
        notes.append(f"{grid.path}: took row {grid.start} for a header; {grid.headings_message}")
        return grid
    return without_header(grid)


def _mostly_repeats(cells: list[str]) -> bool:
    return 2 * len(set(cells)) <= len(cells)


def without_header(grid: Grid) -> Grid:
    """Treats the header row as data, and names the columns by position."""
    headings = [f"column {at}" for at in range(len(grid.headings) - len(grid.constants))]
    return Grid(grid.path, grid.sheet, grid.start - 1, headings).with_constants(grid.constants)


def clean(cell: str) -> str:
    """Normalises a cell's Unicode, and strips surrounding space and invisible characters."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = cell.strip(" \t\r\n")
    # Exporters write ="007" to keep a spreadsheet from dropping the zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _cleaned(cells: list[str]) -> Array:
    codes, values = pd.factorize(np.array(cells, object))
    return np.array([clean(value) for value in values], object)[codes]
