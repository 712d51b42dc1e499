"""Reads rows that list several workers in one cell, and their labels in the same order in another.

A list may be a real one, its printed form such as `['a', 'b']`, or text joined by a separator. A
worker's row may list tasks in the same way.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from crowd_gym.core.errors import InputError
from crowd_gym.data.answers.column_roles import (
    ROLES,
    assign_roles,
    candidate_columns,
    named_columns,
    taken_columns,
)
from crowd_gym.data.answers.likely import heading_words
from crowd_gym.data.answers.nesting import enclosing_lists
from crowd_gym.data.answers.proposals import choice_error, column_name
from crowd_gym.data.answers.wide import ROW_NUMBER
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.grid import Grid, Renames, clean, tail_key
from crowd_gym.data.tables.json_records import ListText, as_text, parse_json
from crowd_gym.data.tables.sheets import fixed_header_sheet

# With this separator, only real and printed lists are split.
_LISTS_ONLY = ""
_SEPARATORS = (_LISTS_ONLY, "\n", ";", "|", ",", " ")
# Dates and numbers contain the other separators.
_SAFE_SEPARATORS = (_LISTS_ONLY, ";", "|")
_PRINTED_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^,\s]+)""")
_PLURAL = re.compile(r"(.+?)(?:names|s?list|s)")


class _ListColumn(NamedTuple):
    position: int
    separator: str


class _Ids(NamedTuple):
    """The column that lists workers or tasks, and the length of the list in each sampled row."""

    role: str
    column: _ListColumn
    lengths: list[int]
    # Otherwise the separator may be part of one name, as in "Lee, Ann".
    is_certain: bool


def with_a_row_for_each_vote(
    grid: Grid, names: Renames, notes: Notes
) -> tuple[Grid, Renames] | None:
    """Returns the grid with a row for each item of the lists, and `names` with their columns.

    Returns `None` if the table has no such lists.
    """
    ids = _find_ids(grid, names)
    if ids and grid.sheet.records:  # Any other list of records would repeat the rows.
        outer = enclosing_lists(grid, grid.headings[ids.column.position])
        grid = grid.with_a_row_for_each(outer[-1] if outer else "")
        ids = _find_ids(grid, names)
    if ids is None:
        return None
    answer_role = "label" if names.get("correct") is None else "correct"
    votes = _find_votes(grid, ids, names, answer_role)
    if votes is None:
        return None

    listed = {ids.role: ids.column.position, answer_role: votes.position}
    positions, _ = assign_roles(grid, {**names, **listed})
    row_role = "task" if ids.role == "worker" else "worker"
    single = [*positions.get(row_role, []), *positions.get("truth", [])]
    if not ids.is_certain and _are_single_answers(grid, votes, single):
        return None

    lists = [ids.column, votes, *_other_lists(grid, ids, {*listed.values(), *single})]
    if ids.role == "task" and (truths := _list_of(grid, ids, "truth", names)):
        lists.append(truths)
        listed["truth"] = truths.position
    if row_role not in positions and row_role not in names:
        taken = taken_columns(positions) | {each.position for each in lists}
        has_ids = 0 not in taken and _are_unique(grid.sample[0])
        listed[row_role] = 0 if has_ids else len(grid.headings)

    split = _split_rows(grid, list(dict(lists).items()), len(grid.headings) in listed.values())
    notes.append(
        f"{grid.path}: read {grid.headings[ids.column.position]!r} as a list of {ids.role}s, and "
        f"{grid.headings[votes.position]!r} as their answers in the same order"
    )
    return split, {**names, **listed}


def _split(cell: str, separator: str) -> list[str]:
    """Returns the items of a list, in their own order."""
    if isinstance(cell, ListText):
        return cell.parts
    cell = clean(cell)
    if cell.startswith("[") and cell.endswith("]"):
        return _split_printed(cell)
    if not cell or not separator:
        return [cell] if cell else []
    return cell.split() if separator == " " else cell.split(separator)


def _split_printed(cell: str) -> list[str]:
    """Splits a list as JSON, Python or NumPy prints it."""
    parsed = parse_json(cell)
    if isinstance(parsed, list):
        return [as_text(item) for item in parsed]
    inner = cell[1:-1]
    if "," in inner and not inner.startswith(("'", '"')) and not inner.endswith(("'", '"')):
        return inner.split(",")
    return ["".join(groups) for groups in _PRINTED_ITEM.findall(inner)]


def _lengths(grid: Grid, column: _ListColumn) -> list[int]:
    return [len(_split(cell, column.separator)) for cell in grid.raw_sample[column.position]]


def _are_unique(column: Sequence[str]) -> bool:
    return all(column) and len(set(column)) == len(column)


def _is_plural(key: str, role: str) -> bool:
    singular = _PLURAL.fullmatch(key)
    return singular is not None and singular[1] in {role, *ROLES[role]}


def _plural_columns(grid: Grid, role: str) -> list[int]:
    return [at for at, cell in enumerate(grid.headings) if _is_plural(tail_key(cell), role)]


def _find_ids(grid: Grid, names: Renames) -> _Ids | None:
    """Finds the column that lists workers, or else the one that lists tasks."""
    named = named_columns(grid, names)
    for role in ("worker", "task"):
        plural = _plural_columns(grid, role)
        found = named.get(role, []) if role in names else candidate_columns(grid, role) or plural
        # One task may be a list, such as a pair of pictures.
        if len(found) != 1 or (role == "task" and found[0] not in plural):
            continue
        is_plural = found[0] in plural
        for separator in _SEPARATORS if is_plural else _SEPARATORS[:-1]:
            column = _ListColumn(found[0], separator)
            lengths = _lengths(grid, column)
            if max(lengths, default=0) > 1:
                return _Ids(role, column, lengths, is_plural or separator == _LISTS_ONLY)
    return None


def _best_split(
    grid: Grid, ids: _Ids, position: int, separators: Sequence[str] = _SEPARATORS
) -> tuple[_ListColumn, float]:
    """Returns the split whose lengths best match the ids', and the share of the lists that do."""

    def share(column: _ListColumn) -> float:
        pairs = zip(ids.lengths, _lengths(grid, column), strict=True)
        matches = [length == wanted for wanted, length in pairs if wanted > 1]
        return sum(matches) / len(matches)

    best = max((_ListColumn(position, separator) for separator in separators), key=share)
    return best, share(best)


def _list_of(grid: Grid, ids: _Ids, role: str, names: Renames) -> _ListColumn | None:
    """Returns the list whose heading gives it the role, if it matches the ids in every row."""
    found = [*candidate_columns(grid, role), *_plural_columns(grid, role)]
    if role in names:
        found = named_columns(grid, names).get(role, [])
    splits = (_best_split(grid, ids, at) for at in found)
    return next((column for column, share in splits if share == 1), None)


def _find_votes(grid: Grid, ids: _Ids, names: Renames, role: str) -> _ListColumn | None:
    """Finds the column that lists the answers. Raises if the headings do not say which it is."""
    others = [at for at in range(len(grid.headings)) if at != ids.column.position]
    plural = _plural_columns(grid, "label")
    # From the clearest headings to the least, such as `annotator_labels`.
    tiers = [
        [*plural, *candidate_columns(grid, "label")],
        [at for at in others if _is_plural(_last_word(grid.headings[at]), "label")],
    ]
    named = named_columns(grid, names).get(role)
    for tier in [named] if named else tiers:
        splits = [_best_split(grid, ids, at) for at in tier]
        # A few rows may be broken. They raise an error when they are split.
        found = [column for column, share in splits if share > (0 if ids.is_certain else 0.9)]
        found = [column for column in found if named or not _are_shares(grid, column)]
        if len(found) > 1 and "label" not in names:
            raise choice_error(grid, role, [column_name(grid, at) for at, _ in found])
        if found:
            return found[0]
    if named or not ids.is_certain:
        return None

    splits = [_best_split(grid, ids, at, _SEPARATORS[:-1]) for at in others]
    found = [column for column, share in splits if share == 1 and not _are_shares(grid, column)]
    if found and "label" not in names:
        raise choice_error(grid, role, [column_name(grid, at) for at, _ in found])
    if found:  # The labels are not wanted, as when only prices are read.
        return found[0]
    if plural:
        return _best_split(grid, ids, plural[0])[0]
    return None


def _last_word(heading: str) -> str:
    return "".join(heading_words(heading)[-1:])


def _are_shares(grid: Grid, column: _ListColumn) -> bool:
    """Whether the lists hold fractions that add up to 1."""
    lists = [_split(cell, column.separator) for cell in grid.raw_sample[column.position]]
    try:
        numbers = [[float(item) for item in items] for items in lists if items]
    except ValueError:
        return False
    has_fractions = any(number % 1 for row in numbers for number in row)
    return has_fractions and all(abs(sum(row) - 1) < 0.025 for row in numbers)


def _are_single_answers(grid: Grid, votes: _ListColumn, task_and_truth: list[int]) -> bool:
    """Whether a row is one answer after all: its task recurs, or its truth is a whole cell."""
    labels = {
        cell for cell in grid.sample[votes.position] if len(_split(cell, votes.separator)) > 1
    }
    truths = set(candidate_columns(grid, "truth"))
    return any(
        not labels.isdisjoint(grid.sample[at]) if at in truths else not _are_unique(grid.sample[at])
        for at in task_and_truth
    )


def _other_lists(grid: Grid, ids: _Ids, taken: set[int]) -> list[_ListColumn]:
    """Returns the further columns that list a value for each id, such as times or prices."""
    others = [at for at in range(len(grid.headings)) if at not in taken]
    splits = (_best_split(grid, ids, at, _SAFE_SEPARATORS) for at in others)
    return [column for column, share in splits if share == 1]


def _split_rows(grid: Grid, lists: list[tuple[int, str]], adds_row_number: bool) -> Grid:
    """Makes a row for each id. `lists` has each list's position and separator, the ids' first."""
    headings = [*grid.headings, ROW_NUMBER] if adds_row_number else grid.headings
    ids = lists[0][0]
    votes = lists[1][0]
    rows = [headings]
    numbers = []
    for number, row in grid.raw_rows():
        if row == grid.headings:
            continue
        items = {at: _split(row[at], separator) for at, separator in lists}
        length = len(items[ids])
        if len(items[votes]) != length:
            raise InputError(
                f"{grid.path}, row {number}: {headings[ids]!r} lists {length} values, but "
                f"{headings[votes]!r} lists {len(items[votes])}; give both the same number"
            )
        if adds_row_number and any(row):
            row.append(f"{number:09}")
        for index in range(max(length, 1)):
            single = row.copy()
            for at, each in items.items():
                single[at] = each[index] if 0 < len(each) == length else ""
            rows.append(single)
            numbers.append(number)
    sheet = fixed_header_sheet(rows)._replace(separator=grid.sheet.separator)
    return Grid(grid.path, sheet, 1, headings, row_numbers=numbers)
