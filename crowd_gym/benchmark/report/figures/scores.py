"""The figures of scores: by problem, by tag, and over all runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowd_gym.benchmark.report.figures.agents import Labels, agent_styles, in_order
from crowd_gym.benchmark.report.figures.layout import (
    LINE_HEIGHT,
    LINE_SPACING,
    Panel,
    lay_out,
    line_count,
    text_width,
    wrapped,
)
from crowd_gym.benchmark.report.ranking import Scores, listed_agents, problem_title
from crowd_gym.benchmark.report.summary import informative_tags, tagged_cases
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.core.arrays import Floats
from crowd_gym.loading.catalogue import ORACLE, RANDOM

_WIDEST_LABEL = 1.25
# In lines of text, as is the y axis of a panel of bars.
_ROW_GAP = 0.25
_BAR_HEIGHT = 0.9


class _Bars(NamedTuple):
    """The rows of one panel. `problem` is empty if its cases are of several problems."""

    title: str
    scores: Scores
    cases: Sequence[str]
    problem: str
    labels: list[str]

    @property
    def row_heights(self) -> Floats:
        return np.array([line_count(label) + _ROW_GAP for label in self.labels])

    @property
    def centres(self) -> Floats:
        return np.asarray(self.row_heights.cumsum() - self.row_heights / 2)

    @property
    def lines(self) -> float:
        return max(float(self.row_heights.sum()), 1) + _ROW_GAP


def problem_figure(results: Benchmark) -> Figure:
    problem_of = results._problem_of
    groups = [
        (problem_title(name), scores, [case for case in problem_of if problem_of[case] == name])
        for name, scores in results.problems.items()
    ]
    if len(groups) > 1:
        ranked = {k: results.mean[k] for k in listed_agents(results) if k in results.mean}
        groups.insert(0, ("Mean over problems", ranked, list(problem_of)))
    return _bar_figure(results, groups)


def tag_figure(results: Benchmark) -> Figure:
    tags = informative_tags(results)
    return _bar_figure(results, [(k, v, tagged_cases(results, k)) for k, v in tags.items()])


def _bar_figure(results: Benchmark, groups: Sequence[tuple[str, Scores, list[str]]]) -> Figure:
    """A panel within one problem shows each run, and shows the teams' members in their place."""
    labels = Labels(results)
    every_bars = []
    for title, scores, cases in groups:
        problem, *others = {results._problem_of[case] for case in cases}
        hidden = {RANDOM, ORACLE, *(() if others else results.record["teams"])}
        shown = {agent: score for agent, score in scores.items() if agent not in hidden}
        every_bars.append(_bars(results, labels, title, shown, cases, "" if others else problem))

    left = max((_room_for_labels(bars) for bars in every_bars), default=0)
    panels = [_panel(bars, left) for bars in every_bars]
    note = "A line is a 95% interval."
    if any(bars.problem for bars in every_bars):
        note += " A dot is one run on one case."
    figure = lay_out(results, panels, labels.footnote(note))
    for axes, bars in zip(figure.axes, every_bars, strict=True):
        _draw_bars(results, axes, bars)
        if bars.problem:
            _draw_runs(results, axes, bars)
    return figure


def profile_figure(results: Benchmark) -> Figure:
    labels = Labels(results)
    cases = list(results._problem_of)
    bars = _bars(results, labels, "Interquartile mean", results.overall, cases, "")
    styles = agent_styles(results, bars.scores)
    panels = [
        _panel(bars, _room_for_labels(bars)),
        Panel("Score profile", "score", "share of runs above", labels.legend(styles, cases)),
    ]
    figure = lay_out(results, panels, labels.footnote("A bar's line is a 95% interval."))

    means, profile = figure.axes
    _draw_bars(results, means, bars)
    for agent, style in styles.items():
        scores = np.sort(np.nan_to_num(results._profiles[agent]))
        line = style.plot(profile, [scores[0], *scores], np.linspace(1, 0, len(scores) + 1))
        line.set(drawstyle="steps-post", markevery=max(len(scores) // 4, 1))
    return figure


def _bars(
    results: Benchmark, labels: Labels, title: str, scores: Scores, cases: list[str], problem: str
) -> _Bars:
    agents = in_order(results, scores)
    texts = [wrapped(labels.label(agent, cases), _WIDEST_LABEL) for agent in agents]
    return _Bars(title, {agent: scores[agent] for agent in agents}, cases, problem, texts)


def _room_for_labels(bars: _Bars) -> float:
    return max(map(text_width, bars.labels), default=0) + 0.12


def _panel(bars: _Bars, left: float) -> Panel:
    return Panel(bars.title, "score", height=bars.lines * LINE_HEIGHT, left=left)


def _draw_bars(results: Benchmark, axes: Axes, bars: _Bars) -> None:
    styles = agent_styles(results, bars.scores, bars.problem)
    colours = [(style.colour, 0.55) for style in styles.values()]
    values, *interval = np.reshape([*bars.scores.values()], (-1, 3)).T
    axes.use_sticky_edges = False
    drawn = axes.barh(bars.centres, values, _BAR_HEIGHT, color=colours)
    for agent, bar in zip(bars.scores, drawn, strict=True):
        if agent in results.record["agents"]:
            bar.set(edgecolor="k", linewidth=0.8)
    axes.hlines(bars.centres, *interval, color="k", linewidth=0.9)
    for reference in (0, 1):
        axes.axvline(reference, color="0.6", linewidth=0.6)

    axes.set_yticks(bars.centres, bars.labels, parse_math=False, linespacing=LINE_SPACING)
    axes.set_ylim(bars.lines - _ROW_GAP / 2, -_ROW_GAP / 2)


def _draw_runs(results: Benchmark, axes: Axes, bars: _Bars) -> None:
    """A dot for each run on each case, spread over the bar's height so that none hides another."""
    scores: list[float] = []
    heights: list[float] = []
    for centre, agent in zip(bars.centres, bars.scores, strict=True):
        runs = np.hstack([results._scored[case][agent].separate_run_scores for case in bars.cases])
        scores += list(runs)
        heights += list(np.linspace(centre - 0.5, centre + 0.5, len(runs) + 2)[1:-1])
    axes.scatter(scores, heights, s=3, color="0.15", linewidths=0, zorder=3)
