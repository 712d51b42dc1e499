"""Styles one figure's text. Matplotlib's `rc_context` would do it for every thread at once."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

_FONT_SIZE = 9


def add_legend(
    axes: "Axes", handles: Sequence["Artist"], labels: Sequence[str], **options: Any
) -> "Legend":
    """Adds a legend that shows each label literally, whatever characters it has."""
    # Older versions of Matplotlib drop a label that begins with "_", so the texts are set after.
    legend = axes.legend(handles, ["label"] * len(handles), **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    return legend


def apply_text_style(figure: "Figure") -> None:
    """Makes a finished figure's text small and literal: a dollar sign in a name is no formula."""
    from matplotlib import rcParams
    from matplotlib.text import Text

    scale = _FONT_SIZE / rcParams["font.size"]
    for text in set(figure.findobj(Text)):
        text.set(parse_math=False, fontsize=float(text.get_fontsize()) * scale)
    for axes in figure.axes:  # Some ticks are made only when the figure is drawn.
        axes.tick_params(labelsize=_FONT_SIZE)
