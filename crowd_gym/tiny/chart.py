"""What a tiny env says about its pictures, without loading Matplotlib."""

from typing import NamedTuple


class Gauge(NamedTuple):
    """A row of `size` boxes, of which `filled` are coloured."""

    label: str
    filled: int
    size: int


class Chart(NamedTuple):
    """Lays the states out by their three fields: across, up, and from panel to panel."""

    across: str
    up: str
    panels: tuple[str, ...]


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
