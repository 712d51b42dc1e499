"""Text and picture. Both show only what the requester knows."""

from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.rendering import BLUE, GREY, ORANGE, row_axis, text_table
from crowd_gym.envs.budgeted_assignment.state import COUNT, TOTAL, UNCHECKED, State

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _title(state: State, env: int) -> str:
    who = "finished" if state.common.done[env] else f"worker {state.worker[env]} is waiting"
    name = "checked benefit" if _has_unchecked_work(state) else "benefit"
    earned = f"{name} {state.benefit[env].sum():,.1f}"
    return f"{state.time[env]:,} of {state.arrivals:,} arrivals, {earned}: {who}"


def _has_unchecked_work(state: State) -> bool:
    return state.market is not None and state.market.checked < 1


def _worths(state: State, env: int) -> Floats | None:
    if state.market is None or not state.market.worth_at:
        return None
    return np.asarray(state.market.worth[env])


def _crowd_means(state: State, env: int) -> Floats:
    unchecked = 0 if state.market is None else state.market.unchecked[env]
    return np.asarray(state.benefit[env] / np.maximum(state.spent[env] - unchecked, 1))


def _worker(state: State, env: int) -> tuple[Floats, Floats, Floats]:
    """The waiting worker's tasks, how many of them were checked, and the sum of those benefits."""
    record = state.record[env, state.worker[env]]
    checked = record[:, COUNT]
    unchecked = record[:, UNCHECKED:].sum(axis=1)  # Without a market there is no such column.
    return checked + unchecked, checked, record[:, TOTAL]


def describe(state: State, env: int, labels: list[str]) -> str:
    done, counts, totals = _worker(state, env)
    columns = {
        "type": labels,
        "worth": _worths(state, env),
        "budget left": state.budget[env] - state.spent[env],
        "done by worker": done.astype(int),
        "checked": counts.astype(int) if _has_unchecked_work(state) else None,
        "worker's mean": [
            total / count if count else None for count, total in zip(counts, totals, strict=True)
        ],
        "crowd's mean": _crowd_means(state, env),
    }
    shown = {name: values for name, values in columns.items() if values is not None}
    return text_table(_title(state, env), shown)


def draw(state: State, env: int, labels: list[str], figure: "Figure") -> None:
    figure.suptitle(_title(state, env))
    budgets, benefits = figure.subplots(1, 2, sharey=True)
    worths = _worths(state, env)
    if worths is not None:
        labels = [
            f"{label[:12]}, worth {each:.2f}" for label, each in zip(labels, worths, strict=True)
        ]
    rows = row_axis(budgets, labels)
    budgets.barh(rows, state.budget[env], color=GREY, label="spent")
    budgets.barh(rows, state.budget[env] - state.spent[env], color=BLUE, label="left")
    budgets.set(xlabel="budget (tasks)", ylabel="task type")

    done, counts, totals = _worker(state, env)
    benefits.barh(rows, totals / np.maximum(counts, 1), color=ORANGE, label="this worker")
    has_unchecked = _has_unchecked_work(state)
    for row in rows:
        note = (
            f"{counts[row]:.0f} of {done[row]:.0f} checked"
            if has_unchecked
            else f"{done[row]:.0f} done"
        )
        benefits.text(1.03, row, note, verticalalignment="center")
    benefits.plot(_crowd_means(state, env), rows, "kD", label="whole crowd", clip_on=False)
    benefits.set(xlabel="mean benefit", xlim=(0, 1))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
