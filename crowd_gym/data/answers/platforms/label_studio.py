"""Reads Label Studio's exports. Only annotations are answers: drafts and predictions are not.

Skipped annotations are left out. Boxes and spans are not classes, so their labels are read only if
the user names them.
"""

import re

import numpy as np

from crowd_gym.data.answers.platforms.export import Export, Request, matching
from crowd_gym.data.tables.grid import Grid
from crowd_gym.data.tables.json_records import Value, as_text, parse_json
from crowd_gym.data.tables.table import Table

# Early versions say "completions". Cloud storage holds bare annotations, with no list.
_LIST = r"((annotations|completions)\.)?"
JSON_HEADINGS = (_LIST + r"completed_by(\..+)?", _LIST + r"result(\..+)?")
# The key of each control's value. Those of the second kind are read only without the first.
_CHOICES = "choices|rating|taxonomy|selected"
_TYPED = "number|text|datetime"
_REGION = "start|x|points|rle"
_OWN_FIELD = r"(?!(id|annotation_id|annotator|(cre|upd)ated_at|lead_time|agreement|history)$).+"


def read_json(grid: Grid, request: Request) -> Table:
    """Reads the full JSON export, which has one record for each task."""
    annotations = matching(grid.headings, JSON_HEADINGS[0])[0].partition("completed_by")[0]
    export = Export(grid.with_a_row_for_each(annotations.rstrip(".")), request)
    own = re.escape(annotations)
    export.leave_out(export.is_true(own + "(was_cancelled|skipped)"), "were skipped")
    value = own + r"result\.(.+\.)?value\."
    regions = {heading.rpartition(".")[0] for heading in export.find(f"{value}({_REGION})")}
    questions = export.find(f"{value}({_CHOICES})")
    if not questions:
        typed = export.find(f"{value}({_TYPED})")
        questions = [heading for heading in typed if heading.rpartition(".")[0] not in regions]
    if not questions and export.needs("label"):
        raise export.choice_error("label", export.find(value + r"\w*labels"))
    roles = {
        "worker": export.find(own + r"completed_by(\.id)?", own + r"completed_by\.email")[:1],
        "task": export.find(r"task(\.id)?", "id", own + "task")[:1],
        "order": export.find(own + "created_at"),
    }
    inputs = export.find(r"(task\.)?(data|meta)\..+")
    return export.answers(roles, questions, inputs, expert_rows=own + "ground_truth")


def read_flat(grid: Grid, request: Request) -> Table:
    """Reads CSV, TSV and JSON-MIN, which put a task's fields and an annotation's side by side."""
    export = Export(grid.with_a_row_for_each(""), request)
    fields = export.find(_OWN_FIELD)
    task = export.find("id")
    if grid.sheet.records:
        # JSON-MIN's nested values are already columns, such as `tree.choices` beside `tree`.
        regions = [heading.rpartition(".")[0] for heading in export.find(rf".+\.({_REGION})")]
        for heading in export.find(rf"[^.]+\.({_CHOICES}|{_TYPED})"):
            control = heading.partition(".")[0]
            if control not in regions:
                plain = export[control] if export.find(re.escape(control)) else ""
                export[control] = np.where(export[heading] == "", plain, export[heading])
        questions = [h for h in export.find(_OWN_FIELD) if "." not in h and h not in regions]
        region_labels = export.find(r".+\.\w*labels")
    else:
        region_labels = [h for h in fields if any(map(_is_region, set(export[h])))]
        questions = [heading for heading in fields if heading not in region_labels]
        export.convert(questions, _cell_text)
    # Beside regions, the other columns may all be the task's own fields.
    varies = (export.varies_by_worker(heading, task) for heading in questions)
    if region_labels and export.needs("label") and not any(varies):
        raise export.choice_error("label", region_labels + questions)
    roles = {"worker": export.find("annotator"), "task": task, "order": export.find("created_at")}
    return export.answers(roles, questions, export.find(_OWN_FIELD))


def _is_region(cell: str) -> bool:
    return cell.startswith("[{") and re.search(f'"({_REGION})":', cell) is not None


def _cell_text(cell: str) -> str:
    """Converts a cell such as `[{"rating": 4}]` or `{"choices": [...]}` to the JSON's label."""
    parsed = parse_json(cell) if cell.startswith(("[{", '{"', '["', "[]")) else None
    return cell if parsed is None else as_text(_control_value(parsed))


def _control_value(value: Value) -> Value:
    if isinstance(value, list):
        return [_control_value(each) for each in value]
    keys = matching(value, _CHOICES, _TYPED) if isinstance(value, dict) else []
    return value[keys[0]] if keys else value
