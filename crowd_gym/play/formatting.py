"""Formats names, numbers and table columns for a player."""

import re
from collections.abc import Sequence

from crowd_gym.core.arrays import Array
from crowd_gym.play.board import Column

EMPTY_CELL = "-"
# Simulated workers and subjects are named by row, so a name reveals nothing about them.
PEOPLE = (
    *("Ada", "Ben", "Cleo", "Dev", "Eva", "Finn", "Gita", "Hugo", "Ines", "Jun", "Kofi", "Lena"),
    *("Mei", "Nils", "Omar", "Pia", "Quinn", "Rosa", "Sam", "Tara", "Uma", "Vik", "Wen", "Yara"),
)
SUBJECTS = (
    *("Birds", "Maps", "Receipts", "Poems", "Recipes", "Songs", "Plants", "Films", "Coins"),
    *("Stars", "Cars", "Fossils"),
)
_MAX_NAME_LENGTH = 60
# These could control a terminal, or reverse the direction of the text after them.
_CONTROL_CHARACTERS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def nth_name(names: Sequence[str], number: int) -> str:
    """Cycles through the names, and numbers the repeats.

    >>> [nth_name(("Ada", "Ben"), number) for number in range(3)]
    ['Ada', 'Ben', 'Ada 2']
    """
    lap, place = divmod(int(number), len(names))
    return f"{names[place]} {lap + 1}" if lap else names[place]


def clean_name(text: str) -> str:
    """Puts a name from a file on one line. A long name keeps both ends, since either may differ."""
    text = _CONTROL_CHARACTERS.sub(" ", text)
    end = _MAX_NAME_LENGTH // 2
    return text if len(text) <= _MAX_NAME_LENGTH else f"{text[:end]}...{text[-end:]}"


def format_number(value: float) -> str:
    """Formats a number with at most two decimals.

    >>> format_number(20.0), format_number(0.8125), format_number(-0.001), format_number(1234.5)
    ('20', '0.81', '0', '1,234.5')
    """
    return f"{round(value, 2) + 0.0:,.2f}".rstrip("0").rstrip(".")


def signed(value: float) -> str:
    sign = "+" if value > 0 else ""
    return sign + format_number(value)


def format_score(score: float | None) -> str:
    return EMPTY_CELL if score is None else f"{round(score, 2) + 0.0:.2f}"


def pluralise(value: float, noun: str) -> str:
    shown = format_number(value)
    return f"1 {noun}" if shown == "1" else f"{shown} {noun}s"


def percent(share: float) -> str:
    return f"{share:.0%}"


def duration(days: float) -> str:
    """Formats a time in the largest unit that suits it.

    >>> duration(0.01), duration(0.5), duration(3.4)
    ('14 minutes', '12 hours', '3 days')
    """
    if days >= 2:
        return pluralise(round(days), "day")
    hours = days * 24
    return pluralise(round(hours), "hour") if hours >= 1 else pluralise(round(hours * 60), "minute")


def join_with_and(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def join_first(items: Sequence[str], limit: int) -> str:
    """Joins at most `limit` items with commas, and shows whether any were left out.

    >>> join_first(["a", "b", "c"], 2), join_first(["a", "b"], 2)
    ('a, b, ...', 'a, b')
    """
    listed = ", ".join(items[:limit])
    return f"{listed}, ..." if len(items) > limit else listed


def number_column(heading: str, values: Array) -> Column:
    return Column(heading, [format_number(value) for value in values])


def percent_column(
    heading: str, values: Array, known: Sequence[bool] | Array | None = None
) -> Column:
    bars = [float(each) if known is None or known[row] else None for row, each in enumerate(values)]
    return Column(heading, [EMPTY_CELL if bar is None else percent(bar) for bar in bars], bars)


def fraction_column(heading: str, parts: Array, wholes: Array) -> Column:
    pairs = list(zip(parts.round().astype(int), wholes, strict=True))
    cells = [f"{part} of {whole}" if whole else EMPTY_CELL for part, whole in pairs]
    return Column(heading, cells, [part / whole if whole else None for part, whole in pairs])
