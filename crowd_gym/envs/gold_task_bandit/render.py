"""Text and picture. Both show only the counts, never `p`, `q` or what was earned."""

from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.rendering import BLUE, GREEN, GREY, ORANGE, Column, row_axis, text_table
from crowd_gym.envs.gold_task_bandit.state import State

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
    rows = row_axis(amounts, labels)
    amounts.set(ylabel="category")
    if mechanisms and mechanisms.families:
        rows = _group_by_topic(figure, mechanisms.topic[env])
    _draw_amounts(amounts, rows, state.counts[env], "tasks recommended")

    recommended, accepted, _, gold_accepted, gold_correct = state.counts[env].T
    for shift, part, whole, colour, label in (
        (-0.2, accepted, recommended, GREY, "accepted"),
        (0.2, gold_correct, gold_accepted, GREEN, "right on gold"),
    ):
        rates.barh(rows + shift, part / np.maximum(whole, 1), 0.4, color=colour, label=label)
    rates.set(xlabel="observed share", xlim=(0, 1))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    for axes in recent_axes:  # After the legend, which would name its colours twice.
        _draw_amounts(axes, rows, mechanisms.recent[env], "the same, as it fades")


def _draw_amounts(axes: "Axes", rows: Array, counts: Array, label: str) -> None:
    recommended, _, gold, _, _ = counts.T
    axes.barh(rows, gold, color=ORANGE, label="gold tasks")
    axes.barh(rows, recommended - gold, left=gold, color=BLUE, label="real tasks")
    axes.set(xlabel=label, xlim=(0, max(10, recommended.max())))


def _group_by_topic(figure: "Figure", topics: Array) -> Array:
    """Draws a line between topics and labels them. Returns each row's position on the y axis."""
    names, sizes = np.unique(topics, return_counts=True)
    ends = sizes.cumsum() - 0.5
    figure.axes[0].set_yticks(ends - sizes / 2, [str(name) for name in names])
    figure.axes[0].set(ylabel="categories, by topic")
    for axes in figure.axes:
        axes.tick_params(axis="y", length=0)
        for end in ends[:-1]:
            axes.axhline(end, color=GREY, linewidth=0.6)
    return topics.argsort(kind="stable").argsort()
