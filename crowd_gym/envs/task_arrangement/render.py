"""Text and picture. Both show only what the platform knows."""

from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.arrays import Array, Bools
from crowd_gym.core.rendering import BLUE, GREY, ORANGE, text_table
from crowd_gym.data.market.log import AWARD, DAY, DEADLINE, DOMAIN, START, SUB_CATEGORY
from crowd_gym.envs.task_arrangement.history import log_index
from crowd_gym.envs.task_arrangement.layout import ENTERED
from crowd_gym.envs.task_arrangement.simulation.tasks import SIZES
from crowd_gym.envs.task_arrangement.state import (
    COUNT,
    NUM_REMEMBERED,
    NUM_ROWS,
    QUALITY,
    State,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _title(state: State, env: int) -> str:
    moment = str(np.datetime64(int(state.time[env] * DAY), "s"))[:16].replace("T", " ")
    if state.common.done[env]:
        return f"{moment}: finished"
    worker = state.worker[env]
    quality = state.market.quality[log_index(state, env), worker]
    rows = state.cursor[env, NUM_ROWS]
    return f"{moment}: worker {worker} (quality {quality:.2f}) finds {rows} open tasks"


def _open_tasks(state: State, env: int) -> tuple[Array, Array]:
    ids = state.task_ids[env, : state.cursor[env, NUM_ROWS]]
    tasks = state.market.tasks[log_index(state, env), ids]
    tasks[:, DEADLINE] = state.deadlines[env, : len(ids)]
    return tasks, state.task[env, ids]


def _entered(state: State, env: int) -> Bools:
    """Returns whether the observation marks each open task as entered by this worker."""
    rows = state.cursor[env, NUM_ROWS]
    if not state.params.full:
        return np.zeros(rows, np.bool_)
    table = state.common.observation[env, state.params.context_size :]
    return np.asarray(table[ENTERED :: state.params.row_size][:rows] == 1)


def _work(state: State, tasks: Array) -> Array:
    return np.asarray(state.params.work_days * SIZES[tasks[:, AWARD].astype(int)])


def describe(state: State, env: int, labels: list[str]) -> str:
    tasks, records = _open_tasks(state, env)
    if not len(tasks):
        return f"{_title(state, env)}\n"
    worker = state.worker[env]
    remembered = state.memory[env, worker, : int(state.person[env, worker, NUM_REMEMBERED])]
    recent_tasks = state.market.tasks[log_index(state, env), remembered]

    def with_share(kind: int) -> list[str]:
        counts = (tasks[:, kind, None] == recent_tasks[:, kind]).sum(axis=1)
        return [
            f"{code:.0f} ({count})" if count else f"{code:.0f}"
            for code, count in zip(tasks[:, kind], counts, strict=True)
        ]

    columns = {
        "row": labels[: len(tasks)],
        "sub-category": with_share(SUB_CATEGORY),
        "domain": with_share(DOMAIN),
        "days old": state.time[env] - tasks[:, START],
        "days left": tasks[:, DEADLINE] - state.time[env],
        "entries": records[:, COUNT].astype(int),
        "quality": records[:, QUALITY],
        "entered": ["yes" if entered else "" for entered in _entered(state, env)],
    }
    if state.params.work_days:
        columns["days of work"] = _work(state, tasks)
    key = (
        f"In brackets: how many of this worker's last {len(recent_tasks)} entries had that code.\n"
    )
    return text_table(_title(state, env), columns) + key


def draw(state: State, env: int, labels: list[str], figure: "Figure") -> None:
    figure.suptitle(_title(state, env))
    widths = (3, 1, 1) if state.params.work_days else (3, 1)
    timeline, qualities, *work = figure.subplots(1, len(widths), sharey=True, width_ratios=widths)
    tasks, records = _open_tasks(state, env)
    rows = np.arange(len(tasks))

    mine = _entered(state, env)
    since = tasks[:, START] - state.time[env]
    length = tasks[:, DEADLINE] - tasks[:, START]
    for chosen, colour, label in ((~mine, GREY, "open"), (mine, ORANGE, "entered by this worker")):
        timeline.barh(rows[chosen], length[chosen], left=since[chosen], color=colour)
        timeline.fill([], [], color=colour, label=label)
    timeline.axvline(0, color="k", linewidth=1)
    timeline.set(xlabel="days from now, from the task's start to its deadline", xlim=(-15, 15))
    timeline.set(ylabel="open task, by its row")
    timeline.set_ylim(max(len(tasks), 1) - 0.5, -0.5)
    timeline.locator_params("y", integer=True)

    qualities.barh(rows, records[:, QUALITY], color=BLUE)
    qualities.set(
        xlabel="task quality", xlim=(0, max(1, 1.05 * records[:, QUALITY].max(initial=0)))
    )
    for axes in work:
        axes.barh(rows, _work(state, tasks), color=BLUE)
        axes.set(xlabel="days of work")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
