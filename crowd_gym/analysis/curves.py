"""Fits learning curves to a user's answers."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.arrays import Bools, Floats, Ints
from crowd_gym.core.checks import NONE, one_of
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.figures import check_figure_path, save_figure
from crowd_gym.core.frames import COLUMNS, DATA
from crowd_gym.core.plot_style import add_legend

if TYPE_CHECKING:
    import pandas as pd

_MAX_PLOTTED = 10


def fit_learning_curves(
    data: "str | os.PathLike[str] | pd.DataFrame",
    by: str | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    plot: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame":
    """Fits `Q(x) = (x + p) / (x + p + r)` to the accuracy over each worker's first `x` tasks.

    As in Pan et al. (2016), this is a linear regression of `Z = 1 / (1 - Q)` on `x`, whose slope is
    `1 / r` and whose intercept is `p / r + 1`. `Z` is smoothed to `(answers + 2) / (errors + 1)`.
    A larger `r` is a slower learner. The p-value is computed as in the paper. It overstates the
    evidence, because the points are running totals and so are not independent.

    Args:
        data: Crowd answers. Without an `order` column, the row order is used, with a warning.
        by: `None` pools all workers. `"worker"` or `"category"` fits one curve for each.
        columns: Maps roles to headings that are not recognised, as the envs' `columns` does.
        plot: An image file in which to draw the first ten curves.

    Returns:
        A row per curve, with `r`, `p`, the slope's `standard_error` and `p_value`, and `answers`.
        `r` and `p` are infinite if accuracy does not rise, and NaN with fewer than three tasks.

    Raises:
        InputError: If an argument is invalid, the data cannot be read, or `by="category"` is given
            for data with no category column.
    """
    import pandas as pd

    from crowd_gym.data.answers.loading import load_answers
    from crowd_gym.data.answers.logs import sort_by_worker_and_order

    by = (one_of("worker", "category") | NONE)("by", by)
    columns = COLUMNS("columns", columns)
    if plot is not None:
        check_figure_path(Path(plot))
    answers = load_answers(DATA("data", data), columns)
    names, group = {
        None: (("all",), np.zeros_like(answers.worker)),
        "worker": (answers.workers, answers.worker),
        "category": (answers.categories, answers.category),
    }[by]
    if group is None:
        raise answers.file_error("to fit by category it needs a column for category")
    if answers.order is None:
        note = f"{answers.path}: it has no column for order, so the order of its rows is used"
        warnings.warn(note, DataWarning, stacklevel=2)
    rows = sort_by_worker_and_order(answers)
    frame = pd.DataFrame({"group": group[rows], "worker": answers.worker[rows]})
    frame["done"] = frame.groupby(["group", "worker"]).cumcount()
    frame["right"] = answers.correct[rows]
    totals = [
        _running_totals(part["done"].to_numpy(), part["right"].to_numpy())
        for _, part in frame.groupby("group")
    ]
    table = pd.DataFrame([_fit(*each) for each in totals], index=pd.Index(names, name=by))
    if plot is not None:
        _plot(Path(plot), table, totals)
    return table


def _running_totals(done: Ints, right: Bools) -> tuple[Floats, Floats]:
    return np.bincount(done).cumsum(dtype=np.float64), np.bincount(done, ~right).cumsum(
        dtype=np.float64
    )


def _fit(answers: Floats, errors: Floats) -> dict[str, float]:
    from scipy.stats import linregress

    from crowd_gym.solvers.learning_curves import straightened

    r = p = standard_error = p_value = np.nan
    if len(answers) >= 3:
        z = [straightened(*pair) for pair in zip(answers, errors, strict=True)]
        line = linregress(np.arange(1, len(z) + 1), z)
        r = 1 / line.slope if line.slope > 1e-12 else np.inf
        p = (line.intercept - 1) * r if r < np.inf else np.inf
        standard_error, p_value = (line.stderr, line.pvalue) if np.ptp(z) else (0.0, 1.0)
    return {
        "r": r,
        "p": p,
        "standard_error": standard_error,
        "p_value": p_value,
        "answers": int(answers[-1]),
    }


def _plot(path: Path, table: "pd.DataFrame", totals: list[tuple[Floats, Floats]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    lines = []
    for r, p, (answers, errors) in zip(table["r"], table["p"], totals[:_MAX_PLOTTED], strict=False):
        tasks = np.arange(1, len(answers) + 1)
        accuracy = 1 - errors / answers
        lines += axes.plot(tasks, accuracy)
        if r < np.inf:
            fitted = 1 - r / np.maximum(tasks + p + r, r)
        else:
            fitted = np.full(len(tasks), accuracy[-1])
        axes.plot(tasks, fitted, "--", color=lines[-1].get_color())
    add_legend(axes, lines, list(table.index[: len(lines)]))
    axes.set(xlabel="tasks done", ylabel="accuracy so far", title="Observed, and fitted (dashed)")
    save_figure(figure, path)
