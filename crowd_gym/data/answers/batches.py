"""Joins the tables of a folder, and offers each file's name as a column where it is needed."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice, product
from pathlib import Path

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.errors import InputError
from crowd_gym.data.answers.column_roles import assign_roles, hidden_roles
from crowd_gym.data.answers.likely import likely_mapping
from crowd_gym.data.answers.plausibility import unfit_columns
from crowd_gym.data.answers.proposals import MappingNeededError, Proposal
from crowd_gym.data.answers.wide import ROW_NUMBER
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.folders import table_name
from crowd_gym.data.tables.grid import SAMPLE_ROWS, Grid, Renames
from crowd_gym.data.tables.sheets import fixed_header_sheet
from crowd_gym.data.tables.table import MissingColumnError, Table

FILE_NAME = "(file name)"
FOLDER_NAME = "(folder name)"
NAME_COLUMNS = (FILE_NAME, FOLDER_NAME)
_MAX_SAMPLED_FILES = 20
# Above this share of the rows, repeats from one file to another are not an accident.
_MANY_REPEATS = 0.1
# Above this share of those repeats, a change of label is not a correction.
_MANY_CHANGES = 0.05


def name_columns(files: list[Path], renames: Renames) -> dict[Path, dict[str, str]]:
    """Returns each file's value for the columns of file and folder names that `renames` uses."""
    entries = [each if isinstance(each, tuple) else (each,) for each in renames.values()]
    used = {name for entry in entries for name in entry}
    names = [table_name(file) for file in files]
    if len(set(names)) < len(files):
        names = [f"{file.parent.name}/{file.name}" for file in files]

    found = {}
    for file, name in zip(files, names, strict=True):
        values = {FILE_NAME: name, FOLDER_NAME: file.parent.name}
        found[file] = {heading: value for heading, value in values.items() if heading in used}
    return found


def has_files_as_workers(renames: Renames) -> bool:
    """Whether the user has named the files or their folders as the workers."""
    return renames.get("worker") in NAME_COLUMNS


def _worker_proposals(files: list[Path]) -> list[Proposal]:
    by_file = Proposal("if each file holds the answers of one worker", {"worker": FILE_NAME})
    by_folder = Proposal("if each folder holds the answers of one worker", {"worker": FOLDER_NAME})
    return [by_folder, by_file] if len({file.parent for file in files}) > 1 else [by_file]


def with_files_as_workers(failure: InputError, files: list[Path], renames: Renames) -> InputError:
    """Adds the proposal of one worker for each file to the error of a folder that has none."""
    if len(files) < 2 or "worker" in renames:
        return failure
    if isinstance(failure, MappingNeededError):
        return MappingNeededError.among(failure, [*failure.proposals, *_worker_proposals(files)])
    if isinstance(failure, MissingColumnError) and failure.role == "worker":
        return MappingNeededError.among(failure, _worker_proposals(files))
    return failure


def require_columns(
    table: Table, grids: Iterable[Grid], renames: Renames, *, has_truth_file: bool
) -> None:
    """Proposes the task or label that workers' own files lack, which only shows across files."""
    is_graded = has_truth_file or "truth" in table or "correct" in table
    needed = set() if "correct" in table else {"label"}
    if has_truth_file or not is_graded:
        needed.add("task")
    missing = needed - table.columns.keys() - hidden_roles(renames)
    if not missing:
        return

    sampled = list(islice(grids, _MAX_SAMPLED_FILES))
    pooled = _pooled(sampled)
    positions, _ = assign_roles(pooled, renames, unfit_columns(sampled[0], renames))
    mapping = likely_mapping(pooled, positions)
    if missing <= mapping.keys():
        cause = table.file_error(f"no column for {min(missing)}")
        raise MappingNeededError(cause, "if these are the right columns", mapping)


def _pooled(grids: list[Grid]) -> Grid:
    """Returns one grid with the first rows of each of those that share the first's headings."""
    headings = grids[0].headings
    rows = [headings]
    for grid in grids:
        if grid.headings == headings:
            sampled = zip(*grid.sample, strict=True)
            rows += map(list, islice(sampled, SAMPLE_ROWS // len(grids)))
    return Grid(grids[0].path, fixed_header_sheet(rows), 1, headings)


def concatenate(
    tables: list[Table], renames: Renames, notes: Notes, *, has_truth_file: bool
) -> Table:
    """Joins the tables. Raises if only the files' names may tell workers or tasks apart."""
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

    joined = replace(
        first,
        path=folder,
        left_out=dict(left_out),
        columns={role: np.concatenate([column(each, role) for each in tables]) for role in roles},
        rows=np.concatenate([table.rows for table in tables]),
        files=np.concatenate([np.full(len(each.rows), each.path, object) for each in tables]),
        headings={role: text for table in tables[::-1] for role, text in table.headings.items()},
    )
    if len(tables) < 2 or has_files_as_workers(renames):
        return joined
    is_graded = has_truth_file or "truth" in joined or "correct" in joined
    return _with_files_told_apart(joined, tables, renames, is_graded)


def _with_files_told_apart(
    joined: Table, tables: list[Table], renames: Renames, is_graded: bool
) -> Table:
    """Handles files that each use the same names for different workers or different tasks."""
    file = np.repeat(np.arange(len(tables)), [len(table.rows) for table in tables])
    is_worker_named = isinstance(renames.get("worker"), str | int)
    have_one_worker = all(_count_workers(table) == 1 for table in tables)
    repeats, changes = _repeats_between_files(joined, file)
    are_many = repeats > _MANY_REPEATS * len(file)
    # With a truth, a worker's repeats are all used, and may be the trials of a second session.
    have_changed = are_many and changes > _MANY_CHANGES * repeats
    is_doubtful = have_changed and (joined.is_export or not is_graded)

    is_shared = (are_many or "task" not in joined) and _count_workers(joined) == 1
    if have_one_worker and not is_worker_named and (is_shared or is_doubtful):
        cause = joined.file_error(
            f"each file has one worker, and several have the same {joined.headings['worker']!r}; "
            "naming it as the worker would treat them as one person"
        )
        raise MappingNeededError.among(cause, _worker_proposals([each.path for each in tables]))

    if are_many and joined.headings["task"] == ROW_NUMBER:
        tasks = [f"{number:06} {row}" for number, row in zip(file, joined["task"], strict=True)]
        return joined.with_columns(task=np.array(tasks, object))
    if have_changed and not (is_graded or is_worker_named or "task" in renames):
        heading = joined.headings["task"]
        cause = joined.file_error(
            f"{repeats:,} rows repeat a worker and task of another file, and {changes:,} of them "
            f"have another label; naming {heading!r} alone as the task would leave them out"
        )
        both = (FILE_NAME, *(name or 0 for name in heading.split(" + ")))
        raise MappingNeededError(cause, "if each file has tasks of its own", {"task": both})
    return joined


def _count_workers(table: Table) -> int:
    """Counts the workers who gave an answer."""
    workers = table["worker"][table["label"] != ""] if "label" in table else table["worker"]
    return len(set(workers) - {""})


def _repeats_between_files(table: Table, file: Array) -> tuple[int, int]:
    """Counts the rows that repeat a worker and task of another file, and those that differ."""
    if "task" not in table:
        return 0, 0
    repeats = cells.repeats(table["worker"], table["task"])
    if not repeats.any():
        return 0, 0
    repeats = repeats & ~cells.repeats(table["worker"], table["task"], file)
    answer = table.columns.get("label", table.columns.get("correct", table["task"]))
    changes = repeats & ~cells.repeats(table["worker"], table["task"], answer)
    return int(repeats.sum()), int(changes.sum())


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
