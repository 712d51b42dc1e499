"""Readers for the exports of annotation platforms. Each returns the plain table of answers.

A task's own field, such as `data.gold` or `subject_data.#gold`, can also give its truth or
category. Of several questions, the user need not choose one if only one has a truth column, or if
the others are free text, mostly blank, or the same for all the workers of each task.

The tests use invented files. The readers were also checked against these public sources:

- Mechanical Turk's `Answer.*`: the `trivia` batch, and rows from CrowdTruth's test data. The radio
  buttons' headings were compared with a real batch.
- CrowdFlower's full report: rows from CrowdTruth's test data. The layout was compared with a real
  report that has no test questions.
- Label Studio's CSV and JSON-MIN: files that `label-studio-sdk` 2.1.2 converted from invented
  annotations. Its JSON was only compared with an export of boxes from that converter's tests.
- Zooniverse: an export of questions in `panoptes-aggregation`, and shortened rows of a survey in
  `zooniverse/Data-digging`.
- Prodigy: only compared with a real multiple-choice export.
- Gorilla's Task Builder 1: rows of a real export in `emljames/GorillaR`.

What makes one task and one answer was checked against these:

- Prodigy's hashed and ignored keys: its makers' answers on their support forum.
- Label Studio's regions: `Result.js` in its frontend, and its documentation of tasks. The key
  `item_index` and the flat formats' bare lists of choices were not checked.
- Zooniverse's versions and `task_label`: `workflow.rb` and `annotation_for_csv.rb` in `panoptes`.
- Gorilla's screens and zones: the real export above, and public scripts that analyse others. No
  description of its repeated rows was found.

No real export was available for `Answer.taskAnswers`, Toloka, CrowdFlower's JSON or Gorilla's Task
Builder 2.
"""

from crowd_gym.data.answers.platforms import (
    crowdflower,
    gorilla,
    label_studio,
    mturk,
    prodigy,
    toloka,
    zooniverse,
)
from crowd_gym.data.answers.platforms.export import Request, matching
from crowd_gym.data.tables.grid import Grid
from crowd_gym.data.tables.table import Table

# Each platform's name, its reader, and patterns that must each match one of the file's headings.
_PLATFORMS = (
    ("Mechanical Turk", mturk.read, "WorkerId", r"Answer\..+"),
    ("Toloka", toloka.read, "OUTPUT:.+", "ASSIGNMENT:.+"),
    ("CrowdFlower", crowdflower.read_report, "_unit_id", "_worker_id"),
    ("CrowdFlower", crowdflower.read_json, r"results\.judgments\.worker_id"),
    ("Label Studio", label_studio.read_flat, "annotation_id|lead_time", "annotator", "id"),
    ("Label Studio", label_studio.read_json, *label_studio.JSON_HEADINGS),
    ("Zooniverse", zooniverse.read, "classification_id", "user_name", "subject_ids"),
    ("Prodigy", prodigy.read, "_(input|task)_hash", "answer"),
    ("Gorilla", gorilla.read, "Participant.(Private|Public).ID", "(Zone|Response).Type"),
)


def read_export(grid: Grid, request: Request) -> Table | None:
    """Reads the grid as a platform's export, or returns `None` if it is not one."""
    for name, read, *patterns in _PLATFORMS:
        if all(matching(grid.headings, pattern) for pattern in patterns):
            return read(grid, request._replace(platform=name))
    return None
