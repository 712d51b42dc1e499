"""Reads Label Studio's exports. Only annotations are answers: drafts and predictions are not.

Skipped annotations are left out. What an annotator says of a box or a span is not the task's class,
so it is read only if the user names it. `label_studio_regions` then makes each region a task.
"""

import re
from functools import partial

import numpy as np

from crowd_gym.data.answers.platforms.export import Export, Request, matching
from crowd_gym.data.answers.platforms.label_studio_regions import (
    CHOICES,
    REGION,
    TYPED,
    regions_in_fields,
    regions_in_results,
    with_a_task_for_each_region,
)
from crowd_gym.data.tables.grid import Grid
from crowd_gym.data.tables.json_records import Value, as_text, parse_json
from crowd_gym.data.tables.table import Table

# Early versions say "completions". Cloud storage holds bare annotations, with no list.
_LIST = r"((annotations|completions)\.)?"
JSON_HEADINGS = (_LIST + r"completed_by(\..+)?", _LIST + r"result(\..+)?")
_OF_REGIONS = "its answers are about regions, such as boxes or spans, and not about whole tasks"
_OWN_FIELD = r"(?!(id|annotation_id|annotator|(cre|upd)ated_at|lead_time|agreement|history)$).+"


def read_json(grid: Grid, request: Request) -> Table:
    """Reads the full JSON export, which has one record for each task."""
    annotations = matching(grid.headings, JSON_HEADINGS[0])[0].partition("completed_by")[0]
    grid = grid.with_a_row_for_each(annotations.rstrip("."))
    export = Export(grid, request)
    own = re.escape(annotations)
    export.leave_out(export.is_true(own + "(was_cancelled|skipped)"), "were skipped")
    value = own + r"result\.(.+\.)?value\."
    regions = {heading.rpartition(".")[0] for heading in export.find(f"{value}({REGION})")}
    by_region = regions_in_results(grid, export)
    choices = export.find(f"{value}({CHOICES})")
    questions = [heading for heading in choices if heading not in by_region]
    if not choices:
        typed = export.find(f"{value}({TYPED})")
        questions = [heading for heading in typed if heading.rpartition(".")[0] not in regions]
        questions = [heading for heading in questions if heading not in by_region]
    if not questions and export.needs("label"):
        offered = dict.fromkeys([*choices, *export.find(value + r"\w*labels"), *by_region])
        raise export.choice_error("label", list(offered), _OF_REGIONS if by_region else "")
    roles = {
        "worker": export.find(own + r"completed_by(\.id)?", own + r"completed_by\.email")[:1],
        "task": export.find(r"task(\.id)?", "id", own + "task")[:1],
        "order": export.find(own + "created_at"),
    }
    inputs = export.find(r"(task\.)?(data|meta)\..+")
    revise = partial(with_a_task_for_each_region, export, by_region)
    return export.answers(roles, questions, inputs, expert_rows=own + "ground_truth", revise=revise)


def read_flat(grid: Grid, request: Request) -> Table:
    """Reads CSV, TSV and JSON-MIN, which put a task's fields and an annotation's side by side."""
    grid = grid.with_a_row_for_each("")
    export = Export(grid, request)
    fields = export.find(_OWN_FIELD)
    by_region = regions_in_fields(grid, export, fields)
    task = export.find("id")
    if grid.sheet.records:
        # JSON-MIN's nested values are already columns, such as `tree.choices` beside `tree`.
        regions = [heading.rpartition(".")[0] for heading in export.find(rf".+\.({REGION})")]
        for heading in export.find(rf"[^.]+\.({CHOICES}|{TYPED})"):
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
    region_labels = [*(h for h in questions if h in by_region), *region_labels]
    questions = [heading for heading in questions if heading not in by_region]

    # Beside regions, the other columns may all be the task's own fields.
    varies = (export.varies_by_worker(heading, task) for heading in questions)
    if region_labels and export.needs("label") and not any(varies):
        raise export.choice_error("label", region_labels + questions, _OF_REGIONS)
    roles = {"worker": export.find("annotator"), "task": task, "order": export.find("created_at")}
    revise = partial(with_a_task_for_each_region, export, by_region)
    return export.answers(roles, questions, export.find(_OWN_FIELD), revise=revise)


def _is_region(cell: str) -> bool:
    return cell.startswith("[{") and re.search(f'"({REGION})":', cell) is not None


def _cell_text(cell: str) -> str:
    """Converts a cell such as `[{"rating": 4}]` or `{"choices": [...]}` to the JSON's label."""
    parsed = parse_json(cell) if cell.startswith(("[{", '{"', '["', "[]")) else None
    return cell if parsed is None else as_text(_control_value(parsed))


def _control_value(value: Value) -> Value:
    if isinstance(value, list):
        return [_control_value(each) for each in value]
    keys = matching(value, CHOICES, TYPED) if isinstance(value, dict) else []
    return value[keys[0]] if keys else value
