"""Turns a figure into the bytes of an SVG file and of a PDF file."""

import io
import re
import threading
from functools import cache

from matplotlib import rcParams
from matplotlib.figure import Figure

from crowd_gym.benchmark.report.figures.layout import COLUMN_WIDTH, font

_RANDOM_ID = re.compile(rb'(?:(?<=id=")|(?<=href="#)|(?<=url\(#))\w+[0-9a-f]{10}\b')
_TRUETYPE = 42
_FONT_TYPE_LOCK = threading.Lock()


def as_files(figure: Figure, name: str) -> dict[str, bytes]:
    return {"svg": _as_svg(figure, name), "pdf": _as_pdf(figure)}


@cache
def empty_files() -> dict[str, bytes]:
    figure = Figure(figsize=(COLUMN_WIDTH, 0.3))
    figure.text(0.05, 0.4, "This benchmark has nothing to draw here.", font=font())
    return as_files(figure, "empty")


def _as_svg(figure: Figure, name: str) -> bytes:
    """Numbers the random ids, because Matplotlib's own setting for that is not thread-safe."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    ids: dict[bytes, bytes] = {}
    return _RANDOM_ID.sub(
        lambda old: ids.setdefault(old[0], f"{name}-{len(ids)}".encode()), buffer.getvalue()
    )


def _as_pdf(figure: Figure) -> bytes:
    """Embeds TrueType fonts, because many publishers refuse Matplotlib's default of Type 3.

    Matplotlib offers this only as a global setting. `rc_context` would restore all the others too,
    and so undo the changes that another thread made in the meantime.
    """
    buffer = io.BytesIO()
    with _FONT_TYPE_LOCK:
        before = rcParams["pdf.fonttype"]
        rcParams["pdf.fonttype"] = _TRUETYPE
        try:
            figure.savefig(buffer, format="pdf", metadata={"CreationDate": None})
        finally:
            rcParams["pdf.fonttype"] = before
    return buffer.getvalue()
