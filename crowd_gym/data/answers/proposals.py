"""Errors that propose a `columns` mapping, for files that cannot be read without a guess."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from crowd_gym.core.console import shell_quote
from crowd_gym.core.errors import InputError
from crowd_gym.data.tables.grid import Grid, Renames

_MAX_LISTED = 20
_MAX_TRIED = 8
_MAX_FOLLOW_UPS = 4

# Loads the files with a whole mapping, and raises `InputError` unless that gives answers.
Trial = Callable[[Renames], None]


class Proposal(NamedTuple):
    """Roles to add to `columns`, and a clause that says when to, such as "to keep them"."""

    purpose: str
    mapping: Renames


class MappingNeededError(InputError):
    """Carries proposals, the likeliest first. `proposing_mappings` writes one into the message."""

    def __init__(self, cause: InputError, purpose: str, *mappings: Renames) -> None:
        super().__init__(str(cause))
        self.proposals = [Proposal(purpose, mapping) for mapping in mappings]

    @classmethod
    def among(cls, cause: InputError, proposals: list[Proposal]) -> "MappingNeededError":
        """Builds the error for proposals that each have a purpose of their own."""
        error = cls(cause, "")
        error.proposals = proposals
        return error


@contextmanager
def proposing_mappings(columns: Renames, trial: Trial) -> Iterator[None]:
    """Ends each `MappingNeededError` with the first of its proposals that passes the trial.

    If none passes, the message says why the likeliest one fails.
    """
    try:
        yield
    except MappingNeededError as error:
        raise InputError(f"{error}; {_advice(error.proposals, columns, trial)}") from None


def _advice(proposals: list[Proposal], columns: Renames, trial: Trial) -> str:
    failures = []
    for purpose, mapping in proposals[:_MAX_TRIED]:
        proposed = {**columns, **mapping}
        try:
            roles = _completed(proposed, trial)
        except InputError as failure:
            failures.append(f"with {_as_python(mapping)} it cannot be read either ({failure})")
            continue
        if added := [role for role in roles if role not in proposed]:
            purpose += f" (check the guess at {' and '.join(added)} too)"
        # PowerShell drops double quotes inside an argument, and `repr` prefers single ones.
        argument = shell_quote(repr(roles) if sys.platform == "win32" else _as_python(roles))
        return (
            f"{purpose}, use columns={_as_python(roles)} or, on the command line, "
            f"--columns {argument}"
        )
    return failures[0]


def _completed(roles: Renames, trial: Trial) -> Renames:
    """Returns the mapping with what any further errors propose. Raises if it still fails."""
    for _ in range(_MAX_FOLLOW_UPS):
        try:
            trial(roles)
        except MappingNeededError as error:
            roles = {**roles, **error.proposals[0].mapping}
        else:
            return roles
    trial(roles)
    return roles


def _as_python(roles: Renames) -> str:
    pairs = (
        f'"{role}": {None if name is None else json.dumps(name, ensure_ascii=False)}'
        for role, name in roles.items()
    )
    return f"{{{', '.join(pairs)}}}"


def column_name(grid: Grid, position: int) -> str | int:
    """Returns a column's heading, or its position if the heading does not identify it."""
    heading = grid.headings[position]
    return heading if heading and grid.named(heading) == [position] else position


def choice_error(grid: Grid, role: str, names: Sequence[str | int], why: str = "") -> InputError:
    """Builds the error for a role that any of several columns could have."""
    listed = [
        f"{grid.headings[name]!r} (position {name})" if isinstance(name, int) else repr(name)
        for name in names[:_MAX_LISTED]
    ]
    choices = f"{role} could be {' or '.join(listed)}"
    cause = grid.error(f"{why}, so {choices}" if why else choices)
    purpose = "to choose one" if len(names) > 1 else "to confirm it"
    return MappingNeededError(cause, purpose, *({role: name} for name in names))
