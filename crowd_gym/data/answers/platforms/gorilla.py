"""Reads Gorilla's task data, from either Task Builder: one row for each event on the screen.

Events other than responses are left out, and so are further attempts at a trial. `Correct` is used
if the answer column does not explain it. `gorilla_screens` handles a trial with several responses.
"""

from dataclasses import replace

import numpy as np

from crowd_gym.data.answers.platforms.export import Export, Request
from crowd_gym.data.answers.platforms.gorilla_screens import Screens
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.grid import Grid
from crowd_gym.data.tables.table import Table

_WORKERS = ("Participant.Private.ID", "Participant.Public.ID")
_TRUTH = r"(Spreadsheet\W+)?(answer|correct.?(answer|response)|truth|gold)"


def read(grid: Grid, request: Request) -> Table:
    """Reads the first response to each trial. Gorilla has no column that identifies a task."""
    request, named_question = request.without_question(grid)
    # The last row says only END OF FILE.
    export = Export(replace(grid, pads_rows=True), request, "(UTC|Local|Experiment).+")
    kinds = [export[heading] for heading in export.find("(Zone|Response).Type")]
    responses = {
        kind.casefold() for each in kinds for kind in set(each) if kind.startswith("response")
    }
    # A plain table can have such headings too, with other values under them.
    if responses:
        is_response = np.any([cells.among(each, responses) for each in kinds], axis=0)
        export.leave_out(~is_response, "are events other than responses")
    for heading in export.find("Attempt"):
        is_retry = cells.parse_number_variants(export[heading])[0] > 1
        export.leave_out(is_retry, "are further attempts at a trial")

    label = export.find("Response")
    truths = [heading for heading in export.find(_TRUTH) if export.filled(heading).any()]
    worker = export.named().get("worker") or export.find(*_WORKERS)
    if label:
        screens = Screens(export, worker, label[0], export.named().get("truth", truths))
        screens.leave_out_repeats()
        screens.keep_answers(named_question)
        if named_question and not screens.any_scored():
            truths = []  # The answer column belongs to another screen.

    # `Correct` is 0 wherever the task does not score the response.
    correct = export.find("Correct") if export.is_true("Correct").any() else []
    if label and correct and len(truths) == 1:
        scored = export.filled(truths[0])
        matches = export[label[0]] == export[truths[0]]
        if (matches != export.is_true("Correct"))[scored].any():
            truths = []  # The task has its own rule for scoring, so `Correct` decides.
        export[correct[0]] = np.where(scored, export[correct[0]], "")

    roles = {
        "worker": export.find(*_WORKERS),
        "label": label,
        "correct": [] if truths and export.needs("truth") else correct,
        "order": export.find("Event.Index", "Trial.Number"),
    }
    return export.answers(roles, inputs=export.find(r"Spreadsheet\W.+|[^.]+"), truths=truths)
