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
    crowd, task = figure.subplots(1, 2, width_ratios=(2, 1))
    votes = _votes(state, env)
    if state.params.has_mechanisms and state.person.shape[1] <= _MAX_BARS:
        _draw_rows(crowd, state.person[env], votes, state.params)
    else:
        _draw_records(crowd, state.person[env], votes)
    _draw_belief(task, state.belief[env, OBSERVED], votes)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _draw_belief(task: "Axes", belief: Floats, votes: dict[int, int]) -> None:
    """Draws each class in a row of its own, so that the labels never overlap."""
    counts = np.bincount(np.array(list(votes.values()), int), minlength=len(belief))
    shown = np.sort(np.lexsort((-counts, -belief))[:_MAX_SHOWN])
    bars = task.barh(row_axis(task, list(map(str, shown))), belief[shown], color=ORANGE)
    notes = [_vote_count_label(count) for count in counts[shown]]
    task.bar_label(bars, notes, padding=3)
    which = "class" if len(shown) == len(belief) else f"the {len(shown)} likeliest classes"
    task.set(xlabel="belief", ylabel=which, title="This task", xlim=(0, 1.5), xticks=[0, 0.5, 1])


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
    crowd.set(xlabel="tasks done", ylabel="share right", title="Workers", ylim=(-0.05, 1.08))
    crowd.set_xlim(-0.03 * widest, 1.45 * widest)


def _name_voters(crowd: "Axes", done: Floats, shares: Floats, votes: dict[int, int]) -> None:
    """Voters often share a spot, so their labels stand in a column, each tied to its dot."""
    latest = sorted(list(votes)[-_MAX_SHOWN:], key=lambda row: (-shares[row], done[row]))
    height = 1.0 + _LINE
    for line, row in enumerate(latest):
        # As near to its dot as the labels above and below allow.
        height = max(min(shares[row], height - _LINE), _LINE * (len(latest) - line))
        crowd.annotate(
            f"{row} says {votes[row]}",
            (done[row], shares[row]),
            (0.76, height),
            textcoords=("axes fraction", "data"),
            va="center",
            arrowprops={"arrowstyle": "-", "color": GREY, "relpos": (0, 0.5), "patchA": None},
            zorder=0.5,
        )
    earlier = len(votes) - len(latest)
    if earlier:
        beside = crowd.get_yaxis_transform()
        crowd.text(0.76, 0, f"and {earlier} earlier", transform=beside, va="center")


def _draw_rows(crowd: "Axes", workers: Floats, votes: dict[int, int], params: Params) -> None:
    has_peers = params.agreement_at != NOTHING
    matched, out_of = workers[:, [AGREED, COMPARED] if has_peers else [RIGHT, CHECKED]].T
    shares = matched / np.maximum(out_of, 1)
    statuses = np.array(list(map(_status, workers)))
    labels = [f"{row} at {price:.2f}" for row, price in enumerate(workers[:, PRICE])]
    rows = row_axis(crowd, labels)
    for status, colour in (("here", BLUE), ("away", GREY), ("a machine", GREEN)):
        chosen = statuses == status
        if chosen.any():
            crowd.barh(rows[chosen], shares[chosen], color=colour, label=status)
    for row in rows:
        note = f" of {out_of[row]:.0f}" if out_of[row] else f" no record, {statuses[row]}"
        vote = f", says {votes[row]}" if row in votes else ""
        crowd.text(shares[row], row, note + vote, va="center", weight="bold" if vote else "normal")
    what = "others' votes that matched theirs" if has_peers else "graded answers that were right"
    crowd.set(xlim=(0, 1.5), xticks=[0, 0.5, 1], xlabel=f"share of {what}")
    crowd.set(title="Seats", ylabel="seat, and its price")
