"""Text and picture. Both show only what the agent has observed."""

from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.rendering import BLUE, GREEN, GREY, ORANGE, row_axis, text_table
from crowd_gym.envs.worker_hiring.state import (
    ABSENT,
    AGREED,
    ALL_HIRES,
    ALL_TRAINING,
    CHECKED,
    COMPARED,
    DONE,
    HIRED,
    MACHINE,
    NOTHING,
    OBSERVED,
    PRICE,
    RECENT,
    RIGHT,
    TASK,
    TASKS,
    Params,
    State,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_SHOWN = 15
_MAX_BARS = 25
# The height of a line of text, on the axis of shares.
_LINE = 0.065
# Where the voters' labels begin, as a share of the panel's width.
_LABELS_AT = 0.73
_COLOURS = {"available": BLUE, "absent": GREY, "machine": GREEN, "hired for this task": ORANGE}


def _title(state: State, env: int) -> str:
    tally = state.tally[env]
    return (
        f"{tally[TASK]:,} of {tally[TASKS]:,} tasks submitted, "
        f"with {tally[ALL_HIRES]:,} hires and {tally[ALL_TRAINING]:,} gold tasks"
    )


def _votes(state: State, env: int) -> dict[int, int]:
    hired = state.tally[env, HIRED]
    return dict(
        zip(state.voters[env, :hired].tolist(), state.votes[env, :hired].tolist(), strict=True)
    )


def _is_absent(person: Floats) -> bool:
    return len(person) > ABSENT and bool(person[ABSENT])


def _status(person: Floats) -> str:
    if person[MACHINE]:
        return "a machine"
    return "away" if person[ABSENT] else "here"


def describe(state: State, env: int, labels: list[str]) -> str:
    workers = state.person[env]
    votes = _votes(state, env)
    by_interest = sorted(
        range(len(workers)),
        key=lambda row: (row not in votes, _is_absent(workers[row]), -workers[row, DONE]),
    )
    rows = sorted(by_interest[:_MAX_SHOWN])
    columns = {
        "worker": rows,
        "experience": workers[rows, DONE].astype(int),
        "right": [f"{workers[row, RIGHT]:.0f} of {workers[row, CHECKED]:.0f}" for row in rows],
        "lately": workers[rows, RECENT],
        "vote": [votes.get(row) for row in rows],
    }
    if state.params.agreement_at != NOTHING:
        columns["agreed"] = [
            f"{each[AGREED]:.0f} of {each[COMPARED]:.0f}" for each in workers[rows]
        ]
    if state.params.has_mechanisms:
        columns["price"] = workers[rows, PRICE]
        columns["is"] = [_status(person) for person in workers[rows]]

    left_out = len(workers) - len(rows)
    hidden = f"... and {left_out} with less experience\n" if left_out else ""
    belief = ", ".join(f"{c}: {b:.2f}" for c, b in enumerate(state.belief[env, OBSERVED]))
    return f"{text_table(_title(state, env), columns)}{hidden}belief by class  {belief}\n"


def draw(state: State, env: int, labels: list[str], figure: "Figure") -> None:
    figure.suptitle(_title(state, env))
    workers = state.person[env]
    votes = _votes(state, env)
    if state.params.has_mechanisms and len(workers) <= _MAX_BARS:
        prices, records, task = figure.subplots(1, 3, width_ratios=(1, 1.7, 1))
        colours = _colour_rows(prices, workers, votes)
        _draw_prices(prices, workers, colours)
        _draw_shares(records, workers, colours, state.params)
        for row, vote in votes.items():
            records.text(0.02, row, f"votes for class {vote}", va="center")
    else:
        records, task = figure.subplots(1, 2, width_ratios=(2.5, 1))
        _draw_records(records, workers, votes)
    _draw_belief(task, state.belief[env, OBSERVED], votes)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)


def _draw_belief(task: "Axes", belief: Floats, votes: dict[int, int]) -> None:
    """Draws each class in a row of its own, so that the labels never overlap."""
    counts = np.bincount(np.array(list(votes.values()), int), minlength=len(belief))
    shown = np.sort(np.lexsort((-counts, -belief))[:_MAX_SHOWN])
    rows = row_axis(task, list(map(str, shown)))
    task.barh(rows, belief[shown], color=ORANGE)
    for row, count in zip(rows, counts[shown], strict=True):
        task.text(0.04, row, _vote_count_label(count), va="center")
    which = "class" if len(shown) == len(belief) else f"the {len(shown)} likeliest classes"
    task.set(xlabel="belief", ylabel=which, title="This task", xlim=(0, 1), xticks=[0, 0.5, 1])


def _vote_count_label(count: int) -> str:
    if count == 0:
        return ""
    return "1 vote" if count == 1 else f"{count} votes"


def _draw_records(crowd: "Axes", workers: Floats, votes: dict[int, int]) -> None:
    shares = np.where(
        workers[:, CHECKED], workers[:, RIGHT] / np.maximum(workers[:, CHECKED], 1), 0.5
    )
    voted = np.isin(np.arange(len(workers)), list(votes))
    graded = workers[:, CHECKED] > 0
    for chosen, colour, label in (
        (~graded & ~voted, GREY, "never graded"),
        (graded & ~voted, BLUE, "graded"),
        (voted, ORANGE, "hired for this task"),
    ):
        crowd.scatter(workers[chosen, DONE], shares[chosen], color=colour, label=label, alpha=0.8)
    _name_voters(crowd, workers[:, DONE], shares, votes)
    widest = max(10, workers[:, DONE].max())
    crowd.set(title="Workers", xlabel="tasks done", ylim=(-0.05, 1.08))
    crowd.set(ylabel="share of graded answers that were correct")
    crowd.set_xlim(-0.03 * widest, 1.45 * widest)


def _name_voters(crowd: "Axes", done: Floats, shares: Floats, votes: dict[int, int]) -> None:
    """Voters often share a spot, so their labels stand in a column, each tied to its dot."""
    latest = sorted(list(votes)[-_MAX_SHOWN:], key=lambda row: (-shares[row], done[row]))
    height = 1.0 + _LINE
    for line, row in enumerate(latest):
        # As near to its dot as the labels above and below allow.
        height = max(min(shares[row], height - _LINE), _LINE * (len(latest) - line))
        crowd.annotate(
            f"worker {row}: class {votes[row]}",
            (done[row], shares[row]),
            (_LABELS_AT, height),
            textcoords=("axes fraction", "data"),
            va="center",
            arrowprops={"arrowstyle": "-", "color": GREY, "relpos": (0, 0.5), "patchA": None},
            zorder=0.5,
        )
    earlier = len(votes) - len(latest)
    if earlier:
        beside = crowd.get_yaxis_transform()
        crowd.text(_LABELS_AT, 0, f"and {earlier} earlier", transform=beside, va="center")


def _kind(person: Floats, has_voted: bool) -> str:
    if has_voted:
        return "hired for this task"
    if person[MACHINE]:
        return "machine"
    return "absent" if person[ABSENT] else "available"


def _colour_rows(axes: "Axes", workers: Floats, votes: dict[int, int]) -> list[str]:
    """Returns each worker's colour, and gives the legend an entry for each colour in use."""
    kinds = [_kind(person, row in votes) for row, person in enumerate(workers)]
    for kind, colour in _COLOURS.items():
        if kind in kinds:
            axes.fill([], [], color=colour, label=kind)
    return [_COLOURS[kind] for kind in kinds]


def _draw_prices(axes: "Axes", workers: Floats, colours: list[str]) -> None:
    rows = row_axis(axes, [str(row) for row in range(len(workers))])
    axes.barh(rows, workers[:, PRICE], color=colours)
    axes.set(title="Prices", xlabel="price of a vote", ylabel="worker")
    axes.set_xlim(left=0)


def _draw_shares(axes: "Axes", workers: Floats, colours: list[str], params: Params) -> None:
    if params.agreement_at == NOTHING:
        parts, totals = workers[:, [RIGHT, CHECKED]].T
        measure = "share of graded answers that were correct"
    else:
        parts, totals = workers[:, [AGREED, COMPARED]].T
        measure = "share of others' votes that agreed"
    counts = [
        f"{part:.0f} of {total:.0f}" if total else "no record"
        for part, total in zip(parts, totals, strict=True)
    ]
    axes.barh(row_axis(axes, counts), parts / np.maximum(totals, 1), color=colours)
    axes.set(title="Records", xlabel=measure, xlim=(0, 1))
