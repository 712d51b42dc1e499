"""Judges from a sample of its values whether a column can have the role that is guessed for it."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import product

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.data.answers.column_roles import (
    CONVENTIONAL,
    MAX_CLASSES,
    VAGUE_WORKERS,
    candidate_columns,
    hidden_roles,
    named_columns,
)
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.grid import Grid, Renames, heading_key, tail_key

# Fewer cells than this say too little about a column.
_MIN_CELLS = 10
_MIN_PAIRS = 30
_MAX_TALLIES = 12
_FIRST_ROWS = 200
_PROGRESS = {
    *("submitted", "started", "pending", "inprogress", "completed", "finished", "done"),
    *("expired", "timedout", "returned", "abandoned", "awaitingreview"),
}
# These are also labels, so alone they do not show that a column is a status.
_OUTCOMES = {"approved", "accepted", "rejected", "skipped", "cancelled", "failed", "ok", "error"}
_DURATION = re.compile(
    r"duration|elapsed|latency|seconds|time[\W_]?(spent|taken)"
    r"|(?<![a-z])(time|rt|ms|secs?)(?![a-z])",
    re.IGNORECASE,
)
_FRACTION = re.compile(r"\d+[.,]\d*[1-9]\d*")
_TALLY = re.compile(r"(?<![a-z])(counts?|shares?|prob\w*|percent\w*|soft)(?![a-z])|^(n|num)_", re.I)
SAME_FOR_ALL = "is the same for all the workers of a task"
_FREE_TEXT = "holds free text, not labels"


def is_free_text(column: Sequence[str]) -> bool:
    """Whether nearly every cell is different, and most have several words."""
    filled = [cell for cell in column if cell]
    is_varied = len(filled) >= _MIN_CELLS and len(set(filled)) > 0.8 * len(filled)
    return is_varied and 2 * sum(" " in cell for cell in filled) > len(filled)


def is_duration(heading: str, column: Sequence[str]) -> bool:
    """Whether the column holds numbers that its heading or their fractions show to be measured."""
    values = set(column) - {""}
    if not values or not all(cell.isdecimal() or cell[-1].isdecimal() for cell in values):
        return False
    fractions = sum(_FRACTION.fullmatch(cell) is not None for cell in values)
    return bool(_DURATION.search(heading)) or (
        fractions >= _MIN_CELLS and 2 * fractions > len(values)
    )


def label_doubt(heading: str, column: Sequence[str]) -> str:
    """Says why the column cannot hold labels, or returns "" if it can."""
    values = {heading_key(cell) for cell in set(column)} - {""}
    is_progress = bool(values & _PROGRESS) and values <= _PROGRESS | _OUTCOMES
    if heading_key(heading).endswith("status") or (is_progress and tail_key(heading) != "label"):
        return "holds a status, not labels"
    return _FREE_TEXT if is_free_text(column) else ""


def _numbers(column: Sequence[str]) -> Floats:
    """Parses a column, giving 0 for an empty cell and NaN for text."""
    point, comma = cells.parse_number_variants(np.array([cell or "0" for cell in column], object))
    return np.where(np.isnan(point), comma, point)


def are_tallies(columns: Mapping[str, Sequence[str]]) -> bool:
    """Whether these columns, by heading, hold the share or the number of votes for each class."""
    numbers = np.array([_numbers(column) for column in columns.values()])
    if len(columns) < 2 or not numbers.size or np.isnan(numbers).any():
        return False
    # A few tasks may have a vote more or less.
    return all(map(_TALLY.search, columns)) or _have_one_total(numbers, share_of_rows=0.9)


def tally_columns(grid: Grid, taken: Collection[int]) -> list[int]:
    """Returns the runs of neighbouring columns that hold each class's share or number of votes."""
    numbers = np.array([_numbers(column[:_FIRST_ROWS]) for column in grid.sample])
    is_free = ~np.isnan(numbers).any(axis=1) & numbers.any(axis=1)
    is_free[list(taken)] = False
    found: list[int] = []
    # Short runs come first, because votes of 1 and the number of zeros have one total too.
    for width, start in product(range(2, _MAX_TALLIES + 1), np.flatnonzero(is_free).tolist()):
        run = numbers[start : start + width]
        if len(run) < width or not is_free[start : start + width].all():
            continue
        # Two workers who always disagree have one total, but only two values.
        if _have_one_total(run, share_of_rows=1) and len(np.unique(run)) > 2:
            found += range(start, start + width)
            is_free[found] = False
    return found


def _have_one_total(numbers: Floats, share_of_rows: float) -> bool:
    """Whether columns that vary, given as the rows of `numbers`, keep adding up to one number."""
    totals = numbers.sum(axis=0)
    usual = np.median(totals)
    has_fractions = (numbers % 1).any()
    rounding = 0.025 * usual if has_fractions or usual == 100 else 0
    if usual <= 0 or (np.abs(totals - usual) <= rounding).mean() < share_of_rows:
        return False
    is_varied = (numbers != np.median(numbers, axis=1, keepdims=True)).any(axis=0).mean() > 0.25
    return bool(is_varied and len(totals) >= (3 if has_fractions else _MIN_CELLS))


def _pairs(values: Iterable[Hashable]) -> int:
    return sum(uses * (uses - 1) // 2 for uses in Counter(values).values())


def agreement(groups: Sequence[Hashable], labels: Sequence[str]) -> float:
    """Returns Fleiss's kappa for the pairs of labels in one group: 0 by chance, and at most 1."""
    pairs = _pairs(groups)
    if not pairs or len(set(labels)) < 2:
        return 0.0
    observed = _pairs(zip(groups, labels, strict=True)) / pairs
    by_chance = _pairs(labels) / (len(labels) * (len(labels) - 1) / 2)
    return (observed - by_chance) / (1 - by_chance)


def never_differ(groups: Sequence[Hashable], labels: Sequence[str]) -> bool:
    """Whether many pairs of labels are in one group, and all of those pairs agree."""
    return _MIN_PAIRS <= _pairs(groups) == _pairs(zip(groups, labels, strict=True))


def unfit_columns(grid: Grid, names: Renames) -> dict[int, str]:
    """Returns the columns whose values contradict their headings, each with the reason."""
    hidden = hidden_roles(names)
    named = named_columns(grid, names)
    unfit = {}
    for role in {"worker", "task"} - hidden:
        for at in candidate_columns(grid, role):
            is_clear = heading_key(grid.headings[at]) in {role, *CONVENTIONAL[role]}
            if not is_clear and _is_timed(grid, at):
                unfit[at] = f"holds durations, not {role}s"
    if "label" in hidden or grid.among({"correct", *CONVENTIONAL["correct"]}):
        return unfit

    truth_columns = named.get("truth", [])
    if "truth" not in hidden:
        truth_columns = candidate_columns(grid, "truth")
    truths = {cell.casefold() for at in truth_columns for cell in grid.sample[at]} - {""}
    tasks = named.get("task") or grid.among({"task", *CONVENTIONAL["task"]})
    tasks = tasks or candidate_columns(grid, "task")
    for at in candidate_columns(grid, "label"):
        if not truths.isdisjoint(map(str.casefold, grid.sample[at])):
            continue
        if doubt := label_doubt(grid.headings[at], grid.sample[at]) or _input_doubt(
            grid, at, tasks
        ):
            unfit[at] = doubt

    # A name may have three words, but beside a judged text those are more likely a prompt.
    most_words = 2 if _FREE_TEXT in unfit.values() else 5
    for at in [] if "worker" in hidden else grid.among(VAGUE_WORKERS):
        if _is_prose(grid.sample[at], most_words):
            unfit[at] = "holds text, not workers"
    return unfit


def _is_timed(grid: Grid, at: int) -> bool:
    """Ids such as 1.2 have fractions too, so against a heading only the heading is evidence."""
    heading = grid.headings[at]
    return bool(_DURATION.search(heading)) and is_duration(heading, grid.sample[at])


def _is_prose(column: Sequence[str], most_words: int) -> bool:
    return 2 * sum(len(cell.split()) > most_words for cell in column) > len(column)


def _input_doubt(grid: Grid, label: int, tasks: list[int]) -> str:
    """Says so if the column is the same for all the workers of a task, and seems to be its input.

    It seems so if it holds many texts, or if another column has its values and differs by worker.
    """
    task = list(zip(*(grid.sample[at] for at in tasks), strict=True))
    labels = grid.sample[label]
    if not never_differ(task, labels):
        return ""
    classes = set(labels)
    rivals = (column for column in grid.sample if 1 < len(set(column) & classes) <= MAX_CLASSES)
    has_rival = any(
        _are_noisy_copies(column, labels) and agreement(task, column) < 1 for column in rivals
    )
    if has_rival or is_free_text(list(dict(zip(task, labels, strict=True)).values())):
        return SAME_FOR_ALL
    return ""


def _are_noisy_copies(first: Sequence[str], second: Sequence[str]) -> bool:
    rows = [*range(len(first))] * 2
    return 0.1 < agreement(rows, [*first, *second]) < 1
