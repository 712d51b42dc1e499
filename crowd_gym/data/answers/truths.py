"""Gives every answer a truth: the file's where it has one, and else the labels' consensus.

If only some tasks have a truth, a task with no truth and a single label is left out. If no task has
a truth, labels that differ only in case are one class, only a worker's first label for a task is
used, and a task with one label takes that label as its class. It is then an error if no task has
two labels. The warning lists the unused headings, in case one is the truth, and the rarest classes,
because a misspelt label is a class of its own.
"""

from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Bools, Ints
from crowd_gym.data.answers import classes as spelling
from crowd_gym.data.answers.classes import UNKNOWN
from crowd_gym.data.answers.column_roles import MAX_CLASSES
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.table import Table

_TRUTH_ADVICE = 'if a column holds the truth, name it with columns={"truth": "HEADING"}'
REPEATED = "repeat a worker and task"


class LabelsWithTruth(NamedTuple):
    # The rows that are left.
    table: Table
    label: Ints
    truth: Ints
    classes: tuple[str, ...]
    # The rows whose truth the file gave.
    given: Bools


def labels_with_truth(table: Table, notes: Notes) -> LabelsWithTruth:
    """Encodes the labels and gives each a truth, dropping rows whose truth cannot be inferred."""
    if "truth" not in table or cells.missing(table["truth"]).all():
        return _infer_all(table.without_roles("truth"), notes)
    table = spelling.merge_accepted_answers(_with_blanks_emptied(table, notes), notes)
    label, truth, classes = spelling.encode_classes(table)
    of_task = None
    if "task" in table:
        task = cells.encode(table["task"])[0]
        spelling.check_one_truth(table, task, truth)
        of_task = np.full(task.max() + 1, UNKNOWN)
        of_task[task[truth != UNKNOWN]] = truth[truth != UNKNOWN]
        truth = of_task[task]
    usable = _without_uninferable(table, truth == UNKNOWN, len(classes), notes)
    if usable is not table:
        return labels_with_truth(usable, notes)

    given = truth != UNKNOWN
    spelling.warn_if_never_true(table, label[given], truth[given], classes, notes)
    if of_task is not None and not given.all():
        truth = _consensus(table, label, len(classes), of_task)
        notes.append(
            f"{table.path}: {(of_task == UNKNOWN).sum():,} of {len(of_task):,} tasks have no "
            "truth, so theirs is inferred from their labels (Dawid-Skene), and there 'correct' "
            "means agreeing with that"
        )
    spelling.warn_if_ratings(table, label, truth, classes, notes)
    return LabelsWithTruth(table, label, truth, classes, given)


def _without_uninferable(table: Table, unknown: Bools, classes: int, notes: Notes) -> Table:
    """Drops the rows whose truth is `unknown` and cannot be inferred, each with its cause."""
    if not unknown.any():
        return table
    if "task" not in table:
        return table.drop_rows(unknown, "have no truth, nor a task by which to infer one", notes)

    task = cells.encode(table["task"])[0]
    # A lone label would always agree with itself.
    is_lone = unknown & (np.bincount(task)[task] == 1)
    table = table.drop_rows(is_lone, "have no truth, nor enough labels to infer one", notes)
    if classes <= MAX_CLASSES:
        return table
    cause = (
        f"have no truth, and the {classes:,} classes are over the limit of {MAX_CLASSES} for "
        "inferring one"
    )
    return table.drop_rows(unknown[~is_lone], cause, notes)


def _with_blanks_emptied(table: Table, notes: Notes) -> Table:
    """Drops rows with no label. A word such as `NA` is a class if both columns use it."""
    blanks = [set(table[role][cells.missing(table[role])]) for role in ("label", "truth")]
    classes = (blanks[0] & blanks[1]) - {""}
    note = f"{table.path}: treated {sorted(classes)} as classes; only empty cells are missing"
    if classes and note not in notes:
        notes.append(note)

    no_label, no_truth = (
        cells.among(table[role], {word.casefold() for word in blank - classes})
        for role, blank in zip(("label", "truth"), blanks, strict=True)
    )
    table = table.with_columns(truth=np.where(no_truth, "", table["truth"]))
    if no_label.any():
        no_label &= spelling.missing_labels(table)
    return table.drop_rows(no_label, "have no label", notes)


def _infer_all(table: Table, notes: Notes) -> LabelsWithTruth:
    if "task" not in table:
        raise table.file_error(
            "it needs a column for truth or correct, or one for task, by which to infer the truth; "
            'name one as in columns={"truth": "HEADING"}'
        )

    blank = spelling.missing_labels(table)
    words = sorted(set(table["label"][blank]) - {""})
    caveat = f" ({words} count as missing; rename any class that has such a name)" if words else ""
    table = table.drop_rows(blank, f"have no label{caveat}", notes)
    repeats = cells.repeats(table["worker"], table["task"])
    table = table.drop_rows(repeats, REPEATED, notes)
    table = spelling.merge_case_variants(table, "label", notes)

    no_truths = np.full(len(table.rows), "", object)
    label, _, classes = spelling.encode_classes(table.with_columns(truth=no_truths))
    labels_per_task = np.bincount(cells.encode(table["task"])[0])
    if len(classes) > MAX_CLASSES:
        raise table.file_error(
            f"it has no truth, and its {len(classes):,} different labels are over the limit of "
            f"{MAX_CLASSES} for inferring one; {_TRUTH_ADVICE}"
        )
    if (labels_per_task == 1).all() and repeats.any():
        raise table.file_error(
            "it has no truth, and none can be inferred, because no task has two workers: "
            f"{repeats.sum():,} rows {REPEATED}; if {table.headings['worker']!r} does not tell "
            'the workers apart, name another column with columns={"worker": "HEADING"}'
        )
    if (labels_per_task == 1).all():
        raise table.file_error(
            "it has no truth, and none can be inferred, because no task has two labels; name a "
            'column as in columns={"truth": "HEADING"} or {"task": "HEADING"}'
        )
    notes.append(_inference_note(table, label, classes, labels_per_task))

    truth = _consensus(table, label, len(classes), None)
    spelling.warn_if_ratings(table, label, truth, classes, notes)
    return LabelsWithTruth(table, label, truth, classes, np.zeros(len(label), np.bool_))


def _inference_note(
    table: Table, label: Ints, classes: tuple[str, ...], labels_per_task: Ints
) -> str:
    """Returns the warning for a file whose truths are all inferred."""
    # With no truths to check against, a misspelt label is a class. The rarest would show it.
    uses = np.bincount(label)
    rarest = ", ".join(
        f"{classes[code][:30]!r} ({uses[code]:,})" for code in uses.argsort(kind="stable")[:10]
    )
    note = (
        f"{table.path}: it has no truth, so each task's class is inferred from all its labels "
        "(Dawid-Skene), and 'correct' means agreeing with that; "
        f"its {len(classes)} classes, rarest first: {rarest}"
    )
    if single_label_tasks := (labels_per_task == 1).sum():
        note += f"; {single_label_tasks:,} of {len(labels_per_task):,} tasks have only one label"
    unused = ", ".join(repr(heading[:60]) for heading in table.unused_headings[-40:]) or "none"
    return f"{note}; unused headings: {unused}; {_TRUTH_ADVICE}"


def _consensus(table: Table, label: Ints, classes: int, known: Ints | None) -> Ints:
    from crowd_gym.data.answers.consensus import dawid_skene

    worker, task = (cells.encode(table[role])[0] for role in ("worker", "task"))
    return dawid_skene(worker, task, label, classes, known)[task]
