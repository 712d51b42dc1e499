"""What a player is shown, as plain text that a terminal or a page can lay out."""

from collections.abc import Sequence
from typing import NamedTuple


class Column(NamedTuple):
    heading: str
    # These two have an entry for each of the board's rows. A bar is a share, from 0 to 1.
    cells: Sequence[str]
    bars: Sequence[float | None] | None = None


class Board(NamedTuple):
    """One moment of a game. Its rows are the first rows of the layout."""

    stage: str
    progress: float
    question: str
    facts: dict[str, str]
    # What a row is, and what each is called.
    noun: str
    names: Sequence[str]
    columns: Sequence[Column]


class Told(NamedTuple):
    """What one move did."""

    number: int
    text: str
    points: float
