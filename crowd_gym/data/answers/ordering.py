"""Orders each worker's answers, including when the counter restarts in each block of trials.

If the counter restarts, the answers are ordered by a `block` column first, or else as the rows are.
"""

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.table import Table

# A few ties are normal. Above this share of the rows, the column alone does not give an order.
_MANY_TIES = 0.2


def answer_order(table: Table, worker: Ints, notes: Notes) -> Floats:
    """Returns a sort key for each answer, and warns if the order column has many ties."""
    order = cells.numbers_or_times(table, "order")
    ties = cells.repeats(worker, order)
    if ties.mean() < _MANY_TIES:
        return order

    frame = pd.DataFrame({"worker": worker, "order": order})
    steps = frame.groupby("worker")["order"].diff()
    decreases = (steps < 0).groupby(worker).sum()
    if not decreases.any():  # The rows' own order breaks the ties, and agrees with it.
        return order

    heading = table.headings["order"]
    start = f"{table.path}: {heading!r} repeats within a worker in {ties.sum():,} rows"
    if "block" in table and not cells.repeats(worker, table["block"], order).any():
        block = cells.parse_number_variants(table["block"])[0]
        if not np.isnan(block).any():
            notes.append(f"{start}, so the order is by {table.headings['block']!r} first")
            return np.lexsort([order, block]).argsort().astype(np.float64)

    # A counter that restarts decreases at most once for each repeat of a value.
    most_repeats = frame.value_counts().groupby("worker").max().sort_index()
    if (decreases < most_repeats).all() and (steps == 0).mean() < _MANY_TIES:
        notes.append(f"{start}, and starts again, so the rows' own order is kept")
        return np.arange(len(order), dtype=np.float64)

    notes.append(
        f"{start}, so ties keep the rows' order; if it starts again in each block, add a running "
        'number and name it with columns={"order": "HEADING"}'
    )
    return order
