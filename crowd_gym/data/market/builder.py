"""Turns tasks, entries and qualities, from any source, into a `Log`."""

from pathlib import Path

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Bools, Ints
from crowd_gym.core.config import MAX_CATEGORIES
from crowd_gym.core.errors import InputError
from crowd_gym.data.market.log import Log, award_bins
from crowd_gym.data.tables.files import Notes

CATEGORICAL_COLUMNS = ("category", "sub_category", "domain")
_TIMES = ("start", "deadline", "first_deadline")


def _usable_entries(
    path: Path, entries: pd.DataFrame, task: Ints, quality: Array, notes: Notes
) -> Bools:
    """Returns which entries are arrivals, and warns about the others."""
    is_repeat = entries.duplicated(["task", "worker"]).to_numpy()
    kept = np.ones(len(entries), np.bool_)
    reasons = []
    for unusable, reason in (
        (task < 0, "are to an unknown task"),
        (np.isnan(quality), "are by an unknown worker"),
        (quality <= 0, "are by a worker with no quality above 0"),
        (is_repeat, "are not a worker's first to their task"),
    ):
        if count := (unusable & kept).sum():
            reasons.append(f"{count:,} {reason}")
        kept &= ~unusable

    if not kept.any():
        raise InputError(f"{path}: no entry can be used: {', '.join(reasons) or 'there are none'}")
    if reasons:
        notes.append(f"{path}: of {len(kept):,} entries, left out those that: {'; '.join(reasons)}")
    return kept


def build_log(
    path: Path,
    tasks: pd.DataFrame,
    entries: pd.DataFrame,
    quality: "pd.Series[float] | None",
    notes: Notes,
) -> Log:
    """Builds the log of arrivals.

    An arrival is a worker's first entry to a known task, for workers with a quality above 0.

    Args:
        path: The path to name in messages.
        tasks: The columns `task`, `award`, `CATEGORICAL_COLUMNS`, and `_TIMES` in days since 1970.
        entries: The columns `task`, `worker` and `time`.
        quality: Each worker's quality from 0 to 1, or `None` to give every worker 1.
        notes: The list to which warnings for the user are appended.

    Returns:
        The log, sorted by time.

    Raises:
        InputError: If no entry is usable, or a categorical column has too many values.
    """
    tasks = tasks.sort_values(["start", "task"], kind="stable")
    entries = entries.sort_values(["time", "worker", "task"], kind="stable")
    task = pd.Index(tasks["task"]).get_indexer(pd.Index(entries["task"]))
    entry_quality: Array = (
        np.ones(len(entries)) if quality is None else entries["worker"].map(quality).to_numpy(float)
    )
    kept = _usable_entries(path, entries, task, entry_quality, notes)

    codes = [pd.factorize(tasks[kind])[0] for kind in CATEGORICAL_COLUMNS]
    for kind, code in zip(CATEGORICAL_COLUMNS, codes, strict=True):
        if code.max() >= MAX_CATEGORIES:
            raise InputError(f"{path}: {kind} has more than the limit of {MAX_CATEGORIES:,} values")
    worker = pd.factorize(entries["worker"][kept])[0].astype(np.int64)
    awards = award_bins(tasks["award"].to_numpy(float))
    return Log(
        tasks=np.ascontiguousarray(
            np.column_stack([*(tasks[name] for name in _TIMES), *codes, awards])
        ),
        time=entries["time"].to_numpy(float)[kept],
        worker=worker,
        entered=task[kept].astype(np.int64),
        quality=entry_quality[kept][np.unique(worker, return_index=True)[1]],
    )
