"""Places a figure's panels, legends and footnote. All lengths are in inches.

The places are computed here, because Matplotlib's layout engines take longer than the drawing.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from crowd_gym.benchmark.results import Benchmark
from crowd_gym.core.plot_style import add_legend

COLUMN_WIDTH = 3.25
# Matplotlib ships both. The first matches a paper's Times, and takes a third of the time to embed.
# The second supplies the characters that the first lacks.
_FAMILIES = ["STIXGeneral", "DejaVu Sans"]
_FONT_SIZE = 8
LINE_HEIGHT = 0.14
# As a multiple of the font's size. The font's own spacing is wider than `LINE_HEIGHT`.
LINE_SPACING = 1.1
_TEXT_WIDTH = 5.5
_NARROWEST_PANEL = 2.7
_TITLE_SIZE = 9
_TITLE_LINE = 0.15
# The gaps above a panel's title, and on either side of a panel.
_TOP = 0.12
_SIDE = 0.13
# The room for the ticks and the label under the x axis.
_BELOW_AXIS = 0.35
# The room for a legend's line and marker, with the gaps on each side of it.
_HANDLE = 0.36
# A line may break after a space, and after the punctuation of `module:Class(argument=1)`.
_WORD = re.compile(r"[^ (:/]*[ (:/]+|[^ (:/]+")


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str = ""
    # Each line's label, and a line in its style.
    legend: Sequence[tuple[str, Line2D]] = ()
    height: float = 1.35
    # The room for the ticks and the label of the y axis.
    left: float = 0.5


def font(size: float = _FONT_SIZE) -> FontProperties:
    return FontProperties(family=_FAMILIES, size=size)


def text_width(text: str, size: float = _FONT_SIZE) -> float:
    """The width of the longest line. It ignores kerning, which only narrows text."""
    return max(sum(map(_character_width, line)) for line in text.split("\n")) * size / 72


@lru_cache(maxsize=1000)
def _character_width(character: str) -> float:
    """As a share of the font's size. It is measured between two bars, so that a space counts."""
    with_it, without = (
        text_to_path.get_text_width_height_descent(text, font(100), ismath=False)[0]
        for text in (f"|{character}|", "||")
    )
    return float(with_it - without) / 100


def wrapped(text: str, width: float, size: float = _FONT_SIZE) -> str:
    """The whole text, in lines that fit the width."""
    lines = [""]
    for word in _WORD.findall(text.replace("\n", " ")):
        fits_a_line = text_width(word.rstrip(), size) <= width
        for piece in [word] if fits_a_line else word:
            if text_width((lines[-1] + piece).rstrip(), size) > width:
                lines.append("")
            lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def line_count(text: str) -> int:
    return text.count("\n") + 1


class _Legend(NamedTuple):
    lines: list[Line2D]
    labels: list[str]
    columns: int
    height: float


def _fitted_legend(panel: Panel, width: float) -> _Legend:
    labels = [wrapped(label, width - _HANDLE) for label, _ in panel.legend]
    lines = [line for _, line in panel.legend]
    if not labels:
        return _Legend(lines, labels, 1, 0)

    def columns_of(count: int) -> list[list[str]]:
        """The labels as Matplotlib divides them."""
        parts = np.array_split(np.arange(len(labels)), count)
        return [[labels[at] for at in part] for part in parts]

    def fits(count: int) -> bool:
        return sum(max(map(text_width, each)) + _HANDLE for each in columns_of(count)) <= width

    count = max(filter(fits, range(1, len(labels) + 1)), default=1)
    rows = max(sum(map(line_count, column)) for column in columns_of(count))
    return _Legend(lines, labels, count, rows * LINE_HEIGHT)


def lay_out(results: Benchmark, panels: Sequence[Panel], footnote: str) -> Figure:
    """As `panel_figure`, at the width that was chosen for these results."""
    return panel_figure(panels, footnote, results.record.get("figure_width", _TEXT_WIDTH))


def panel_figure(panels: Sequence[Panel], footnote: str, widest: float = _TEXT_WIDTH) -> Figure:
    """A figure whose `axes` are the panels', with their titles, axis labels and legends."""
    if not panels:
        return Figure()
    columns = max(min(int(widest / _NARROWEST_PANEL), len(panels)), 1)
    width = min(widest, columns * COLUMN_WIDTH)
    panel_width = width / columns
    titles = [wrapped(p.title, panel_width - 2 * _SIDE, _TITLE_SIZE) for p in panels]
    legends = [_fitted_legend(panel, panel_width - _SIDE / 2) for panel in panels]

    # From the figure's top edge to the top of each panel's axes.
    tops: list[float] = []
    height = 0.0
    for start in range(0, len(panels), columns):
        row = range(len(panels))[start : start + columns]
        height += _TOP + _TITLE_LINE * max(line_count(titles[at]) for at in row)
        tops += [height] * len(row)
        height += _BELOW_AXIS + max(panels[at].height + legends[at].height for at in row)
    footnote = wrapped(footnote, width - _SIDE)
    height += 0.04
    if footnote:
        height += 0.06 + LINE_HEIGHT * line_count(footnote)

    figure = Figure(figsize=(width, height))
    figure.set_layout_engine("none")
    for at, panel in enumerate(panels):
        edge = at % columns * panel_width
        bottom = height - tops[at] - panel.height
        axes_width = panel_width - panel.left - _SIDE
        left = edge + panel.left
        axes = figure.add_axes(
            (left / width, bottom / height, axes_width / width, panel.height / height)
        )
        _label_axes(axes, panel, axes_width)
        _add_title(axes, titles[at], axes_width)
        _add_legend(axes, legends[at], (edge + panel_width / 2, bottom - _BELOW_AXIS))
    figure.text(
        0.05 / width,
        0.04 / height,
        footnote,
        font=font(),
        parse_math=False,
        va="bottom",
        linespacing=LINE_SPACING,
    )
    return figure


def _label_axes(axes: Axes, panel: Panel, width: float) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=_FONT_SIZE, labelfontfamily=_FAMILIES, length=2, pad=2)
    axes.set_xlabel(panel.x_label, font=font(), parse_math=False)
    axes.set_ylabel(panel.y_label, font=font(), va="top")
    axes.xaxis.set_label_coords(0.5, -0.19 / panel.height)
    axes.yaxis.set_label_coords((0.04 - panel.left) / width, 0.5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.get_offset_text().set_fontproperties(font())


def _add_title(axes: Axes, title: str, width: float) -> None:
    """A title that is wider than the axes extends to their left, above the tick labels."""
    overhang = max(text_width(title, _TITLE_SIZE) - width, 0)
    centre = 0.5 - overhang / 2 / width
    axes.set_title(
        title,
        x=centre,
        y=1,
        pad=4,
        font=font(_TITLE_SIZE),
        linespacing=LINE_SPACING,
        parse_math=False,
    )


def _add_legend(axes: Axes, legend: _Legend, top_centre: tuple[float, float]) -> None:
    if not legend.lines:
        return
    drawn = add_legend(
        axes,
        legend.lines,
        legend.labels,
        ncols=legend.columns,
        loc="upper center",
        bbox_to_anchor=top_centre,
        bbox_transform=axes.figure.dpi_scale_trans,
        prop=font(),
        frameon=False,
        borderpad=0,
        borderaxespad=0.2,
        labelspacing=0.2,
        handlelength=2.2,
        handletextpad=0.4,
        columnspacing=0.7,
    )
    for text in drawn.get_texts():
        text.set_linespacing(LINE_SPACING)
