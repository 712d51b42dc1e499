"""Pictures of a state and of a policy."""

from collections.abc import Sequence
from io import BytesIO
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.tiny.chart import Chart, Gauge

# One for each action. They differ in lightness too, and black text reads well on each.
_COLOURS = np.array([to_rgb(colour) for colour in ("#DCEAF5", "#F0B43C", "#2FB08C")])
_FILLED = "#0072B2"
_EMPTY = "#E4E4E4"
_CELL_INCHES = 0.42


class NotebookFigure(Figure):
    """Shows itself in a notebook, which a bare figure does only once pyplot has drawn there."""

    def _repr_png_(self) -> bytes:
        file = BytesIO()
        self.savefig(file, format="png")
        return file.getvalue()


def draw_state(lines: Sequence[str], gauges: Sequence[Gauge]) -> Array:
    # 640 x 368: video codecs want multiples of 16.
    figure = Figure(figsize=(6.4, 3.68), dpi=100)
    canvas: Any = FigureCanvasAgg(figure)
    words = "\n".join(fill(line, 72) for line in lines)
    figure.text(0.04, 0.95, words, va="top", fontsize=10.5, linespacing=1.5)
    axes = figure.add_axes((0.34, 0.04, 0.62, 0.46))
    for row, (label, filled, size) in enumerate(gauges):
        colours = [_FILLED] * filled + [_EMPTY] * (size - filled)
        axes.barh(row, 0.88, 0.7, left=np.arange(size), color=colours)
        beside = axes.get_yaxis_transform()
        axes.text(-0.02, row, f"{label}: {filled}", transform=beside, ha="right", va="center")
    axes.set(xlim=(0, max([10, *(gauge.size for gauge in gauges)])), ylim=(3.5, -0.5))
    axes.set_axis_off()
    canvas.draw()
    return np.array(np.asarray(canvas.buffer_rgba())[..., :3])


def draw_policy(
    chart: Chart,
    states: Sequence[tuple[int, ...]],
    names: Sequence[str],
    masks: Array,
    probs: Floats,
    values: Floats | None,
) -> Figure:
    """A cell for each state but the end, in the colour of its action or a blend of several."""
    across, up, panel = np.array(states[1:]).T
    left = across.min()
    width = np.ptp(across) + 1
    height = up.max() + 1
    likeliest = probs.argmax(1)[1:]
    masked = masks[1:][np.arange(len(likeliest)), likeliest] == 0
    if values is None:
        texts = [names[action][0].upper() for action in likeliest]
    else:
        texts = [f"{value:.0f}" if abs(value) >= 99.95 else f"{value:.1f}" for value in values[1:]]

    wide = len(chart.panels) * max(width * _CELL_INCHES, 2.4) + 0.9
    size = wide, max(height * _CELL_INCHES, 1.7) + 1.3
    figure = NotebookFigure(figsize=size, dpi=100, layout="constrained")
    panels = figure.subplots(1, len(chart.panels), sharey=True)
    for index, (axes, title) in enumerate(zip(panels, chart.panels, strict=True)):
        here = np.flatnonzero(panel == index)
        cells = np.ones((height, width, 3))
        cells[up[here], across[here] - left] = probs[1:][here] @ _COLOURS[: len(names)]
        edges = np.arange(width + 1) + left - 0.5, np.arange(height + 1) - 0.5
        axes.pcolormesh(*edges, cells.clip(0, 1), edgecolors="white", linewidth=1)
        for cell in here:
            axes.text(across[cell], up[cell], texts[cell], ha="center", va="center", fontsize=9)
        marked = here[masked[here]]
        axes.scatter(across[marked] + 0.32, up[marked] + 0.32, 20, "#B00020", marker="x")
        axes.set(xticks=np.arange(width) + left, yticks=range(height), xlabel=chart.across)
        axes.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]], frame_on=False)
        axes.set_title(title, fontsize=10)
        axes.tick_params(length=0)
    panels[0].set_ylabel(chart.up)

    keys: list[Artist] = [Patch(color=_COLOURS[i], label=name) for i, name in enumerate(names)]
    if masked.any():
        keys.append(panels[0].scatter([], [], 20, "#B00020", marker="x", label="not allowed here"))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure
