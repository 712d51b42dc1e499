"""Reads Zooniverse's export of classifications, whose answers and subjects are cells of JSON.

Only the most common workflow is read, among those that have the question that the user named. A
shortcut such as "Nothing here" is the label where the survey is empty.

A later version of a workflow may ask another question under the same key, such as `T0`. Each
question about a subject is then its own task.
"""

from functools import partial

import numpy as np
import pandas as pd

from crowd_gym.data.answers.platforms.export import Export, Request
from crowd_gym.data.answers.platforms.json_cells import expand_json_cells
from crowd_gym.data.answers.platforms.zooniverse_versions import with_a_task_for_each_question
from crowd_gym.data.tables.grid import Grid
from crowd_gym.data.tables.table import Table

# A combo task holds other tasks in its value.
_TASK = r"annotations(\.[^.]+\.value)+"


def read(grid: Grid, request: Request) -> Table:
    """Reads one workflow. A survey's label is the set of its choices."""
    request, named_question = request.without_question(grid)
    export = Export(expand_json_cells(grid, "annotations|subject_data"), request, "metadata")
    if workflow := export.find("workflow_id"):
        # Each workflow numbers its questions from T0, so two workflows cannot be read together.
        workflows = export[workflow[0]]
        label = export.named().get("label")
        relevant = workflows[export.filled(label[0])] if label else workflows
        commonest = pd.Series(relevant if len(relevant) else workflows).mode()[0]
        reason = f"have a workflow_id other than the most common, {commonest}"
        export.leave_out(workflows != commonest, reason)

    surveys = [h for h in export.find(_TASK + r"\.choice") if export.filled(h).any()]
    questions = export.find(_TASK + r"(\.label)?")  # Only a dropdown has a label.
    for survey in surveys:
        for question in questions:
            # A shortcut such as "Nothing here" is ticked in place of the survey, and answers it.
            answered = export.filled(survey)
            ticked = export.filled(question)
            alone = int((ticked & ~answered).sum())
            if (ticked & answered).sum() < min(alone, answered.sum() / 2):
                export[survey] = np.where(answered, export[survey], export[question])
                export.note(
                    f"in {alone:,} rows {survey!r} is empty, and the shortcut "
                    f"{question!r} is read as its answer"
                )

    # Volunteers who are not logged in have a name but no id.
    roles = {"worker": "user_name", "task": "subject_ids", "order": "created_at"}
    return export.answers(
        {role: export.find(heading) for role, heading in roles.items()},
        surveys + questions,
        export.find(r"subject_data\.(?!retired\b).+|(?!gold_standard$)[^.]+"),
        main_questions=surveys,
        expert_rows="gold_standard",
        revise=partial(with_a_task_for_each_question, export, named_question),
    )
