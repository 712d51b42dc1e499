"""Loads crowd answers: one table, or a table of labels and one of truths."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Bools, Floats, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes, existing, load_once
from crowd_gym.data.tables.folders import checked_renames, named, tables_in
from crowd_gym.data.tables.table import Renames, Table, read_table

_MOST_INFERRED_CLASSES = 100


def _with_ids(*names: str) -> set[str]:
    return {name + suffix for name in names for suffix in ("", "id")}


ROLES = {
    "worker": _with_ids(
        "worker", "annotator", "rater", "user", "participant", "subject", "contributor", "labeler"
    ),
    "task": _with_ids("task", "item", "question", "hit", "unit", "example", "instance", "image"),
    "label": {"response", "answer", "annotation", "vote", "choice", "judgment", "workerlabel"},
    "truth": {"gold", "goldlabel", "goldanswer", "groundtruth", "truelabel", "correctanswer", "gt"},
    "correct": {"iscorrect", "right", "success"},
    "category": _with_ids("category", "topic", "domain", "type", "tasktype"),
    "order": {"trial", "sequence", "time", "timestamp", "date", "submittime", "createdat"},
}


@dataclass(frozen=True)
class Answers:
    """One entry an answer. Codes index the sorted names; a column that is absent is `None`."""

    path: Path
    workers: tuple[str, ...]
    worker: Ints
    correct: Bools
    classes: tuple[str, ...] = ()
    label: Ints | None = None
    truth: Ints | None = None
    task: Ints | None = None
    categories: tuple[str, ...] = ()
    category: Ints | None = None
    order: Floats | None = None
    # Whether the file has no truth, so that `truth` and `correct` rest on the labels' consensus.
    inferred: bool = False


def answer_files(path: str) -> list[Path]:
    """The table of answers, then the table of truths if it is apart."""
    found = existing(path)
    if not found.is_dir():
        return [found]
    tables = tables_in(found)
    truths = named(tables, "truth", "truths", "gold")
    labels = [table for table in tables if table != truths]
    if len(labels) > 1 and truths and (only := named(labels, "label", "labels")):
        labels = [only]
    if len(labels) != 1:
        names = ", ".join(table.name for table in tables[:10]) or "no table"
        raise InputError(
            f"{found}: it must hold one table of answers, or label.csv with truth.csv, "
            f"but it holds {names}"
        )
    return labels + ([truths] if truths else [])


def load_answers(
    path: str, columns: Renames | None, unused: tuple[str, ...] = (), *, infer: bool = False
) -> Answers:
    """Reads and checks the answers. The `unused` roles are neither read nor checked.

    With `infer`, labels that have tasks need no truth.
    """
    files = answer_files(path)
    renames = {**checked_renames(columns, ROLES), **dict.fromkeys(unused)}
    purpose = ("answers", infer, *sorted(renames.items()))
    return load_once(files, purpose, lambda notes: _read(files, renames, infer, notes))


def _read(files: list[Path], renames: Renames, infer: bool, notes: Notes) -> Answers:
    if len(files) == 1:
        table = read_table(files[0], ROLES, ["worker"], renames, notes)
    else:
        labels = read_table(
            files[0], ROLES, ["worker", "task", "label"], {**renames, "truth": None}, notes
        )
        table = _with_truths(labels, _read_truths(files[1], renames, notes))
    labelled = "label" in table and "truth" in table
    if not labelled and "correct" not in table:
        if infer and "label" in table and "task" in table:
            return _with_inferred_truths(table, notes)
        enough = "label and truth, or label and task" if infer else "label and truth"
        raise InputError(
            f"{table.path}: it needs the columns {enough}, or the column correct, but has "
            f'only {", ".join(table.columns)}; name others as in columns={{"truth": "HEADING"}}'
        )
    for role in ("worker", "task", "category"):
        if role in table:
            table = table.without(table[role] == "", f"have no {role}", notes)
    for role in ("order",) if labelled else ("order", "correct"):
        if role in table:
            table = table.without(cells.missing(table[role]), f"have no value for {role}", notes)
    if labelled:
        table = _without_unlabelled(table, notes)

    worker, workers = cells.coded(table["worker"])
    if labelled:
        label, truth, classes = _classes(table)
        answers = Answers(table.path, workers, worker, label == truth, classes, label, truth)
    else:
        answers = Answers(table.path, workers, worker, cells.flags(table, "correct"))
    if "task" in table:
        answers = replace(answers, task=cells.coded(table["task"])[0])
        if answers.task is not None and answers.truth is not None:
            _check_one_truth(table, answers.task, answers.truth)
    if "category" in table:
        category, categories = cells.coded(table["category"])
        answers = replace(answers, category=category, categories=categories)
    if "order" in table:
        answers = replace(answers, order=cells.numbers_or_times(table, "order"))
    return answers


def _with_inferred_truths(table: Table, notes: Notes) -> Answers:
    """An order is passed over: replay in order needs to know which answers were right."""
    from crowd_gym.data.answers.consensus import dawid_skene

    for role in ("worker", "task"):
        table = table.without(table[role] == "", f"have no {role}", notes)
    blank = cells.missing(table["label"])
    words = sorted(set(table["label"][blank]) - {""})
    doubt = f", taking {words} for none; rename a class that is spelt so" if words else ""
    table = table.without(blank, f"have no label{doubt}", notes)
    repeats = cells.repeats(table["worker"], table["task"])
    table = table.without(repeats, "repeat a worker and task", notes)
    (worker, workers), (task, tasks) = cells.coded(table["worker"]), cells.coded(table["task"])
    label, classes = _classes_of_labels(table, notes)
    if (lone := (np.bincount(task) == 1).sum()) == len(tasks):
        raise InputError(
            f"{table.path}: it has no truth, and none can be inferred, because no task has two "
            'labels; name a column as in columns={"truth": "HEADING"} or {"task": "HEADING"}'
        )
    unread = ", ".join(repr(heading[:30]) for heading in table.unread[:20]) or "none"
    # With no truths to check against, a misspelt label is a class. The rarest would show it.
    uses = np.bincount(label)
    rarest = ", ".join(
        f"{classes[c][:30]!r} ({uses[c]:,})" for c in uses.argsort(kind="stable")[:10]
    )
    notes.append(
        f"{table.path}: it has no truth, so each task's class is inferred from all its labels "
        "(Dawid-Skene), and 'correct' means agreeing with that"
        + f"; its {len(classes)} classes, rarest first: {rarest}"
        + (f"; {lone:,} of {len(tasks):,} tasks have only one label" if lone else "")
        + ("; tasks are replayed, and its order is not used" if "order" in table else "")
        + f"; unused headings: {unread}; if a column holds the truth, name it with "
        'columns={"truth": "HEADING"}'
    )
    truth = dawid_skene(worker, task, label, len(classes))[task]
    correct = label == truth
    return Answers(table.path, workers, worker, correct, classes, label, truth, task, inferred=True)


def _classes_of_labels(table: Table, notes: Notes) -> tuple[Ints, tuple[str, ...]]:
    """With no truths to settle the spelling, labels that differ only in case are one class."""
    codes, names = cells.coded(table["label"])
    by_use = [names[code] for code in np.bincount(codes).argsort(kind="stable")]
    usual = {name.casefold(): name for name in by_use}
    if rare := [name for name in names if name != usual[name.casefold()]]:
        notes.append(
            f"{table.path}: took labels that differ only in case for one class, such as "
            f"{rare[0]!r} and {usual[rare[0].casefold()]!r}"
        )
    merged, classes = cells.coded(_plain_spellings(names, list(usual.values())))
    if len(classes) > _MOST_INFERRED_CLASSES:
        raise InputError(
            f"{table.path}: it has no truth, and its {len(classes):,} different labels are past "
            f"the limit of {_MOST_INFERRED_CLASSES} for inferring one"
        )
    return merged[codes], classes


def _read_truths(path: Path, renames: Renames, notes: Notes) -> Table:
    roles = {role: ROLES[role] for role in ("task", "truth", "label", "category")}
    own = {role: renames[role] for role in ("task", "truth") if role in renames}
    truths = read_table(path, roles, ["task"], own, notes)
    if "truth" not in truths and "label" not in truths:
        raise InputError(
            f'{path}: no column for truth; name it with columns={{"truth": "HEADING"}}'
        )
    truths.columns.setdefault("truth", truths.columns.get("label", truths["task"]))
    _check_one_truth(truths, cells.coded(truths["task"])[0], cells.coded(truths["truth"])[0])
    return truths


def _with_truths(labels: Table, truths: Table) -> Table:
    tasks, first_rows = np.unique(truths["task"], return_index=True)
    places = pd.Index(tasks).get_indexer(pd.Index(labels["task"]))
    if (places < 0).all():
        raise InputError(
            f"{labels.path}: none of its tasks (such as {labels['task'][0]!r}) is in "
            f"{truths.path.name} (such as {tasks[0]!r})"
        )
    joined = {
        role: np.where(places >= 0, truths[role][first_rows][places], "")
        for role in ("truth", "category")
        if role in truths
    }
    return replace(labels, columns=joined | labels.columns)


def _without_unlabelled(table: Table, notes: Notes) -> Table:
    """Drops rows with no label or truth. A word like `NA` is a class if both columns use it."""
    blanks = [set(table[role][cells.missing(table[role])]) for role in ("label", "truth")]
    classes = (blanks[0] & blanks[1]) - {""}
    if classes:
        notes.append(f"{table.path}: took {sorted(classes)} for classes; missing cells are empty")
    for role, blank in zip(("label", "truth"), blanks, strict=True):
        unusable = cells.among(table[role], {word.casefold() for word in blank - classes})
        table = table.without(unusable, f"have no {role}", notes)
    return table


def _classes(table: Table) -> tuple[Ints, Ints, tuple[str, ...]]:
    codes, names = cells.coded(np.concatenate([table["truth"], table["label"]]))
    true_names = [names[code] for code in np.unique(codes[: len(table.rows)])]
    merged, classes = cells.coded(_plain_spellings(names, true_names))
    truth, label = np.split(merged[codes], 2)
    if len(true_names) > 1 and not np.isin(label, truth).any():
        raise table.error(
            0, f"no label (such as {table['label'][0]!r}) is a truth: {true_names[:5]}"
        )
    return label, truth, classes


def _plain_spellings(names: tuple[str, ...], true_names: list[str]) -> Array:
    """Makes `1.0` the same class as `1`, and `yes` the same as `Yes` unless truths differ so."""
    folded = {name.casefold(): name for name in true_names}
    if len(folded) < len(true_names):
        folded = {}
    point, comma = cells.number_readings(np.array(names, object))
    plain = [
        f"{value:.15g}" if abs(value) < 1e15 else folded.get(name.casefold(), name)
        for name, value in zip(names, np.where(np.isnan(point), comma, point), strict=True)
    ]
    return np.array(plain, object)


def _check_one_truth(table: Table, task: Ints, truth: Ints) -> None:
    first_rows = np.unique(task, return_index=True)[1][task]
    if (differs := truth != truth[first_rows]).any():
        earlier = table.rows[first_rows[differs.argmax()]]
        table.refuse(differs, "task", f"has another truth in row {earlier}")
