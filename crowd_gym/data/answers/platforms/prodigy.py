"""Reads the JSON Lines of Prodigy's `db-out`: one record for each annotator and task.

Ignored tasks are left out, and so are rejected ones in a multiple-choice task.
"""

import numpy as np

from crowd_gym.data.answers.platforms.export import Export, Request
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.grid import Grid
from crowd_gym.data.tables.table import Table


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

    # `_task_hash` depends on the order of the options, which a recipe may shuffle.
    options = export.find(r"options\..+")
    shown = export.find("_input_hash")
    question = shown + export.find("label") + options if options and shown else []
    roles = {
        "worker": workers[:1] or export.conventional("worker"),
        "task": question or export.find("_task_hash", "_input_hash"),
        "label": chosen or [answer],
        "correct": [],
        "order": export.find("_timestamp"),
    }
    return export.answers(roles, inputs=export.find(r"meta\..+|[^_.][^.]*"))
