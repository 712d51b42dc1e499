"""Drops a few invalid rows with a warning. Many suggest a wrong column, and are an error."""

import numpy as np

from crowd_gym.core.arrays import Bools
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.table import Table

INVALID_TIME = "is not a complete, unambiguous date such as 2024-03-02 or 2024-03-02 09:30+01:00"


def are_few(count: int, total: int) -> bool:
    """Whether `count` is at most a tenth of `total`, or at most three and at most a third."""
    return 10 * count <= total or (count <= 3 and 3 * count <= total)


class RowFilter:
    """Tracks which rows of a table are kept, counting invalid rows over all causes.

    `noun` is what messages call the rows, and `advice` ends the error for too many invalid rows.
    """

    def __init__(self, table: Table, notes: Notes, noun: str = "rows", advice: str = "") -> None:
        self.table = table
        self.notes = notes
        self.noun = noun
        self.advice = advice
        self.kept = np.ones(len(table.rows), np.bool_)

    def drop(self, invalid: Bools, role: str, cause: str, advice: str = "") -> None:
        """Drops the `invalid` rows with a warning. Raises if too many are dropped in total."""
        invalid = invalid & self.kept
        self.kept &= ~invalid
        self._report(
            invalid, int((~self.kept).sum()), role, cause, "left out", advice or self.advice
        )

    def blank(self, invalid: Bools, role: str, cause: str) -> None:
        """Reports invalid cells of an optional column, but keeps their rows."""
        invalid = invalid & self.kept
        advice = f'correct them, or ignore the column with columns={{"{role}": None}}'
        self._report(invalid, int(invalid.sum()), role, cause, f"ignored the {role} of", advice)

    def _report(
        self, invalid: Bools, bad: int, role: str, cause: str, action: str, advice: str
    ) -> None:
        if not invalid.any():
            return
        table = self.table
        of_all = f"of {len(invalid):,} {self.noun}"
        if not are_few(bad, len(invalid)):
            too_many = f"{bad:,} {of_all} are invalid, which is too many to skip"
            table.raise_if(invalid, role, "; ".join(filter(None, (cause, too_many, advice))))
        first = invalid.argmax()
        self.notes.append(
            f"{table.path}: {action} {invalid.sum():,} {of_all}, whose {role} {cause} "
            f"(the first is row {table.rows[first]}: {table[role][first][:60]!r})"
        )
