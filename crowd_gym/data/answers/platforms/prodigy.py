"""Reads the JSON Lines of Prodigy's `db-out`: one record for each annotator and task.

Ignored tasks are left out, and so are rejected ones in a multiple-choice task.

A task is what Prodigy hashes into `_task_hash`: the input, its label, spans and arcs, and the
options. The hash also depends on the order of the options, which a recipe may shuffle, so a
multiple-choice task is identified by those fields themselves.
"""

import numpy as np

from crowd_gym.data.answers.platforms.export import Export, Request
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.grid import Grid
from crowd_gym.data.tables.table import Table

# Prodigy leaves these keys of a span out of the hash.
_MARKS = r"(spans|arcs)\.(?!(score|rank|model|source|pattern|priority|path|answer)$).+"


def read(grid: Grid, request: Request) -> Table:
    """Reads the options in `accept` as the label, or `answer` if the task is a binary one."""
    export = Export(grid.with_a_row_for_each(""), request, r"tokens\..+")
    answer = export.find("answer")[0]
    chosen = [heading for heading in export.find("accept") if export.filled(heading).any()]
    export.leave_out(cells.among(export[answer], {"ignore"}), "were ignored")
    if chosen and export.named().get("label", chosen) == chosen:
        export.leave_out(cells.among(export[answer], {"reject"}), "reject the task itself")
    if not chosen and export.needs("label") and set(export[answer]) == {"accept"}:
        # With spans or typed text, "accept" only submits the work.
        raise export.choice_error("label", export.find(r"spans\.label|user_input"))

    workers = export.find("_annotator_id") + export.find("_session_id")
    if len(workers) == 2:
        annotator, session = workers
        export[annotator] = np.where(export.filled(annotator), export[annotator], export[session])

    worker = workers[:1] or export.conventional("worker")
    roles = {
        "worker": worker,
        "task": _task(export, worker, _shuffles_options(grid)),
        "label": chosen or [answer],
        "correct": [],
        "order": export.find("_timestamp"),
    }
    return export.answers(roles, inputs=export.find(r"meta\..+|[^_.][^.]*"))


def _task(export: Export, worker: list[str], is_shuffled: bool) -> list[str]:
    """Returns the headings that identify a task together."""
    options = export.find(r"options\..+")
    shown = export.find("_input_hash")
    task_hash = export.find("_task_hash")
    if not (options and shown):
        return task_hash or shown

    task = shown + export.find("label") + options
    marks = export.find(_MARKS)
    # Beside a manual interface the annotators mark the spans, after the task has been hashed.
    are_edited = any(export.varies_by_worker(heading, task_hash) for heading in marks)
    is_only_choice = all(set(export[view]) == {"choice"} for view in export.find("_view_id"))
    if not are_edited and (is_only_choice or not is_shuffled):
        task += marks
    if not (worker and task_hash):
        return task

    # A recipe may hash further fields. It then shows one annotator the same input several times.
    is_new = ~cells.repeats(export[worker[0]], export[task_hash[0]])

    def repeats(headings: list[str]) -> int:
        return int(cells.repeats(*(export[each][is_new] for each in worker + headings)).sum())

    further = [[] if are_edited else marks, export.find(r"meta\..+")]
    for fields in further if is_shuffled else [task_hash]:
        if repeats(task + fields) < repeats(task):
            task += fields
    return task


def _shuffles_options(grid: Grid) -> bool:
    """Whether the same options come in several orders."""
    records = grid.sheet.records.shallow if grid.sheet.records else []
    lists = (record["options"] for record in records if type(record.get("options")) is list)
    orders = {tuple(map(str, options)) for options in lists}
    return len(orders) > len(set(map(frozenset, orders)))
