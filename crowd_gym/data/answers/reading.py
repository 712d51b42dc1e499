"""Reads one file or a folder of batches, and any file of truths, into one table of answers."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.errors import InputError
from crowd_gym.data.answers.column_roles import ROLES
from crowd_gym.data.answers.plain import read_plain
from crowd_gym.data.answers.platforms import read_export
from crowd_gym.data.answers.platforms.export import Request
from crowd_gym.data.answers.proposals import MappingNeededError
from crowd_gym.data.answers.truth_file import guess_positions, join_truths
from crowd_gym.data.answers.wide import names_cells
from crowd_gym.data.tables.files import Notes, resolve_path
from crowd_gym.data.tables.folders import find_table, is_folder, tables_in
from crowd_gym.data.tables.grid import Renames, find_grid
from crowd_gym.data.tables.table import Table, lacks_header

_TRUTH_FILES = (
    "truth",
    "truths",
    "gold",
    "gt",
    "ground truth",
    "gold labels",
    "true labels",
    "golden",
)


def answer_files(path: str) -> list[Path]:
    """Lists the files of answers under `path`, followed by the file of truths if there is one."""
    found = resolve_path(path)
    if not is_folder(found):
        return [found]
    tables = tables_in(found)
    truths = _truth_file(tables)
    labels = [table for table in tables if table != truths]
    if not labels:
        names = ", ".join(table.name for table in tables) or "no table"
        raise InputError(f"{found}: it must hold a table of answers, but it holds {names}")
    if len(labels) > 1 and truths and (label_file := find_table(labels, "label", "labels")):
        labels = [label_file]
    return [*labels, truths] if truths else labels


def _truth_file(tables: list[Path]) -> Path | None:
    return find_table(tables, *_TRUTH_FILES[:3]) or find_table(tables, *_TRUTH_FILES[3:])


def read_answer_table(
    files: list[Path], renames: Renames, notes: Notes, extra_heading: str | None = None
) -> Table:
    """Reads the files that `answer_files` listed, and concatenates them.

    `extra_heading` names one more column to read. The heading itself is that column's role.
    """
    truths = _truth_file(files) if len(files) > 1 else None
    batches = [file for file in files if file != truths]
    batch_renames = {**renames, "truth": None} if truths else renames

    tables = []
    failures = []
    for file in batches:
        try:
            tables.append(_read(file, batch_renames, notes, extra_heading, truths))
        except InputError as error:
            failures.append((file, error))
    for file, failure in failures:
        if not tables or _is_a_batch(file, tables[0], batch_renames):
            raise failure
        notes.append(
            f"{file}: left out, as it is not a table of answers like {tables[0].path.name}"
        )

    table = tables[0] if len(tables) == 1 else _concatenate(tables, notes)
    return join_truths(table, truths, renames, notes) if truths and not extra_heading else table


def _read(
    file: Path, renames: Renames, notes: Notes, extra_heading: str | None, truths: Path | None
) -> Table:
    # To find the header, the first of several columns stands for them all.
    names = {
        role: name[0] if isinstance(name, tuple) else name
        for role, name in renames.items()
        if name != "*"
    }
    grid = find_grid(file, ROLES, names, notes)
    has_named_columns = any(name is not None for name in names.values())
    if truths and not has_named_columns and lacks_header(grid):
        renames = {**renames, **guess_positions(grid, truths, notes)}
        grid = find_grid(file, ROLES, renames, [])

    request = Request(renames, notes, extra_heading)
    is_matrix = any(names_cells(*each) for each in renames.items())
    export = None if is_matrix else read_export(grid, request)
    return export or read_plain(grid, request, truths is not None)


def _is_a_batch(file: Path, like: Table, renames: Renames) -> bool:
    """Whether an unreadable file is a broken batch, which is an error, or an unrelated table."""
    with suppress(InputError):
        headings = find_grid(file, ROLES, renames, []).headings
        # A matrix has no single column of workers, but shares its headings with the other batches.
        return like.headings["worker"] in headings or repr(headings[-1]) in like.headings["worker"]
    return file.suffix == like.path.suffix


def _without_copies(tables: list[Table], notes: Notes) -> tuple[list[Table], Counter[str]]:
    """Returns the distinct tables, and the number of rows left out of all tables, by reason."""
    distinct: dict[tuple[tuple[str, ...], ...], Table] = {}
    left_out: Counter[str] = Counter()
    for table in tables:
        content = tuple(tuple(table[role]) for role in sorted(table.columns))
        left_out.update(table.left_out)
        original = distinct.setdefault(content, table)
        if original is not table:
            notes.append(f"{table.path}: left out, as it repeats {original.path.name}")
            left_out["are in a copy of another file"] += len(table.rows)
    return list(distinct.values()), left_out


def _check_batches_agree(tables: list[Table], roles: list[str], notes: Notes) -> None:
    """Raises if a batch lacks a role other than truth, and warns if the label's heading varies."""
    first = tables[0]
    for role, table in product(roles, tables):
        if role not in table and role != "truth":
            cause = table.file_error(
                f"it has no column for {role}, unlike other tables in its folder, which should "
                "hold only batches with the same columns"
            )
            raise MappingNeededError(cause, "to ignore that column", {role: None})
        if role == "label" and table.headings[role] != first.headings[role]:
            notes.append(
                f"{table.path}: treated {table.headings[role]!r} as the same question as "
                f"{first.headings[role]!r} in {first.path.name}"
            )


def _concatenate(tables: list[Table], notes: Notes) -> Table:
    first = tables[0]
    folder = first.path.parent
    tables, left_out = _without_copies(tables, notes)
    roles = list(dict.fromkeys(role for table in tables for role in table.columns))
    _check_batches_agree(tables, roles, notes)
    notes.append(
        f"{folder}: joined {len(tables):,} tables, {first.path.name} to {tables[-1].path.name}"
    )

    def column(table: Table, role: str) -> Array:
        return table.columns.get(role, np.full(len(table.rows), "", object))

    return replace(
        first,
        path=folder,
        left_out=dict(left_out),
        columns={role: np.concatenate([column(each, role) for each in tables]) for role in roles},
        rows=np.concatenate([table.rows for table in tables]),
        files=np.concatenate([np.full(len(each.rows), each.path, object) for each in tables]),
        headings={role: text for table in tables[::-1] for role, text in table.headings.items()},
    )
