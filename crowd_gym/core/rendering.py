"""Turns a simulator's description into text or pixels. Matplotlib loads on the first picture."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from tabulate import tabulate

from crowd_gym.core.arrays import Array
from crowd_gym.core.checks import NONE, one_of
from crowd_gym.core.plot_style import apply_text_style
from crowd_gym.core.simulator import Simulator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RENDER_MODES = ["ansi", "rgb_array"]
RENDER_MODE = one_of(*RENDER_MODES) | NONE

# From Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
GREY = "#C8C8C8"
_MAX_LABELS = 25

Column: TypeAlias = Sequence[str | float | None] | Array


def render(simulator: Simulator, env: int, mode: str | None) -> str | Array | None:
    if mode is None:
        return None
    if mode == "ansi":
        return simulator.describe(simulator.state, env, simulator.row_labels(env))

    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    # 800 x 480: video codecs want multiples of 16.
    figure = Figure(figsize=(8, 4.8), dpi=100, layout="constrained")
    canvas: Any = FigureCanvasAgg(figure)
    simulator.draw(simulator.state, env, simulator.row_labels(env), figure)
    apply_text_style(figure)
    canvas.draw()
    return np.array(np.asarray(canvas.buffer_rgba())[..., :3])


def text_table(title: str, columns: Mapping[str, Column]) -> str:
    """Returns a title above a table. Text columns are not parsed as numbers, so `007` stays."""
    text = [index for index, values in enumerate(columns.values()) if isinstance(values[0], str)]
    # tabulate 0.9 would print NumPy's integers with decimals.
    plain = {
        heading: [each.item() if isinstance(each, np.integer) else each for each in values]
        for heading, values in columns.items()
    }
    table = tabulate(plain, headers="keys", floatfmt=".2f", disable_numparse=text)
    return f"{title}\n{table}\n"


def row_axis(axes: "Axes", labels: Sequence[str]) -> Array:
    """Labels a bar chart's y axis with the rows, first on top, and returns their positions."""
    positions = np.arange(len(labels))
    every = math.ceil(len(labels) / _MAX_LABELS)
    axes.set_yticks(positions[::every], [label[:24] for label in labels[::every]])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    return positions
