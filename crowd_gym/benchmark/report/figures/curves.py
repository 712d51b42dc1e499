"""The figures of curves: the score through an episode, and the return through training."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from crowd_gym.benchmark.records import CellRecord
from crowd_gym.benchmark.report.figures.agents import Labels, Style, agent_styles, in_order
from crowd_gym.benchmark.report.figures.layout import Panel, font, lay_out
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.core.arrays import Floats
from crowd_gym.evaluation.scores import score_so_far
from crowd_gym.loading.catalogue import ORACLE, RANDOM

_X_LABELS = {"steps": "steps of training", "seconds": "wall-clock seconds of training"}
_MARKERS_ON_A_LINE = 4
# The `steps`, `seconds` and `returns` of one training run, as a cell stores them.
TrainingCurve = dict[str, list[float]]


def episode_figure(results: Benchmark) -> Figure:
    labels = Labels(results)
    styles = {}
    for case, agents in results._cells.items():
        # A curve is a mean over a run's episodes, so it needs all of those of the random baseline.
        episodes = len(agents[RANDOM][0]["returns"])
        whole = [agent for agent, runs in agents.items() if len(runs[0]["returns"]) == episodes]
        ran = in_order(results, (agent for agent in whole if agent not in results.published))
        styles[case] = agent_styles(results, ran, results._problem_of[case])
    panels = [
        Panel(case, "share of the episode's steps", "score so far", labels.legend(each, [case]))
        for case, each in styles.items()
    ]
    figure = lay_out(results, panels, labels.footnote())
    for axes, (case, each) in zip(figure.axes, styles.items(), strict=True):
        _draw_episode(axes, {agent: results._cells[case][agent] for agent in each}, each)
    return figure


def _draw_episode(axes: Axes, cells: dict[str, list[CellRecord]], styles: dict[str, Style]) -> None:
    has_accrued = all("accrued" in run for runs in cells.values() for run in runs)
    kind = "accrued" if has_accrued else "curve"
    curves = {k: np.mean([[0, *run[kind]] for run in v], axis=0) for k, v in cells.items()}
    # Older records lack `accrued`, and so have no curve if all rewards came on the last step.
    is_known = any(curve[:-1].any() for curve in curves.values())

    for place, (agent, style) in enumerate(styles.items()):
        lead = score_so_far(curves[agent], curves[RANDOM], curves[ORACLE])
        if is_known:
            _plot_curve(axes, style, np.linspace(0, 1, len(lead)), lead, place)
        else:
            style.plot(axes, [0.95, 1], [lead[-1]] * 2)
    if not is_known:
        axes.set_xlim(-0.05, 1.05)
        note = "Only the end was recorded."
        axes.text(0.05, 0.5, note, transform=axes.transAxes, font=font())


def _plot_curve(axes: Axes, style: Style, x: Floats, y: Floats, place: int) -> None:
    """Each line's markers start at another point, so that they show where lines overlap."""
    step = max(len(x) // _MARKERS_ON_A_LINE, 1)
    style.plot(axes, x, y).set_markevery((place % step, step))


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


def learning_figure(results: Benchmark, x_axis: str) -> Figure:
    labels = Labels(results)
    curves = learning_curves(results, x_axis)
    styles = {
        case: agent_styles(results, in_order(results, agents), results._problem_of[case])
        for case, agents in curves.items()
    }
    panels = [
        Panel(case, _X_LABELS[x_axis], "return in training", labels.legend(each, [case]), left=0.6)
        for case, each in styles.items()
    ]
    notes = []
    if x_axis == "seconds" and results.record.get("merged"):
        notes.append("The agents may have been timed on different machines.")
    figure = lay_out(results, panels, labels.footnote(*notes))

    budgets = {case["name"]: case["training_steps"] for case in results.record["cases"]}
    for axes, (case, each) in zip(figure.axes, styles.items(), strict=True):
        for place, (agent, style) in enumerate(each.items()):
            runs = [np.array([r[x_axis], r["returns"]], np.float64) for r in curves[case][agent]]
            for run in runs:
                axes.plot(*run, color=style.colour, alpha=0.25, linewidth=0.5, zorder=1)
            _plot_curve(axes, style, *_mean_curve(runs), place)
        if x_axis == "steps":
            axes.axvline(budgets[case], color="0.6", linestyle="--", linewidth=0.6)
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.set_xlim(left=0)
    return figure


def _mean_curve(runs: list[Floats]) -> tuple[Floats, Floats]:
    """Averages both axes at equal fractions of each run, so that a short run causes no jump."""
    stages = np.linspace(0, 1, max(run.shape[1] for run in runs))
    along = [[np.interp(stages, np.linspace(0, 1, len(row)), row) for row in run] for run in runs]
    spent, returns = np.mean(along, axis=0)
    return spent, returns
