"""Joins a separate file of truths to the answers, detecting its columns by value if necessary."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from crowd_gym.data.answers.classes import check_one_truth
from crowd_gym.data.answers.column_roles import ROLES
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.grid import Grid, Renames, find_grid, without_header
from crowd_gym.data.tables.table import Table, make_table, missing_column_error, read_table

_ROLES = {role: ROLES[role] for role in ("task", "truth", "label", "category")}


def join_truths(labels: Table, path: Path, renames: Renames, notes: Notes) -> Table:
    """Adds the truth from the file at `path`, and its category if the answers have none."""
    for role in ("task", "label"):
        if role not in labels:
            raise labels.file_error(
                f'no column for {role}; name one with columns={{"{role}": "HEADING"}}'
            )
    truths = _read(path, set(labels["task"]), renames, notes)
    check_one_truth(truths, cells.encode(truths["task"])[0], cells.encode(truths["truth"])[0])
    tasks, first_rows = np.unique(truths["task"], return_index=True)
    places = pd.Index(tasks).get_indexer(pd.Index(labels["task"]))
    if (places < 0).all():
        raise labels.file_error(
            f"none of its tasks (such as {labels['task'][0]!r}) is in {path.name} "
            f"(such as {tasks[0]!r})"
        )

    ignores_category = "category" in renames and renames["category"] is None
    wanted = ["truth"] if ignores_category else ["truth", "category"]
    roles = [role for role in wanted if role in truths and role not in labels]
    joined = {role: np.where(places >= 0, truths[role][first_rows][places], "") for role in roles}
    headings = {role: f"{truths.headings[role]} in {path.name}" for role in roles}
    return replace(labels.with_columns(**joined), headings=labels.headings | headings)


def _read(path: Path, tasks: set[str], renames: Renames, notes: Notes) -> Table:
    # Positions in `renames`, and headings that this table lacks, refer to the table of answers.
    own = {role: name for role in ("task", "truth") if isinstance(name := renames.get(role), str)}
    grid = find_grid(path, _ROLES, own, notes)
    own = {role: name for role, name in own.items() if role == "truth" or grid.named(name)}
    has_task_heading = bool(grid.among({"task", *ROLES["task"]}))
    if "task" in own or has_task_heading:
        truths = read_table(path, _ROLES, ["task"], own, [])
        if "truth" in truths:
            return truths
        if "label" in truths:
            truths.headings["truth"] = truths.headings["label"]
            return truths.with_columns(truth=truths["label"])

    # The headings do not settle it, so look for the column that holds the answers' tasks.
    known = [
        at
        for at, column in enumerate(grid.sample)
        if 2 * len(tasks & set(column)) > min(len(tasks), len(column))
    ]
    if len(grid.headings) != 2 or len(known) != 1:
        raise missing_column_error(grid, "truth" if has_task_heading else "task")
    task = known[0]
    if grid.headings[task] in tasks:
        grid = without_header(grid)
    notes.append(f"{path}: took {grid.headings[task]!r} for task, and the other column for truth")
    return make_table(grid, {"task": [task], "truth": [1 - task]})


def guess_positions(answers: Grid, path: Path, notes: Notes) -> dict[str, int]:
    """Infers the roles of three columns with no header from the values in the file of truths.

    Returns an empty mapping unless the tasks and the classes each match exactly one column.
    """
    truths = without_header(find_grid(path, {}, {}, []))
    if len(answers.headings) != 3 or len(truths.headings) != 2:
        return {}
    sets = [set(column) for column in without_header(answers).sample]
    tasks, classes = sorted(map(set, truths.sample), key=len, reverse=True)
    task_columns = [at for at, values in enumerate(sets) if values & tasks]
    label_columns = [at for at, values in enumerate(sets) if values & classes]
    if len(task_columns) != 1 or len(label_columns) != 1 or task_columns == label_columns:
        return {}

    (worker,) = {0, 1, 2}.difference(task_columns, label_columns)
    positions = {"worker": worker, "task": task_columns[0], "label": label_columns[0]}
    notes.append(
        f"{answers.path}: it has no header, so by {path.name} it is read as columns={positions}"
    )
    return positions
