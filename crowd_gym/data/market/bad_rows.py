"""A few bad rows are left out and counted. Many point to a wrong column, and are refused."""

import numpy as np

from crowd_gym.core.arrays import Bools
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.table import Table

NO_TIME = "is not a whole, clear date such as 2024-03-02 or 2024-03-02 09:30+01:00"


def are_few(count: int, total: int) -> bool:
    """Up to a tenth; or up to three, if that is no more than a third."""
    return 10 * count <= total or (count <= 3 and 3 * count <= total)


class Sieve:
    """Counts a table's bad rows over all causes."""

    def __init__(self, table: Table, notes: Notes, noun: str = "rows", way_out: str = "") -> None:
        self.table, self.notes, self.noun, self.way_out = table, notes, noun, way_out
        self.kept = np.ones(len(table.rows), np.bool_)

    def leave_out(self, wrong: Bools, role: str, cause: str, way_out: str = "") -> None:
        wrong = wrong & self.kept
        self.kept &= ~wrong
        self._tell(wrong, int((~self.kept).sum()), role, cause, "left out", way_out or self.way_out)

    def blank(self, wrong: Bools, role: str, cause: str) -> None:
        """For an optional column, whose bad cells need not cost their rows."""
        wrong = wrong & self.kept
        advice = f'correct them, or go without the column by columns={{"{role}": None}}'
        self._tell(wrong, int(wrong.sum()), role, cause, f"took no {role} from", advice)

    def _tell(self, wrong: Bools, bad: int, role: str, cause: str, deed: str, advice: str) -> None:
        if not wrong.any():
            return
        table, of_all = self.table, f"of {len(wrong):,} {self.noun}"
        if not are_few(bad, len(wrong)):
            too_many = f"{bad:,} {of_all} are bad, which is too many to pass over"
            table.refuse(wrong, role, "; ".join(filter(None, (cause, too_many, advice))))
        first = wrong.argmax()
        self.notes.append(
            f"{table.path}: {deed} {wrong.sum():,} {of_all}, whose {role} {cause} "
            f"(the first is row {table.rows[first]}: {table[role][first][:60]!r})"
        )
