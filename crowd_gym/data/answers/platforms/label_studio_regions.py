"""Reads the controls that Label Studio fills in once for each region, such as a box or a span.

Such a control has several results in one annotation, and each result's value says where its region
is. Two annotators have marked the same region only if they give exactly the same place.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from crowd_gym.data.answers.platforms.export import Chosen, Export, matching
from crowd_gym.data.tables.grid import Grid
from crowd_gym.data.tables.json_records import Record, Value, as_text, parse_json
from crowd_gym.data.tables.table import join_columns

# The key of each control's value. Those of the second kind are read only without the first.
CHOICES = "choices|rating|taxonomy|selected"
TYPED = "number|text|datetime"
REGION = "start|x|points|rle|ranges|sequence"
_LABELS = r"\w*labels"
_NOT_A_PLACE = re.compile(f"{CHOICES}|{TYPED}|{_LABELS}")
_PLACE = "(region)"

# For each row's number, a control's results. A result is a bare label if the export has no place.
Results = dict[int, list[Value]]


def regions_in_results(grid: Grid, export: Export) -> dict[str, Results]:
    """Returns the results of the full JSON's controls for regions, by their headings."""
    item_list = grid.sheet.item_list
    prefix = f"{item_list}." if item_list else ""
    found: dict[str, Results] = defaultdict(lambda: defaultdict(list))
    for number, annotation in enumerate(_annotations(grid), grid.first_row_number):
        for result in _records(annotation.get("result")):
            value = result.get("value")
            if type(value) is dict and (key := _label_key(value)):
                if "item_index" in result:  # One of the images of a task that has several.
                    value = value | {"item_index": result["item_index"]}
                found[f"{prefix}result.{result.get('from_name')}.value.{key}"][number].append(value)
    return {h: each for h, each in found.items() if _has_several_places(each, export)}


def regions_in_fields(grid: Grid, export: Export, fields: list[str]) -> dict[str, Results]:
    """Returns the results of the flat formats' controls for regions, by their headings."""
    controls = dict.fromkeys(h.partition(".")[0] if grid.sheet.records else h for h in fields)
    lists = {control: _lists(grid, export, control) for control in controls}
    placed = {control: each for control, each in lists.items() if _are_regions(each)}

    found: dict[str, Results] = {}
    for control, results in lists.items():
        if control in placed and _has_several_places(results, export):
            headings = matching(fields, re.escape(control) + rf"(\.({_NOT_A_PLACE.pattern}))?")
            found |= dict.fromkeys(headings, results)
        elif control not in placed and control in fields:
            # A region's only choice is written as a bare label, with no place.
            is_a_list = any(len(each) > 1 for each in results.values())
            repeats = any(len(set(map(str, each))) < len(each) for each in results.values())
            is_per_region = is_a_list and _fit(results, placed.values())
            if is_per_region or (repeats and export.varies_by_worker(control, export.find("id"))):
                found[control] = _with_places(results, export, control, placed.values())
    return found


def with_a_task_for_each_region(
    export: Export, by_region: dict[str, Results], chosen: Chosen
) -> Chosen:
    """If the label is that of regions, makes a row of each region and adds it to the task."""
    label = chosen.get("label", [""])[0]
    if label not in by_region:
        if by_region and export.needs("label"):
            export.note(f"{', '.join(map(repr, by_region))} label regions, and are not read")
        return chosen

    rows = [_labels(by_region[label].get(number, [])) or {"": ""} for number in export.row_numbers]
    export.repeat_rows([len(row) for row in rows])
    export[_PLACE] = np.array([place for row in rows for place in row], object)
    export[label] = np.array([text for row in rows for text in row.values()], object)

    has_label = export[label] != ""
    reason = "do not say which region they label, as only Label Studio's full JSON export does"
    export.leave_out(has_label & (export[_PLACE] == ""), reason)
    task = [*chosen.get("task", []), _PLACE]
    export.leave_out(export[label] == "", "have no label")
    is_shared = pd.Series(join_columns([export[h] for h in task])).duplicated(keep=False)
    export.leave_out(~is_shared.to_numpy(), "label a region that nobody else marked in that place")

    # A field of the whole task is not the truth of its regions.
    kept = {
        role: each for role, each in chosen.items() if role != "truth" or not export.needs(role)
    }
    return kept | {"task": task}


def _records(value: Value) -> list[Record]:
    is_a_list = type(value) is list and all(type(each) is dict for each in value)
    return value if is_a_list else []


def _annotations(grid: Grid) -> list[Record]:
    """Returns the annotation in each row of the grid, with its results still nested."""
    records = grid.sheet.records.shallow if grid.sheet.records else []
    name = grid.sheet.item_list
    if not name:
        return records
    return [each for record in records for each in _records(record.get(name)) or [{}]]


def _lists(grid: Grid, export: Export, control: str) -> Results:
    """Returns the cells of a flat export's column that are lists."""
    if grid.sheet.records:
        values = (record.get(control) for record in grid.sheet.records.shallow)
        numbered = dict(enumerate(values, grid.first_row_number))
    else:
        rows = zip(export.row_numbers.tolist(), export[control], strict=True)
        numbered = {number: parse_json(cell) for number, cell in rows if cell.startswith("[")}
    return {number: value for number, value in numbered.items() if type(value) is list}


def _are_regions(results: Results) -> bool:
    values = [value for each in results.values() for value in each]
    return bool(values) and all(type(each) is dict and matching(each, REGION) for each in values)


def _fit(results: Results, regions: Iterable[Results]) -> Results | None:
    """Returns the control that has exactly one region for each of these results, if any."""
    for placed in regions:
        if all(len(placed.get(number, [])) == len(each) for number, each in results.items()):
            return placed
    return None


def _with_places(
    results: Results, export: Export, control: str, regions: Iterable[Results]
) -> Results:
    """Gives bare labels the places of the regions, which the export lists in the same order."""
    rows = zip(export.row_numbers.tolist(), export[control], strict=True)
    complete = {number: [cell] for number, cell in rows if cell} | results
    placed = _fit(complete, regions)
    if placed is None:
        return complete
    return {
        number: [
            value if type(value) is dict else _place(region) | {"choices": value}
            for value, region in zip(each, placed.get(number, []), strict=True)
        ]
        for number, each in complete.items()
    }


def _label_key(value: Record) -> str | None:
    """Returns the key that holds a result's label. Beside labels, `text` is a span's own text."""
    return next(iter(matching(value, CHOICES, _LABELS, "number|datetime", TYPED)), None)


def _place(value: Record) -> Record:
    return {key: each for key, each in value.items() if not _NOT_A_PLACE.fullmatch(key)}


def _labels(results: list[Value]) -> dict[str, str]:
    """Returns the label at each place. The place of a bare label is ""."""
    found = defaultdict(list)
    for value in results:
        if type(value) is not dict:
            found[""].append(value)
        elif key := _label_key(value):
            place = _place(value)
            found[json.dumps(place, sort_keys=True) if place else ""].append(value[key])
    return {place: as_text(labels) for place, labels in found.items()}


def _has_several_places(results: Results, export: Export) -> bool:
    """Whether an annotation labels two regions. Otherwise a region stands for its whole task."""
    several = {number for number, each in results.items() if len(each) > 1}
    return any(len(_labels(results[n])) > 1 for n in several.intersection(export.row_numbers))
