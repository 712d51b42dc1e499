"""Reads Mechanical Turk's batch results: one row for each assignment, rejected or not.

A set of radio buttons or check boxes is one question, such as `Answer.tree` for `Answer.tree.oak`
and `Answer.tree.elm`. A HIT with many items has many questions, of which one is read.
"""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Bools
from crowd_gym.data.answers.platforms.export import Export, Request, matching
from crowd_gym.data.answers.platforms.json_cells import expand_json_cells
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.grid import Grid
from crowd_gym.data.tables.json_records import Value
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


class _Button(NamedTuple):
    """A column of true and false, such as `Answer.tree.oak`, whose value is `oak`."""

    heading: str
    name: str
    value: str | None
    ticked: Bools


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
        button = _BUTTON.match(question)
        name = re.escape(button[2]) if button else ""
        return matching(inputs, rf"Input\.({_TRUTH}_?{name}|{name}_?{_TRUTH})")

    return export.answers(
        {"task": export.find("HITId") or export.conventional("task") or inputs},
        matching(questions, r"(?!.*(comment|feedback)).+", ".+"),
        export.find(r"(?!Answer\.).+"),
        truth_of=truth_of,
        truths=matching(inputs, *_TRUTHS) or None,
    )


def _lone_buttons(form: Value) -> Value:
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
    by_question = _find_buttons(export, answers)
    groups = {question: each for question, each in by_question.items() if len(each) > 1}
    groups |= _exclusive_groups([each[0] for each in by_question.values() if len(each) == 1])
    for question, group in groups.items():
        export[question] = _ticked_options(_options(group))

    joined = {button.heading for group in groups.values() for button in group}
    return [*groups, *(h for h in answers if h not in joined and h not in groups)]


def _find_buttons(export: Export, answers: list[str]) -> dict[str, list[_Button]]:
    """Returns the buttons and check boxes, by the part of their heading before the value."""
    by_question = defaultdict(list)
    for heading in answers:
        parts = _BUTTON.fullmatch(heading)
        is_flag = cells.among(export[heading], {"true", "false", ""}).all()
        if parts and is_flag and export.filled(heading).any():
            question, name, value = parts.groups()
            ticked = cells.among(export[heading], {"true"})
            by_question[question].append(_Button(heading, name, value, ticked))
    return by_question


def _exclusive_groups(buttons: list[_Button]) -> dict[str, list[_Button]]:
    """Groups the buttons that are never ticked together, and names each group.

    Crowd HTML's radio buttons each have their own name, so only their values show the groups.
    """
    groups = {}
    remaining = sorted(buttons, key=lambda button: -button.ticked.sum())
    while remaining:
        first, *candidates = remaining
        group = [first]
        covered = first.ticked
        remaining = []
        for button in candidates:
            if (covered & button.ticked).any():
                remaining.append(button)
            else:
                group.append(button)
                covered = covered | button.ticked
        if len(group) > 1 and covered.mean() >= _MIN_COVERAGE:
            groups[" + ".join(sorted(button.heading for button in group))] = group
    return groups


def _options(group: list[_Button]) -> dict[str, Bools]:
    """Names each button by its value, or by its name where values repeat, as "on" does."""
    if len({button.value for button in group}) < len(group):
        return {button.name: button.ticked for button in group}
    return {button.value or button.name: button.ticked for button in group}


def _ticked_options(ticked: dict[str, Bools]) -> Array:
    options = np.array(sorted(ticked), object)
    rows = np.column_stack([ticked[option] for option in options])
    return np.array(["\n".join(options[row]) for row in rows], object)
