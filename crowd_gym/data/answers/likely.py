"""Finds the likeliest worker, task and label from a table's values, where its headings do not.

A worker and a task both recur, but seldom together. A label has few values, which differ between
the workers of a task, but less than by chance.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

from crowd_gym.data.answers.column_roles import MAX_CLASSES, ROLES, Positions, taken_columns
from crowd_gym.data.answers.plausibility import agreement, is_duration, label_doubt
from crowd_gym.data.answers.proposals import column_name
from crowd_gym.data.tables.grid import Grid, Renames

_MAX_SEARCHED = 30
# A task of two columns is searched for among fewer.
_MAX_PAIRED = 20
_MAX_WORKERS_OF_PAIRS = 5
# In fewer rows than this, agreement is no evidence.
_MIN_ROWS = 50
_MIN_AGREEMENT = 0.05
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")

# The positions of the columns that identify a task together.
_Task = tuple[int, ...]


class _Guess(NamedTuple):
    worker: int
    task: _Task
    label: int | None


def heading_words(heading: str) -> list[str]:
    """Splits a heading such as `raterName` or `rater_name` into words in lower case."""
    return [word.casefold() for word in _WORDS.findall(heading)]


def suggests(heading: str, role: str) -> bool:
    """Whether a word of the heading's last part is a name for the role."""
    words = heading_words(heading.rpartition(".")[2])
    return not {role, *ROLES[role]}.isdisjoint(words)


def likely_mapping(grid: Grid, known: Positions, by_position: bool = False) -> Renames:
    """Proposes whichever of the worker, task and label are not known, or else nothing."""
    search = _Search(grid, known)
    guesses = list(search.guesses(1)) or list(search.guesses(2))
    if not guesses:
        return {}
    best = max(guesses, key=search.evidence)

    def name(at: int) -> str | int:
        return at if by_position else column_name(grid, at)

    task = tuple(map(name, best.task))
    mapping = {
        "worker": name(best.worker),
        "task": task if len(task) > 1 else task[0],
        "label": None if best.label is None else name(best.label),
    }
    return {role: each for role, each in mapping.items() if role not in known and each is not None}


class _Search:
    """The columns that could have each role, with the fewest values first."""

    def __init__(self, grid: Grid, known: Positions) -> None:
        self._grid = grid
        self._known = known
        self._rows = len(grid.sample[0])
        self._distinct = cache(self._count_distinct)
        self._agreement = cache(self._measure_agreement)
        recurring = [
            at
            for at, heading in enumerate(grid.headings)
            if at not in taken_columns(known)
            and 1 < self._distinct(at) < self._rows
            and not is_duration(heading, grid.sample[at])
        ]
        self._recurring = sorted(recurring[:_MAX_SEARCHED], key=self._distinct)
        self._labels = [
            at
            for at in self._recurring
            if self._distinct(at) <= MAX_CLASSES or "truth" in known
            if not label_doubt(grid.headings[at], grid.sample[at])
        ]

    def _cells(self, columns: Sequence[int]) -> list[tuple[str, ...]]:
        return list(zip(*(self._grid.sample[at] for at in columns), strict=True))

    def _count_distinct(self, *columns: int) -> int:
        return len(set(self._cells(columns)))

    def _measure_agreement(self, task: _Task, label: int) -> float:
        if self._rows < _MIN_ROWS:
            return _MIN_AGREEMENT
        return agreement(self._cells(task), self._grid.sample[label])

    def guesses(self, task_width: int) -> Iterator[_Guess]:
        """Yields the guesses that look like answers, with this many columns for the task."""
        workers = self._known.get("worker") or self._recurring
        tasks: list[_Task] = [(at,) for at in self._recurring]
        if "task" in self._known:
            tasks = [tuple(self._known["task"])]
        elif task_width > 1:
            workers = workers[:_MAX_WORKERS_OF_PAIRS]
            tasks = list(combinations(self._recurring[:_MAX_PAIRED], task_width))

        for worker, task in product(workers, tasks):
            if worker in task or self._distinct(worker, *task) < 0.95 * self._rows:
                continue
            if not self._known.keys().isdisjoint({"label", "correct"}):
                yield _Guess(worker, task, self._known.get("label", [None])[0])
                continue
            for label in self._labels:
                if label not in (worker, *task) and self._is_label(label, worker, task):
                    yield _Guess(worker, task, label)

    def _is_label(self, label: int, worker: int, task: _Task) -> bool:
        varies_in_task = self._distinct(*task, label) > self._distinct(*task)
        varies_for_worker = self._distinct(worker, label) > self._distinct(worker)
        if not (varies_in_task and varies_for_worker):
            return False
        is_suggested = suggests(self._grid.headings[label], "label")
        return is_suggested or self._agreement(task, label) >= _MIN_AGREEMENT

    def evidence(self, guess: _Guess) -> tuple[int, bool, float]:
        """Ranks a guess by its headings, then by having no repeats, and then by its agreement."""
        columns = {"worker": guess.worker, "task": guess.task[0], "label": guess.label}
        suggested = sum(
            suggests(self._grid.headings[at], role)
            for role, at in columns.items()
            if at is not None
        )
        has_no_repeats = self._distinct(guess.worker, *guess.task) == self._rows
        agreed = 0.0 if guess.label is None else self._agreement(guess.task, guess.label)
        return suggested, has_no_repeats, agreed
