"""A learning curve as a table and as a picture."""

import csv
import io
import warnings
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from crowd_gym.core.csv_files import write_csv
from crowd_gym.core.curve import Point, merged
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.saving import write_atomically

TABLE = "learning_curve.csv"
PICTURE = "learning_curve.png"
_COLUMNS = ("steps", "seconds", "episodes", "return", "length", "reward_per_step")
_PLOTTED_POINTS = 40


def write_table(folder: Path, points: Sequence[Point]) -> None:
    names = sorted({name for point in points for name in point.scalars})
    rows = [[*point[:-1], *map(point.scalars.get, names)] for point in points]
    write_csv(folder / TABLE, [[*_COLUMNS, *names], *rows])


def read_table(folder: Path) -> list[Point]:
    """The points that `write_table` wrote, or none if there is no table."""

    def point(row: dict[str, str]) -> Point:
        values = {name: float(text) for name, text in row.items() if text}
        steps, seconds, episodes = (values.pop(name) for name in _COLUMNS[:3])
        means = values.pop("return", None), values.pop("length", None)
        return Point(int(steps), seconds, int(episodes), *means, values.pop(_COLUMNS[5]), values)

    try:
        with (folder / TABLE).open(encoding="utf-8-sig", newline="") as file:
            return list(map(point, csv.DictReader(file)))
    except FileNotFoundError:
        return []
    except (OSError, KeyError, TypeError, ValueError, csv.Error) as error:
        message = f"{folder / TABLE} cannot be read ({error!r}), so a new curve is started"
        warnings.warn(message, DataWarning, stacklevel=1)
        return []


def _evenly_spaced(points: Sequence[Point]) -> list[Point]:
    """The first points cover so few steps that their noise would fill the picture."""
    even: list[Point] = []
    for _, some in groupby(points, lambda p: (p.steps - 1) * _PLOTTED_POINTS // points[-1].steps):
        even.append(merged(list(some), even[-1].steps if even else 0))
    return even


def write_picture(folder: Path, points: Sequence[Point], title: str) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    from crowd_gym.core.rendering import BLUE

    points = _evenly_spaced(points)
    ended = [point for point in points if point.episodes]
    # Long episodes end too rarely to show the learning, so the reward per step is drawn too.
    rows = [
        ("return of an episode", ended, [point.mean_return for point in ended]),
        ("reward per step", points, [point.reward_per_step for point in points]),
    ]
    figure = Figure(figsize=(9, 5.5))
    figure.subplots_adjust(0.1, 0.09, 0.98, 0.92, 0.05, 0.08)
    grid = figure.subplots(2, 2, sharex="col", sharey="row")
    for pair, (label, shown, values) in zip(grid, rows, strict=True):
        pair[0].set_ylabel(label)
        for axes, unit in zip(pair, ("steps", "seconds"), strict=True):
            places = [getattr(point, unit) for point in shown]
            axes.plot(places, np.array(values, float), ".-", color=BLUE, markersize=3, linewidth=1)
            axes.grid(alpha=0.3)
            if not shown:
                axes.text(0.5, 0.5, "no episode ended", ha="center", transform=axes.transAxes)
    grid[1, 0].set_xlabel("steps")
    grid[1, 0].xaxis.set_major_formatter(EngFormatter(sep=""))
    grid[1, 1].set_xlabel("seconds")
    figure.suptitle(title, parse_math=False)
    figure.savefig(picture := io.BytesIO(), format="png")
    write_atomically(folder / PICTURE, picture.getvalue())
