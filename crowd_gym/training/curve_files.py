"""A learning curve as a table and as a picture."""

import csv
import io
import warnings
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.csv_files import write_csv
from crowd_gym.core.curve import Point, merged
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.saving import write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TABLE = "learning_curve.csv"
PICTURE = "learning_curve.png"
_COLUMNS = ("steps", "seconds", "episodes", "return", "length", "reward_per_step")
_PLOTTED_POINTS = 40


def write_table(folder: Path, points: Sequence[Point]) -> None:
    names = sorted({name for point in points for name in point.scalars})
    rows = []
    for point in points:
        totals_and_means = point[: len(_COLUMNS)]
        rows.append([*totals_and_means, *map(point.scalars.get, names)])
    write_csv(folder / TABLE, [[*_COLUMNS, *names], *rows])


def read_table(folder: Path) -> list[Point]:
    """The points that `write_table` wrote, or none if there is no table."""
    try:
        with (folder / TABLE).open(encoding="utf-8-sig", newline="") as file:
            return [_point_from(row) for row in csv.DictReader(file)]
    except FileNotFoundError:
        return []
    except (OSError, KeyError, TypeError, ValueError, csv.Error) as error:
        message = f"{folder / TABLE} cannot be read ({error!r}), so a new curve is started"
        warnings.warn(message, DataWarning, stacklevel=1)
        return []


def _point_from(row: dict[str, str]) -> Point:
    values = {name: float(text) for name, text in row.items() if text}
    return Point(
        steps=int(values.pop("steps")),
        seconds=values.pop("seconds"),
        episodes=int(values.pop("episodes")),
        mean_return=values.pop("return", None),
        mean_length=values.pop("length", None),
        reward_per_step=values.pop("reward_per_step"),
        scalars=values,  # The remaining columns.
    )


def _evenly_spaced(points: Sequence[Point]) -> list[Point]:
    """Merges points into bins of equal steps, or the noise of the first would fill the picture."""

    def bin_of(point: Point) -> int:
        return (point.steps - 1) * _PLOTTED_POINTS // points[-1].steps

    even: list[Point] = []
    start = 0
    for _, in_bin in groupby(points, bin_of):
        even.append(merged(list(in_bin), start))
        start = even[-1].steps
    return even


def write_picture(folder: Path, points: Sequence[Point], title: str) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    points = _evenly_spaced(points)
    ended = [point for point in points if point.episodes]

    figure = Figure(figsize=(9, 5.5))
    figure.subplots_adjust(left=0.1, bottom=0.09, right=0.98, top=0.92, wspace=0.05, hspace=0.08)
    grid = figure.subplots(2, 2, sharex="col", sharey="row")
    _draw_row(grid[0], "return of an episode", ended, [point.mean_return for point in ended])
    # Long episodes end too rarely to show the learning, so the reward per step is drawn too.
    _draw_row(grid[1], "reward per step", points, [point.reward_per_step for point in points])

    grid[1, 0].set_xlabel("steps")
    grid[1, 0].xaxis.set_major_formatter(EngFormatter(sep=""))
    grid[1, 1].set_xlabel("seconds")
    figure.suptitle(title, parse_math=False)

    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    write_atomically(folder / PICTURE, picture.getvalue())


def _draw_row(
    row: Sequence["Axes"], label: str, points: Sequence[Point], values: Sequence[float | None]
) -> None:
    """Draws the values against steps on the left, and against seconds on the right."""
    from crowd_gym.core.rendering import BLUE

    row[0].set_ylabel(label)
    steps: list[float] = [point.steps for point in points]
    seconds = [point.seconds for point in points]
    for axes, places in zip(row, (steps, seconds), strict=True):
        axes.plot(places, np.array(values, float), ".-", color=BLUE, markersize=3, linewidth=1)
        axes.grid(alpha=0.3)
        if not points:
            axes.text(0.5, 0.5, "no episode ended", ha="center", transform=axes.transAxes)
