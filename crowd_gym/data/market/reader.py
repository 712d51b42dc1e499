"""Reads a market's columns from its files, and decides which id columns link the tables."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from crowd_gym.core.errors import InputError
from crowd_gym.data.market.files import ACCEPTED_FORMS
from crowd_gym.data.market.ragged import read_ragged
from crowd_gym.data.market.roles import FALLBACK_HEADINGS, ID_TABLES, REQUIRED, ROLES
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.table import ColumnError, MissingColumnError, Renames, Table

_AS_A_FLOAT = re.compile(r"^(\d+)\.0$")


def read_tables(files: dict[str, Path], renames: Renames, notes: Notes) -> dict[str, Table]:
    """Reads each file that `market_files` found, with matching task and worker ids."""
    reader = _Reader(files, renames, notes)
    entries = "joined" if "joined" in files else "entries"
    for role, owner in ID_TABLES.items():
        if owner in files:
            reader.link(owner, entries, role)
            reader.match_float_ids(owner, entries, role)
        is_always_guessed = all(
            role in reader.guessed[name] for name in files if role in ROLES[name]
        )
        if role in renames and is_always_guessed:
            notes.append(
                f"{files[entries]}: no table has the heading {renames[role]!r} that is named for "
                f"{role}, so {reader.tables[entries].headings[role]!r} was taken"
            )
    return reader.tables


class _Reader:
    """Reads the tables together, since a heading given for `task` may apply to only one of them.

    A heading given for `entries.task` or `tasks.task` always applies to that table alone.
    """

    def __init__(self, files: dict[str, Path], renames: Renames, notes: Notes) -> None:
        self._files = files
        self._renames = renames
        self._notes = notes
        # For each table, the ids whose headings are guessed although `columns` names them.
        self.guessed: dict[str, tuple[str, ...]] = {}
        self.tables = {name: self._read_initial(name) for name in files}

    def link(self, owner: str, entries: str, role: str) -> None:
        """If the user's heading links the two tables badly, detects the id column in one."""

        def match_rate(tables: dict[str, Table]) -> float:
            return _match_rate(tables[owner], tables[entries], role)

        if match_rate(self.tables) > 0.5:
            return
        best = self.tables
        for name in (owner, entries):
            if role in self._unqualified_ids(name):
                with suppress(InputError):
                    other = self.tables | {name: self._read(name, (*self.guessed[name], role))}
                    best = max(best, other, key=match_rate)

        if best is not self.tables:
            self.tables = best
            self._notes.append(
                f"{best[owner].path}: its {best[owner].headings[role]!r} is matched to "
                f"{best[entries].headings[role]!r} of the entries, since "
                f"{self._renames[role]!r} in both would not link them"
            )

    def match_float_ids(self, owner: str, entries: str, role: str) -> None:
        """Matches `17.0` to `17`, since pandas writes ids as floats if the column has a blank."""
        known = set(self.tables[owner][role])
        table = self.tables[entries]
        codes, ids = pd.factorize(table[role])
        if known.issuperset(ids):
            return
        by_integer_id = {_AS_A_FLOAT.sub(r"\1", each): each for each in sorted(known)}
        matched = [
            each if each in known else by_integer_id.get(_AS_A_FLOAT.sub(r"\1", each), each)
            for each in ids
        ]
        if changed := [(old, new) for old, new in zip(ids, matched, strict=True) if old != new]:
            self.tables[entries] = table.with_columns(**{role: np.array(matched, object)[codes]})
            old, new = changed[0]
            self._notes.append(f"{table.path}: matched the {role} {old} to {new}, and others alike")

    def _unqualified_ids(self, name: str) -> tuple[str, ...]:
        if len(self._files) == 1:
            return ()
        ids = [role for role in ID_TABLES if role in ROLES[name] and role in self._renames]
        return tuple(role for role in ids if f"{name}.{role}" not in self._renames)

    def _read_initial(self, name: str) -> Table:
        unqualified = self._unqualified_ids(name)
        errors = []
        for guessed in dict.fromkeys([(), *((role,) for role in unqualified), unqualified]):
            self.guessed[name] = guessed
            try:
                return self._read(name, guessed)
            except InputError as error:
                errors.append(error)
        raise InputError(_message_for_table(name, errors[0]))

    def _key_prefixes(self, name: str) -> list[str]:
        """Returns the prefixes of the keys in `columns` that apply to a table. Later ones win."""
        if name != "joined":
            return ["", f"{name}."]
        if "workers" in self._files:
            return ["", "tasks.", "entries."]
        return ["", "workers.", "tasks.", "entries."]

    def _read(self, name: str, guessed: Collection[str]) -> Table:
        path = self._files[name]
        roles = ROLES[name]
        renames = {}
        for prefix in self._key_prefixes(name):
            for role in roles:
                applies = prefix != "" or role not in guessed
                if applies and prefix + role in self._renames:
                    renames[role] = self._renames[prefix + role]
        if name == "joined" and "workers" in self._files:
            renames["quality"] = None
        try:
            return read_ragged(path, roles, REQUIRED[name], renames, self._notes)
        except InputError:
            wider = {
                role: {*keys, *FALLBACK_HEADINGS.get(role, ())} for role, keys in roles.items()
            }
            with suppress(InputError):
                return read_ragged(path, wider, REQUIRED[name], renames, self._notes)
            raise


def _message_for_table(name: str, error: InputError) -> str:
    """Returns the error's message, with advice that suits this table of the market."""
    if name == "joined":
        if isinstance(error, MissingColumnError):
            return f"{error}; {ACCEPTED_FORMS}"
    elif isinstance(error, ColumnError) and error.role in ID_TABLES:
        # The advice names this table, since the id may be correct in the other table.
        return error.message(f"{name}.{error.role}")
    return str(error)


def _match_rate(owner: Table, entries: Table, role: str) -> float:
    """The share of entries whose id matches. Halved for unique ids, which may be entry ids."""
    ids = pd.Index(entries[role], dtype=object)
    share = float(ids.isin(set(owner[role]) - {""}).mean())
    return share / 2 if ids.is_unique else share
