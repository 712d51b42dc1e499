"""Reads workers' qualities, and detects their scale in spite of total rows and outliers.

The scale is the smallest of 1, 5, 10 and 100 that holds all but a few of the values, and those few
are invalid rows. A scale of 5 or 10 gives a warning. A column that mixes many fractions with values
out of 100 is an error. If all are blank, every quality is 1.
"""

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.data.market.bad_rows import RowFilter, are_few
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.table import Table

_SCALES = (1, 5, 10, 100)
_SUMMARIES = {"total", "totals", "grand total", "subtotal", "sum", "average", "avg", "mean", "all"}
_ADVICE = "correct them, or ignore the qualities with worker_quality=False"


def read_qualities(
    table: Table, entry_workers: Array, notes: Notes, out_of: int | None = None, noun: str = "rows"
) -> "pd.Series[float]":
    """Returns each worker's quality from 0 to 1. A negative quality means unknown.

    The scale is detected unless `out_of` gives it. A row named `total` or the like is dropped,
    unless that name is among `entry_workers`.
    """
    entered = pd.Index(table["worker"]).isin(pd.unique(entry_workers))
    summary = ~entered & cells.among(table["worker"], _SUMMARIES | {f"{s}:" for s in _SUMMARIES})
    table = table.drop_rows(summary, "summarise the other rows", notes)
    table = table.drop_rows(table["worker"] == "", "have no worker", notes)
    table = table.drop_rows(cells.missing(table["quality"]), "have no quality", notes)
    table = table.drop_rows(cells.repeats(*table.columns.values()), "repeat an earlier one", notes)

    values = cells.numbers_or_nan(table, "quality")
    row_filter = RowFilter(table, notes, noun, _ADVICE)
    row_filter.drop(np.isnan(values), "quality", "is not a number")
    row_filter.drop((values < -1) | (values > 100), "quality", "is not from 0 to 100")
    out_of = out_of or _scale(table, np.where(row_filter.kept, values, np.nan), notes)
    row_filter.drop(values > out_of, "quality", f"is not from 0 to {out_of}, unlike the others")

    duplicate = np.zeros(len(values), np.bool_)
    duplicate[row_filter.kept] = cells.repeats(table["worker"][row_filter.kept])
    row_filter.drop(duplicate, "worker", "is there twice, with another quality")
    return pd.Series(values[row_filter.kept] / out_of, index=table["worker"][row_filter.kept])


def _scale(table: Table, values: Floats, notes: Notes) -> int:
    """Returns the smallest scale that holds all the values, or all but a few."""
    known = int((values >= 0).sum())
    out_of = next(scale for scale in _SCALES if are_few(int((values > scale).sum()), known))
    fractions = (values > 0) & (values < 1)
    if out_of == _SCALES[-1] and fractions.any():
        if not are_few(int(fractions.sum()), known):
            table.raise_if(
                fractions, "quality", f"is a fraction, but others are out of 100; {_ADVICE}"
            )
        notes.append(
            f"{table.path}: the qualities are read as out of 100, and so are the "
            f"{fractions.sum():,} below 1 (the first is row {table.rows[fractions.argmax()]})"
        )
    if out_of in _SCALES[1:-1]:
        notes.append(
            f"{table.path}: the qualities are read as out of {out_of}; "
            "if they use another scale, write them from 0 to 1"
        )
    return out_of
