"""Reads Mechanical Turk's batch results: one row for each assignment, rejected or not.

A set of radio buttons or check boxes is one question, such as `Answer.tree` for `Answer.tree.oak`
and `Answer.tree.elm`. A HIT with many items has many questions, of which one is read.
"""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from crowd_gym.core.arrays import Array, Bools
from crowd_gym.data.answers.platforms.export import Export, Request, expand_json_cells, matching
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.grid import Grid
from crowd_gym.data.tables.table import Table

_UNREAD = (
    r"HITTypeId|Title|Description|Keywords|Reward|Expiration|Approve|Reject|(Max)?Assignment.+"
    r"|Requester.+|NumberOf.+|(Creation|Accept|(Auto)?Approval|Rejection)Time|\w+(InSeconds|Rate)"
)
_BUTTON = re.compile(r"(Answer\.(?:taskAnswers\.)?+([^.]+))(?:\.(.+))?", re.I | re.S)
_TRUTH = r"(gold|golden|truth|ground_?truth|correct|expected|true)"
_TRUTHS = (
    rf"Input\.(?!is[_ ])(.*[_ ])?{_TRUTH}([_ ]?(label|answer|standard))?",
    r"Input\.(?!is[_ ]?gold).*(gold|truth).*",
)
# Buttons that exclude each other are one question if they cover this share of the rows.
_MIN_COVERAGE = 0.9


def read(grid: Grid, request: Request) -> Table:
    """Reads `Answer.*` as the questions and `Input.*` as the task's fields."""
    # A row ends at its last value, so it has no cells for Approve, Reject or a blank last answer.
    grid = expand_json_cells(replace(grid, pads_rows=True), r"Answer\.taskAnswers", _lone_buttons)
    export = Export(grid, request, _UNREAD)
    answers = export.find(r"Answer\..+")
    inputs = export.find(r"Input\..+")
    export.convert(answers, lambda cell: "" if cell == "{}" else cell)  # An empty text box.
    questions = _join_buttons(export, answers)

    def truth_of(question: str) -> list[str]:
        name = re.escape(found[2]) if (found := _BUTTON.match(question)) else ""
        return matching(inputs, rf"Input\.({_TRUTH}_?{name}|{name}_?{_TRUTH})")

    return export.answers(
        {"task": export.find("HITId") or export.conventional("task") or inputs},
        matching(questions, r"(?!.*(comment|feedback)).+", ".+"),
        export.find(r"(?!Answer\.).+"),
        truth_of=truth_of,
        truths=matching(inputs, *_TRUTHS) or None,
    )


def _lone_buttons(form: Any) -> Any:
    """Keeps `{"oak": {"on": false}}` as a column of true and false, like the flat format's."""
    if isinstance(form, list):
        return [_lone_buttons(each) for each in form]
    if not isinstance(form, dict):
        return form
    if [type(value) for value in form.values()] == [bool]:
        return {key: str(value) for key, value in form.items()}
    return {key: _lone_buttons(value) for key, value in form.items()}


def _join_buttons(export: Export, answers: list[str]) -> list[str]:
    """Adds a column for each set of buttons or check boxes, and returns all the questions."""
    by_name = defaultdict(list)
    for heading in answers:
        is_flag = cells.among(export[heading], {"true", "false", ""}).all()
        if is_flag and export.filled(heading).any() and (found := _BUTTON.fullmatch(heading)):
            by_name[found[1]].append(found)
    ticked = {b[0]: cells.among(export[b[0]], {"true"}) for each in by_name.values() for b in each}
    groups = {name: each for name, each in by_name.items() if len(each) > 1}
    # Crowd HTML's radio buttons each have their own name, so only their values show the groups.
    lone = [each[0] for each in by_name.values() if len(each) == 1]
    lone.sort(key=lambda button: -ticked[button[0]].sum())
    while lone:
        group = [lone[0]]
        covered = ticked[lone[0][0]]
        for button in lone[1:]:
            if not (covered & ticked[button[0]]).any():
                group = [*group, button]
                covered = covered | ticked[button[0]]
        lone = [button for button in lone if button not in group]
        if len(group) > 1 and covered.mean() >= _MIN_COVERAGE:
            groups[" + ".join(sorted(button[0] for button in group))] = group
    for name, group in groups.items():
        # A button is known by its value, or by its name where all have one value, such as "on".
        part = 3 if len({button[3] for button in group}) == len(group) else 2
        export[name] = _ticked_options({b[part] or b[2]: ticked[b[0]] for b in group})
    joined = {button[0] for group in groups.values() for button in group}
    return [*groups, *(h for h in answers if h not in joined and h not in groups)]


def _ticked_options(ticked: dict[str, Bools]) -> Array:
    options = np.array(sorted(ticked), object)
    rows = np.column_stack([ticked[option] for option in options])
    return np.array(["\n".join(options[row]) for row in rows], object)
