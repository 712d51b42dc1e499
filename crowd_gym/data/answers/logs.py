"""Crowd answers arranged for replay: each worker's answers in order, or each task's labels."""

from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.data.answers.loading import Answers, answer_files, load_answers
from crowd_gym.data.tables.files import Notes, load_once
from crowd_gym.data.tables.table import Renames

UNLABELLED = -1


class Logs(NamedTuple):
    """Worker `w` has the entries from `starts[w]` up to `starts[w + 1]`."""

    starts: Ints
    right: Array
    # The rest is empty for answers in order, and `UNLABELLED` for a file with only `correct`.
    task: Ints
    label: Ints
    truth: Ints  # (task)
    classes: int
    workers: tuple[str, ...]
    # Whether the file has no truth, so that `truth` and `right` rest on the labels' consensus.
    inferred: bool


def load_logs(path: str, columns: Renames | None) -> Logs:
    answers = load_answers(path, columns, unused=("category",), infer=True)
    purpose = ("logs", repr(columns))
    return load_once(answer_files(path), purpose, lambda notes: _arrange(answers, notes))


def in_order(answers: Answers) -> Ints:
    """The answers by worker, then by `order`, then as they stand in the file."""
    keys = [answers.worker] if answers.order is None else [answers.order, answers.worker]
    return np.lexsort(keys)


def _arrange(answers: Answers, notes: Notes) -> Logs:
    task = label = truth = np.zeros(0, np.int64)
    if answers.order is not None:
        kept = in_order(answers)
    elif answers.task is not None:
        tasks = int(answers.task.max()) + 1
        kept = np.unique(answers.worker * tasks + answers.task, return_index=True)[1]
        if repeats := len(answers.worker) - len(kept):
            notes.append(f"{answers.path}: left out {repeats:,} rows that repeat a worker and task")
        task, label = answers.task[kept], np.full(len(kept), UNLABELLED)
        truth = np.full(tasks, UNLABELLED)
        if answers.label is not None and answers.truth is not None:
            label, truth[answers.task] = answers.label[kept], answers.truth
    else:
        raise InputError(f"{answers.path}: to be replayed it needs a column for order or for task")
    starts = np.searchsorted(answers.worker[kept], np.arange(len(answers.workers) + 1))
    right = answers.correct[kept].astype(np.int8)
    classes = len(answers.classes)
    return Logs(starts, right, task, label, truth, classes, answers.workers, answers.inferred)
