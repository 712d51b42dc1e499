"""Draws the report's figures."""

import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter
from matplotlib.typing import ColorType

from crowd_gym.benchmark.report.ranking import Scores, listed_agents, problem_title
from crowd_gym.benchmark.report.summary import informative_tags, tagged_cases
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.core.arrays import Floats
from crowd_gym.core.plot_style import add_legend, apply_text_style
from crowd_gym.evaluation.scores import score_so_far
from crowd_gym.evaluation.summary import REFERENCE_COLOURS, palette
from crowd_gym.loading.catalogue import ORACLE, RANDOM

NAMES = ("problems", "tags", "profile", "curves", "learning_steps", "learning_seconds")
FORMATS = ("svg", "pdf")
_X_LABELS = {"steps": "steps of training", "seconds": "wall-clock seconds of training"}
_COLUMNS = 3
_LEGEND_BELOW: dict[str, Any] = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.1),
    "fontsize": "small",
    "frameon": False,
}
# The `steps`, `seconds` and `returns` of one training run, as a cell stores them.
TrainingCurve = dict[str, list[float]]
_RANDOM_ID = re.compile(rb'(?:(?<=id=")|(?<=href="#)|(?<=url\(#))\w+[0-9a-f]{10}\b')


class _Panel(NamedTuple):
    title: str
    scores: Scores
    cases: Sequence[str]


def draw(results: Benchmark) -> dict[str, bytes]:
    """Each figure in each format, by file name. The same results give the same bytes.

    An empty figure is included, so that it replaces the figure of an earlier benchmark.
    """
    panels = [
        _Panel(
            problem_title(name), scores, [k for k, v in results._problem_of.items() if v == name]
        )
        for name, scores in results.problems.items()
    ]
    if len(panels) > 1:
        ranked = {k: results.mean[k] for k in listed_agents(results) if k in results.mean}
        panels.insert(0, _Panel("Mean over problems", ranked, list(results._problem_of)))
    tags = informative_tags(results)
    figures = (
        _bars(results, panels),
        _bars(results, [_Panel(k, v, tagged_cases(results, k)) for k, v in tags.items()]),
        _profile(results),
        _curves(results),
        _learning(results, "steps"),
        _learning(results, "seconds"),
    )
    files = {}
    for name, figure in zip(NAMES, figures, strict=True):
        if not figure.axes:
            figure = Figure(figsize=(4, 0.5))
            figure.text(0.05, 0.4, "This benchmark has nothing to draw here.")
        apply_text_style(figure)
        for kind, date in zip(FORMATS, ("Date", "CreationDate"), strict=True):
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, metadata={date: None})
            files[f"{name}.{kind}"] = buffer.getvalue()
            figure.set_layout_engine("none")  # Laying out is most of the cost, and is done now.
        files[f"{name}.svg"] = _with_numbered_ids(files[f"{name}.svg"], name)
    return files


def learning_curves(results: Benchmark, x_axis: str) -> dict[str, dict[str, list[TrainingCurve]]]:
    """By case and agent, each run's curve. Seconds on another machine cannot be compared."""
    found: dict[str, dict[str, list[TrainingCurve]]] = {}
    for case, agents in results._cells.items():
        for agent, runs in agents.items():
            if x_axis == "seconds" and agent in results.published:
                continue
            for run in runs:
                curve = (run.get("training") or {}).get("curve")
                if curve and curve["returns"]:
                    found.setdefault(case, {}).setdefault(agent, []).append(curve)
    return found


def _with_numbered_ids(svg: bytes, name: str) -> bytes:
    """Numbers an SVG's random ids. Matplotlib's own setting for this is not thread-safe."""
    ids: dict[bytes, bytes] = {}
    return _RANDOM_ID.sub(lambda old: ids.setdefault(old[0], f"{name}-{len(ids)}".encode()), svg)


def _colours(results: Benchmark, agents: list[str], problem: str = "") -> dict[str, ColorType]:
    """An agent has one colour in every figure. A team's members get the team's colour."""
    colours = palette()
    teams = results.record["teams"]
    played = dict.fromkeys(
        (agent, results._problem_of[case])
        for case, each in results._cells.items()
        for agent in each
    )
    on_several_problems = [
        agent for agent, count in Counter(a for a, _ in played).items() if count > 1
    ]
    assigned: dict[str, ColorType] = dict(REFERENCE_COLOURS)
    for name in [*results.record["agents"], *teams, *on_several_problems]:
        assigned[name] = assigned.get(name) or next(colours)
    for team, members in teams.items():
        assigned.setdefault(members.get(problem), assigned[team])
    for name in [*(agent for agent, its_problem in played if its_problem == problem), *agents]:
        assigned[name] = assigned.get(name) or next(colours)
    return {name: assigned[name] for name in agents}


def _short_label(results: Benchmark, agent: str) -> str:
    """The tables give each agent's kind, which would crowd a figure."""
    name = agent if len(agent) <= 27 else f"{agent[:12]}...{agent[-12:]}"
    return results._marked_if_published(name, agent)


def _panels(titles: list[str], height: float) -> tuple[Figure, Iterator[Axes]]:
    count = max(len(titles), 1)
    rows = math.ceil(count / _COLUMNS)
    columns = min(count, _COLUMNS)
    figure = Figure(figsize=(10, height * rows + 0.4), layout="constrained")
    places = enumerate(titles, 1)
    return figure, (figure.add_subplot(rows, columns, at, title=title) for at, title in places)


def _draw_bars(results: Benchmark, axes: Axes, scores: Scores, problem: str = "") -> None:
    colours = _colours(results, list(scores), problem)
    rows = np.arange(len(scores))
    values, *interval = np.reshape([*scores.values()], (-1, 3)).T
    axes.barh(rows, values, 0.7, color=list(colours.values()), alpha=0.6)
    axes.hlines(rows, *interval, color="k", linewidth=1)
    axes.set_yticks(rows, [_short_label(results, agent) for agent in scores])
    for agent, label in zip(scores, axes.get_yticklabels(), strict=True):
        label.set_fontweight("bold" if agent in results.record["agents"] else "normal")
    axes.invert_yaxis()


def _draw_runs(results: Benchmark, axes: Axes, agents: list[str], cases: Sequence[str]) -> None:
    """A dot for each run on each case, spread over the bar's height so that none hides another."""
    scores: list[float] = []
    heights: list[float] = []
    for row, agent in enumerate(agents):
        runs = np.hstack([results._scored[case][agent].separate_run_scores for case in cases])
        scores += list(runs)
        heights += list(np.linspace(row - 0.4, row + 0.4, len(runs) + 2)[1:-1])
    axes.scatter(scores, heights, s=7, color="0.15", linewidths=0, zorder=3)


def _bars(results: Benchmark, panels: list[_Panel]) -> Figure:
    """A panel within one problem shows each run, and shows the teams' members in their place."""
    most = max((len(panel.scores) for panel in panels), default=0)
    figure, every_axes = _panels([panel.title for panel in panels], 0.5 + 0.2 * most)
    figure.supxlabel(
        "score, with its 95% interval; a dot is one run on one case", fontsize="medium"
    )
    for axes, (_, scores, cases) in zip(every_axes, panels, strict=True):
        problem, *others = {results._problem_of[case] for case in cases}
        hidden = {RANDOM, ORACLE, *(() if others else results.record["teams"])}
        shown = {k: v for k, v in scores.items() if k not in hidden}
        _draw_bars(results, axes, shown, "" if others else problem)
        if not others:
            _draw_runs(results, axes, list(shown), cases)
        for reference in (0, 1):
            axes.axvline(reference, color="0.6", linewidth=0.8)
        axes.use_sticky_edges = False
    return figure


def _profile(results: Benchmark) -> Figure:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    means, profile = figure.subplots(1, 2)
    _draw_bars(results, means, results.overall)
    for agent, colour in _colours(results, list(results.overall)).items():
        profile.ecdf(np.nan_to_num(results._profiles[agent]), complementary=True, color=colour)
    means.set(title="Interquartile mean, with its 95% interval", xlabel="score")
    profile.set(
        title="Score profile, in the same colours",
        xlabel="score",
        ylabel="share of runs above that score",
    )
    return figure


def _legend(results: Benchmark, axes: Axes, lines: dict[str, Line2D]) -> None:
    columns = 2 * _COLUMNS // axes.get_gridspec().ncols  # type: ignore[union-attr]
    labels = [_short_label(results, agent) for agent in lines]
    add_legend(axes, list(lines.values()), labels, ncols=columns, **_LEGEND_BELOW)


def _curves(results: Benchmark) -> Figure:
    figure, panels = _panels(list(results._cells), 3.1)
    figure.supxlabel("share of the episode's steps", fontsize="medium")
    figure.supylabel("score earned so far", fontsize="medium")
    for axes, (case, agents) in zip(panels, results._cells.items(), strict=True):
        cells = {k: v for k, v in agents.items() if k not in results.published}
        kind = "accrued" if all("accrued" in r for v in cells.values() for r in v) else "curve"
        curves = {k: np.mean([[0, *run[kind]] for run in v], axis=0) for k, v in cells.items()}
        # Older records lack `accrued`, and so have no curve if all rewards came on the last step.
        is_known = any(curve[:-1].any() for curve in curves.values())
        lines = {}
        for agent, colour in _colours(results, list(curves), results._problem_of[case]).items():
            lead = score_so_far(curves[agent], curves[RANDOM], curves[ORACLE])
            points = (np.linspace(0, 1, len(lead)), lead) if is_known else (1, lead[-1], "o")
            (lines[agent],) = axes.plot(*points, color=colour)
        if not is_known:
            axes.set_xlim(-0.05, 1.05)
            axes.text(0.05, 0.5, "Only the end was recorded.", transform=axes.transAxes)
        _legend(results, axes, lines)
    return figure


def _learning(results: Benchmark, x_axis: str) -> Figure:
    cases = learning_curves(results, x_axis)
    budgets = {case["name"]: case["training_steps"] for case in results.record["cases"]}
    figure, panels = _panels(list(cases), 2.7)
    figure.supxlabel(_X_LABELS[x_axis], fontsize="medium")
    figure.supylabel("return in training", fontsize="medium")
    for axes, (case, agents) in zip(panels, cases.items(), strict=True):
        lines = {}
        for agent, colour in _colours(results, list(agents), results._problem_of[case]).items():
            runs = [np.array([run[x_axis], run["returns"]], np.float64) for run in agents[agent]]
            for run in runs:
                axes.plot(*run, color=colour, alpha=0.25, linewidth=0.7)
            (lines[agent],) = axes.plot(
                *_mean_curve(runs), color=colour, marker=".", markevery=[-1]
            )
        if x_axis == "steps":
            axes.axvline(budgets[case], color="0.6", linestyle="--", linewidth=0.8)
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.set_xlim(left=0)
        _legend(results, axes, lines)
    return figure


def _mean_curve(runs: list[Floats]) -> tuple[Floats, Floats]:
    """Averages both axes at equal fractions of each run, so that a short run causes no jump."""
    stages = np.linspace(0, 1, max(run.shape[1] for run in runs))
    along = [[np.interp(stages, np.linspace(0, 1, len(row)), row) for row in run] for run in runs]
    spent, returns = np.mean(along, axis=0)
    return spent, returns
