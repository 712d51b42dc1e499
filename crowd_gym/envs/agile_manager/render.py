"""Text and picture. Both show what a player of the game sees."""

from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.rendering import BLUE, GREEN, GREY, ORANGE, Column, row_axis, text_table
from crowd_gym.envs.agile_manager.oracle import metrics
from crowd_gym.envs.agile_manager.rules import reputation
from crowd_gym.envs.agile_manager.state import (
    BACKLOG,
    FATIGUE,
    FATIGUE_RATE,
    LENGTH,
    PRODUCTIVITY,
    QUALITY,
    RESTED,
    TENURE,
    TURNOVER,
    State,
)
from crowd_gym.solvers.rounds import EFFORT

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _title(state: State, env: int) -> str:
    if state.common.done[env]:
        return f"Finished: earned {metrics(state, env)['earned']:.1f}% of the value offered"
    per_round = state.outcomes.shape[1]
    worked, place = divmod(int(state.time[env]), per_round)
    rounds = state.status.shape[1] // per_round
    value, difficulty, effort, deadline, _ = state.schedule[env, state.time[env]]
    return (
        f"Round {worked + 1} of {rounds}, task {place + 1} of {per_round}: "
        f"value {value:g}, difficulty {difficulty:g}, effort {effort:g}, deadline {deadline:g}"
    )


def _reputations(state: State, env: int) -> Array:
    workers = state.worker[env]
    values = workers[:, QUALITY] if state.paper_rules else list(map(reputation, workers))
    return np.array(values, np.float32)


def describe(state: State, env: int, labels: list[str]) -> str:
    columns: dict[str, Column] = {
        "worker": labels,
        "reputation": _reputations(state, env),
        "productivity": [f"{each:g}" for each in state.worker[env, :, PRODUCTIVITY]],
        "queued effort": [f"{each:g}" for each in state.worker[env, :, BACKLOG]],
        "queued tasks": state.queue[env, :, LENGTH],
        "has the skill": ["yes" if each else "no" for each in state.common.mask[env]],
    }
    if state.workforce_params[TURNOVER]:
        columns["tenure"] = state.worker[env, :, TENURE].astype(int)
    if state.workforce_params[FATIGUE_RATE]:
        columns["fatigue"] = state.worker[env, :, FATIGUE]
    return text_table(_title(state, env), columns)


def draw(state: State, env: int, labels: list[str], figure: "Figure") -> None:
    figure.suptitle(_title(state, env))
    widths = (2, 1, 0.7) if state.workforce_params[TURNOVER] else (2, 1)
    loads, reputations, *tenure = figure.subplots(1, len(widths), sharey=True, width_ratios=widths)
    rows = row_axis(loads, labels)
    productivity, backlog = state.worker[env][:, [PRODUCTIVITY, BACKLOG]].T

    loads.barh(rows, productivity, color=GREY, label="productivity")
    if state.workforce_params[FATIGUE_RATE]:
        lost = state.worker[env, :, RESTED] - productivity
        style = {"fill": False, "hatch": "////", "edgecolor": GREY, "linewidth": 0}
        loads.barh(rows, lost, left=productivity, label="lost to fatigue", **style)
    loads.barh(rows, backlog, 0.5, color=BLUE, label="queued")
    if not state.common.done[env]:
        effort = state.schedule[env, state.time[env], EFFORT] * state.common.mask[env]
        loads.barh(rows, effort, 0.5, left=backlog, color=ORANGE, label="with this task")
    loads.set(xlabel="effort", ylabel="worker")
    loads.locator_params(axis="x", integer=True, nbins=5)

    reputations.barh(rows, _reputations(state, env), color=GREEN)
    reputations.set(xlabel="reputation", xlim=(0, 1), xticks=[0, 0.5, 1])
    for axes in tenure:
        axes.barh(rows, state.worker[env, :, TENURE], color=GREY)
        axes.set(xlabel="tenure (rounds)", xlim=(0, state.worker[env, :, TENURE].max() + 1))
        axes.locator_params(axis="x", integer=True, nbins=4)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
