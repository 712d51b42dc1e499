"""Gives every answer a truth: the file's where it has one, and else the labels' consensus."""

from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Bools, Ints
from crowd_gym.data.answers import classes as spelling
from crowd_gym.data.answers.choosing import MOST_CLASSES
from crowd_gym.data.answers.classes import UNKNOWN
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.table import Table

_NAME_THE_TRUTH = 'if a column holds the truth, name it with columns={"truth": "HEADING"}'


class Graded(NamedTuple):
    # The rows that are left.
    table: Table
    label: Ints
    truth: Ints
    classes: tuple[str, ...]
    # The rows whose truth the file gave.
    given: Bools


def graded(table: Table, notes: Notes) -> Graded:
    if "truth" not in table or cells.missing(table["truth"]).all():
        return _all_inferred(table.lacking("truth"), notes)
    table = spelling.with_one_truth(_with_blanks_emptied(table, notes), notes)
    label, truth, classes = spelling.coded_classes(table)
    usable = truth != UNKNOWN
    if "task" in table:
        task = cells.coded(table["task"])[0]
        spelling.check_one_truth(table, task, truth)
        of_task = np.full(task.max() + 1, UNKNOWN)
        of_task[task[usable]] = truth[usable]
        truth = of_task[task]
        # A lone label would always agree with itself.
        usable = (truth != UNKNOWN) | (
            (np.bincount(task)[task] > 1) & (len(classes) <= MOST_CLASSES)
        )
    if not usable.all():
        table = table.without(~usable, "have no truth, nor enough labels to infer one", notes)
        return graded(table, notes)
    given = truth != UNKNOWN
    if not given.all():
        truth = _consensus(table, label, len(classes), of_task)
        notes.append(
            f"{table.path}: {(of_task == UNKNOWN).sum():,} of {len(of_task):,} tasks have no "
            "truth, so theirs is inferred from their labels (Dawid-Skene), and there 'correct' "
            "means agreeing with that"
        )
    spelling.note_ratings(table, label, truth, classes, notes)
    return Graded(table, label, truth, classes, given)


def _with_blanks_emptied(table: Table, notes: Notes) -> Table:
    """Leaves out rows with no label. A word like `NA` is a class if both columns use it."""
    blanks = [set(table[role][cells.missing(table[role])]) for role in ("label", "truth")]
    classes = (blanks[0] & blanks[1]) - {""}
    if (
        classes
        and (note := f"{table.path}: took {sorted(classes)} for classes; missing cells are empty")
        not in notes
    ):
        notes.append(note)
    no_label, no_truth = (
        cells.among(table[role], {word.casefold() for word in blank - classes})
        for role, blank in zip(("label", "truth"), blanks, strict=True)
    )
    table = table.changed(truth=np.where(no_truth, "", table["truth"]))
    return table.without(no_label, "have no label", notes)


def _all_inferred(table: Table, notes: Notes) -> Graded:
    if "task" not in table:
        raise table.refusal(
            "it needs a column for truth or correct, or one for task, by which to infer the truth; "
            'name one as in columns={"truth": "HEADING"}'
        )
    blank = cells.missing(table["label"])
    words = sorted(set(table["label"][blank]) - {""})
    doubt = f", taking {words} for none; rename a class that is spelt so" if words else ""
    table = table.without(blank, f"have no label{doubt}", notes)
    repeats = cells.repeats(table["worker"], table["task"])
    table = spelling.one_spelling(
        table.without(repeats, "repeat a worker and task", notes), "label", notes
    )
    label, _, classes = spelling.coded_classes(
        table.changed(truth=np.full(len(table.rows), "", object))
    )
    labels_a_task = np.bincount(cells.coded(table["task"])[0])
    if len(classes) > MOST_CLASSES:
        raise table.refusal(
            f"it has no truth, and its {len(classes):,} different labels are past the limit of "
            f"{MOST_CLASSES} for inferring one; {_NAME_THE_TRUTH}"
        )
    if (lone := (labels_a_task == 1).sum()) == len(labels_a_task):
        raise table.refusal(
            "it has no truth, and none can be inferred, because no task has two labels; name a "
            'column as in columns={"truth": "HEADING"} or {"task": "HEADING"}'
        )
    unread = ", ".join(repr(heading[:60]) for heading in table.unread[-40:]) or "none"
    # With no truths to check against, a misspelt label is a class. The rarest would show it.
    uses = np.bincount(label)
    rarest = ", ".join(
        f"{classes[c][:30]!r} ({uses[c]:,})" for c in uses.argsort(kind="stable")[:10]
    )
    notes.append(
        f"{table.path}: it has no truth, so each task's class is inferred from all its labels "
        "(Dawid-Skene), and 'correct' means agreeing with that"
        + f"; its {len(classes)} classes, rarest first: {rarest}"
        + (f"; {lone:,} of {len(labels_a_task):,} tasks have only one label" if lone else "")
        + f"; unused headings: {unread}; {_NAME_THE_TRUTH}"
    )
    truth = _consensus(table, label, len(classes), None)
    spelling.note_ratings(table, label, truth, classes, notes)
    return Graded(table, label, truth, classes, np.zeros(len(label), np.bool_))


def _consensus(table: Table, label: Ints, classes: int, known: Ints | None) -> Ints:
    from crowd_gym.data.answers.consensus import dawid_skene

    worker, task = (cells.coded(table[role])[0] for role in ("worker", "task"))
    return dawid_skene(worker, task, label, classes, known)[task]
