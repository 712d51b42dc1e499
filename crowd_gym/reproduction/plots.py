"""Draws the papers' figures, in the style of the benchmark's."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from crowd_gym.benchmark.report.figures.agents import Style, distinct_styles
from crowd_gym.benchmark.report.figures.layout import Panel, panel_figure

_MOST_MARKERS = 12


class Chart(NamedTuple):
    """One panel of lines.

    Attributes:
        lines: The x and y values of each line, by its label.
        log_x: Whether the x axis is logarithmic.
    """

    title: str
    x_label: str
    y_label: str
    lines: Mapping[str, tuple[ArrayLike, ArrayLike]]
    log_x: bool = False


def line_figure(charts: Sequence[Chart], footnote: str = "") -> Figure:
    """A figure whose `axes` are the charts'. A label has the same style in all of them."""
    labels = dict.fromkeys(label for chart in charts for label in chart.lines)
    styles = dict(zip(labels, distinct_styles(), strict=False))
    panels = []
    for chart in charts:
        legend = [(label, styles[label].line()) for label in chart.lines]
        panels.append(Panel(chart.title, chart.x_label, chart.y_label, legend, height=1.6))

    figure = panel_figure(panels, footnote)
    for axes, chart in zip(figure.axes, charts, strict=True):
        _draw(axes, chart, styles)
    return figure


def _draw(axes: Axes, chart: Chart, styles: Mapping[str, Style]) -> None:
    if chart.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    for label, (x, y) in chart.lines.items():
        line = styles[label].plot(axes, x, y)
        line.set_markevery(-(-np.size(x) // _MOST_MARKERS))
