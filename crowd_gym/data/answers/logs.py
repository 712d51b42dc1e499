"""Crowd answers arranged for replay: each worker's answers in order, or each task's labels."""

from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Ints
from crowd_gym.data.answers.column_roles import normalise_columns
from crowd_gym.data.answers.loading import Answers, load_answers
from crowd_gym.data.answers.reading import answer_files
from crowd_gym.data.tables.files import Notes, load_once
from crowd_gym.data.tables.table import Renames, heading_key

UNLABELLED = -1


class Logs(NamedTuple):
    """Worker `w` has the entries from `starts[w]` up to `starts[w + 1]`."""

    starts: Ints
    right: Array
    # These three are empty in a replay by order. With only `correct`, classes are `UNLABELLED`.
    task: Ints
    label: Ints
    truth: Ints  # (task)
    classes: int
    workers: tuple[str, ...]
    # Whether the file has no truth, so that `truth` and `right` are inferred from the labels.
    inferred: bool


def load_logs(path: str, columns: Renames | None) -> Logs:
    """Loads crowd answers, grouped by worker, for the hiring env to replay.

    Args:
        path: The `data` argument of an env.
        columns: The user's heading or position for each role, or `None` to detect them.

    Returns:
        Each worker's answers in time order if the order column is used, and otherwise by task.

    Raises:
        InputError: If the files cannot be read as answers, or have no order or task column.
    """
    answers = load_answers(path, columns, unused=("category",))
    named = {role for role, name in normalise_columns(columns).items() if name is not None}
    cache_key = ("logs", repr(columns))
    return load_once(answer_files(path), cache_key, lambda notes: _arrange(answers, named, notes))


def sort_by_worker_and_order(answers: Answers) -> Ints:
    """Returns the indices that sort the answers by worker, then `order`, then file position."""
    keys = [answers.worker] if answers.order is None else [answers.order, answers.worker]
    return np.lexsort(keys)


def _replays_in_order(answers: Answers, named: set[str], notes: Notes) -> bool:
    """Chooses between replay by order and by task, and warns if the user may expect the other."""
    if answers.order is None or answers.task is None:
        return answers.order is not None
    heading = answers.headings["order"]
    is_order_explicit = "order" in named or heading_key(heading) == "order"
    prefers_tasks = "task" in named and not is_order_explicit
    if answers.inferred or prefers_tasks:
        notes.append(f"{answers.path}: tasks are replayed, and its order is not used")
        return False
    if not is_order_explicit:
        notes.append(
            f"{answers.path}: took {heading!r} for order, so hiring replays each worker's right "
            "and wrong answers in time order, not the tasks and their labels; "
            'columns={"order": None} replays those'
        )
    return True


def _arrange(answers: Answers, named: set[str], notes: Notes) -> Logs:
    task = np.zeros(0, np.int64)
    label = np.zeros(0, np.int64)
    truth = np.zeros(0, np.int64)
    if _replays_in_order(answers, named, notes):
        kept = sort_by_worker_and_order(answers)
    elif answers.task is not None:
        tasks = int(answers.task.max()) + 1
        kept = np.unique(answers.worker * tasks + answers.task, return_index=True)[1]
        if repeats := len(answers.worker) - len(kept):
            notes.append(f"{answers.path}: left out {repeats:,} rows that repeat a worker and task")
        task = answers.task[kept]
        label = np.full(len(kept), UNLABELLED)
        truth = np.full(tasks, UNLABELLED)
        if answers.label is not None and answers.truth is not None:
            label = answers.label[kept]
            truth[answers.task] = answers.truth
    else:
        raise answers.file_error(
            "to be replayed it needs a column for order or for task; name one as in "
            'columns={"task": "HEADING"}'
        )

    starts = np.searchsorted(answers.worker[kept], np.arange(len(answers.workers) + 1))
    right = answers.correct[kept].astype(np.int8)
    classes = len(answers.classes)
    return Logs(starts, right, task, label, truth, classes, answers.workers, answers.inferred)
