"""What a player is shown, as plain text that a terminal or a page can lay out."""

from collections.abc import Sequence
from typing import NamedTuple


class Column(NamedTuple):
    heading: str
    # These two have an entry for each of the board's names. A bar is a share, from 0 to 1.
    cells: Sequence[str]
    bars: Sequence[float | None] | None = None


class Board(NamedTuple):
    """One moment of a game. Names and cells go by the layout's rows, from the first."""

    stage: str
    progress: float
    question: str
    facts: dict[str, str]
    # What a row is, and what each is called.
    noun: str
    names: Sequence[str]
    columns: Sequence[Column]
    # Rows that have no part in this moment.
    hidden: frozenset[int] = frozenset()

    @property
    def rows(self) -> list[int]:
        return [row for row in range(len(self.names)) if row not in self.hidden]


class Told(NamedTuple):
    """What one move did."""

    number: int
    text: str
    points: float
