"""Text and picture. Both show only the counts, never `p`, `q` or what was earned."""

from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.rendering import BLUE, GREEN, GREY, ORANGE, Column, row_axis, text_table
from crowd_gym.envs.gold_task_bandit.state import State

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# With more categories, the picture's bars would be too thin to read.
_MAX_SHOWN = 10


def _title(state: State, env: int) -> str:
    return f"{state.time[env]:,} of {state.steps:,} tasks recommended"


def describe(state: State, env: int, labels: list[str]) -> str:
    headings = ["recommended", "accepted", "gold recommended", "gold accepted", "gold correct"]
    columns: dict[str, Column] = {"category": labels}
    mechanisms = state.mechanisms
    if mechanisms and mechanisms.families:
        columns["topic"] = mechanisms.topic[env]
    if mechanisms:  # Headings on two lines make room for the further columns.
        headings = [each.replace(" ", "\n") for each in headings]
    columns |= dict(zip(headings, state.counts[env].T, strict=True))
    if mechanisms and mechanisms.memory:
        recommended, accepted, _, gold, correct = mechanisms.recent[env].T
        columns["recent\nacceptance"] = (accepted + 1) / (recommended + 2)
        columns["recent\naccuracy"] = (correct + 1) / (gold + 2)
        columns["recent\ngold"] = gold
    return text_table(_title(state, env), columns)


def draw(state: State, env: int, labels: list[str], figure: "Figure") -> None:
    figure.suptitle(_title(state, env))
    mechanisms = state.mechanisms
    panels = 3 if mechanisms and mechanisms.memory else 2
    amounts, *recent_axes, rates = figure.subplots(1, panels, sharey=True)

    shown, names = _shown_categories(state, env, labels)
    rows = row_axis(amounts, names)
    if len(shown) == len(labels):
        amounts.set(ylabel="category")
    else:
        amounts.set(ylabel=f"the {len(shown)} most recommended of {len(labels):,} categories")

    counts = state.counts[env, shown]
    _draw_amounts(amounts, rows, counts, "tasks recommended")
    _draw_rates(rates, rows, counts)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    for axes in recent_axes:  # After the legend, which would name its colours twice.
        _draw_amounts(axes, rows, mechanisms.recent[env, shown], "recent tasks (decayed count)")


def _shown_categories(state: State, env: int, labels: list[str]) -> tuple[Array, list[str]]:
    """Returns the rows and names of the most recommended categories, by topic if they have one."""
    recommended = state.counts[env, :, 0]
    shown = np.sort(np.argsort(-recommended, kind="stable")[:_MAX_SHOWN])
    if not (state.mechanisms and state.mechanisms.families):
        return shown, [labels[row] for row in shown]
    topics = state.mechanisms.topic[env]
    shown = shown[topics[shown].argsort(kind="stable")]
    return shown, [f"{labels[row]} (topic {topics[row]})" for row in shown]


def _draw_amounts(axes: "Axes", rows: Array, counts: Array, label: str) -> None:
    recommended, _, gold, _, _ = counts.T
    axes.barh(rows, gold, color=ORANGE, label="gold tasks")
    axes.barh(rows, recommended - gold, left=gold, color=BLUE, label="real tasks")
    axes.set(xlabel=label, xlim=(0, max(10, recommended.max())))


def _draw_rates(axes: "Axes", rows: Array, counts: Array) -> None:
    recommended, accepted, _, gold_accepted, gold_correct = counts.T
    for shift, part, whole, colour, label in (
        (-0.2, accepted, recommended, GREY, "accepted"),
        (0.2, gold_correct, gold_accepted, GREEN, "correct on gold tasks"),
    ):
        axes.barh(rows + shift, part / np.maximum(whole, 1), 0.4, color=colour, label=label)
    axes.set(xlabel="observed share", xlim=(0, 1))
