"""Errors that propose a `columns` mapping, for files that cannot be read without a guess."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import permutations

from crowd_gym.core.console import shell_quote
from crowd_gym.core.errors import InputError
from crowd_gym.data.tables.grid import Grid, Renames

_MAX_LISTED = 20
_MAX_SEARCHED = 30


class MappingNeededError(InputError):
    """Carries the roles to add to `columns`. `proposing_mappings` writes them into the message."""

    def __init__(self, cause: InputError, purpose: str, mapping: Renames) -> None:
        super().__init__(f"{cause}; {purpose}")
        self.mapping = mapping


@contextmanager
def proposing_mappings(columns: Renames) -> Iterator[None]:
    """Ends each `MappingNeededError` with the user's `columns` plus the proposed roles."""
    try:
        yield
    except MappingNeededError as error:
        roles = {**columns, **error.mapping}
        pairs = (
            f'"{role}": {None if name is None else json.dumps(name, ensure_ascii=False)}'
            for role, name in roles.items()
        )
        mapping = f"{{{', '.join(pairs)}}}"
        # PowerShell drops double quotes inside an argument, and `repr` prefers single ones.
        argument = shell_quote(repr(roles) if sys.platform == "win32" else mapping)
        raise InputError(
            f"{error}, use columns={mapping} or, on the command line, --columns {argument}"
        ) from None


def column_name(grid: Grid, position: int) -> str | int:
    """Returns a column's heading, or its position if the heading does not identify it."""
    heading = grid.headings[position]
    return heading if heading and grid.named(heading) == [position] else position


def choice_error(grid: Grid, role: str, names: Sequence[str | int]) -> InputError:
    """Builds the error for a role that any of several columns could have."""
    listed = [
        f"{grid.headings[name]!r} (position {name})" if isinstance(name, int) else repr(name)
        for name in names[:_MAX_LISTED]
    ]
    cause = grid.error(f"{role} could be {' or '.join(listed)}")
    purpose = "to choose the first" if len(names) > 1 else "to confirm it"
    return MappingNeededError(cause, purpose, {role: names[0]})


def likely_positions(grid: Grid, known: Mapping[str, Sequence[int]]) -> dict[str, int]:
    """Proposes a worker, a task and a label from the values, or returns an empty mapping.

    A worker and a task both recur, but seldom together. A label has few values, which differ
    between the workers of a task.
    """
    sample = grid.sample
    taken = {at for each in known.values() for at in each}
    sizes = {at: len(set(column)) for at, column in enumerate(sample)}
    recurring = [at for at in sizes if at not in taken and 1 < sizes[at] < len(sample[at])]
    recurring = sorted(recurring[:_MAX_SEARCHED], key=sizes.__getitem__)

    def pairs(first: int, second: int) -> int:
        return len(set(zip(sample[first], sample[second], strict=True)))

    fixed = {role: known[role][0] for role in ("worker", "task") if role in known}
    for worker, task in permutations([*fixed.values(), *recurring], 2):
        found = {"worker": worker, "task": task}
        keeps_known_roles = fixed.items() <= found.items()
        if not keeps_known_roles or pairs(worker, task) < 0.95 * len(sample[task]):
            continue
        if {"label", "correct"} & set(known):
            return found
        for label in (at for at in recurring if at not in (worker, task)):
            if pairs(task, label) > sizes[task] and pairs(worker, label) > sizes[worker]:
                return found | {"label": label}
    return {}
