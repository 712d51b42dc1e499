"""Draws the report's figures."""

from crowd_gym.benchmark.report.figures.curves import (
    episode_figure,
    learning_curves,
    learning_figure,
)
from crowd_gym.benchmark.report.figures.formats import as_files, empty_files
from crowd_gym.benchmark.report.figures.scores import problem_figure, profile_figure, tag_figure
from crowd_gym.benchmark.report.figures.sweeps import has_sweeps, sweep_figure
from crowd_gym.benchmark.results import Benchmark

__all__ = ["FORMATS", "NAMES", "draw", "has_sweeps", "learning_curves"]

NAMES = ("problems", "tags", "sweeps", "profile", "curves", "learning_steps", "learning_seconds")
FORMATS = ("svg", "pdf")


def draw(results: Benchmark) -> dict[str, bytes]:
    """Each figure in each format, by file name. The same results give the same bytes.

    An empty figure is included, so that it replaces the figure of an earlier benchmark.
    """
    figures = (
        problem_figure(results),
        tag_figure(results),
        sweep_figure(results),
        profile_figure(results),
        episode_figure(results),
        learning_figure(results, "steps"),
        learning_figure(results, "seconds"),
    )
    files: dict[str, bytes] = {}
    for name, figure in zip(NAMES, figures, strict=True):
        contents = as_files(figure, name) if figure.axes else empty_files()
        files |= {f"{name}.{kind}": contents[kind] for kind in FORMATS}
    return files
