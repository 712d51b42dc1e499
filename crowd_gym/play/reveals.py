"""What the last screen reveals: each problem's hidden state, beside the player's choices.

Only these classes are given hidden state, so nothing that is shown during a game can leak it.
Their text does not say "you", since the player may be an agent.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.play.board import Column, Table
from crowd_gym.play.formatting import (
    EMPTY_CELL,
    format_number,
    join_first,
    join_with_and,
    number_column,
    percent,
    percent_column,
    pluralise,
)
from crowd_gym.play.wording import Move, Wording

if TYPE_CHECKING:
    from crowd_gym.core.simulator import Simulator

# The columns of `wrappers.HiddenState` by name, from just before a move.
Hidden = Mapping[str, Array]
_MAX_LISTED = 3


class Reveal:
    """Records a game for its last screen. The base class reveals nothing."""

    def __init__(self, wording: Wording, simulator: "Simulator") -> None:
        self._wording = wording
        self._simulator = simulator
        # How often each named row got each kind of action.
        self._uses: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def record(self, move: Move, hidden: Hidden) -> None:
        """Is called for each move, while the wording still has the names from before it."""

    def table(self) -> Table | None:
        """Returns the table for the moves so far."""
        return None

    def _uses_column(self, heading: str, names: list[str], verb: str) -> Column:
        counts = [self._uses[name][verb] for name in names]
        return Column(heading, list(map(str, counts)), [n / max(*counts, 1) for n in counts])


class BanditReveal(Reveal):
    def __init__(self, wording: Wording, simulator: "Simulator") -> None:
        super().__init__(wording, simulator)
        # Each subject's acceptance and accuracy, for each worker in turn.
        self._workers: list[Array] = []
        # The number of the first offer that each worker got.
        self._first_offers: list[int] = []
        self._subjects = wording.subjects()
        self._real_tasks_at_best: list[bool] = []

    def record(self, move: Move, hidden: Hidden) -> None:
        rates = np.array([hidden["true_acceptance"], hidden["true_accuracy"]])
        if not self._workers or not np.array_equal(rates, self._workers[-1]):
            self._workers.append(rates)
            self._first_offers.append(self._wording.moves + 1)
        row = move.row or 0
        values = rates.prod(axis=0)
        self._uses[f"{len(self._workers)} {row}"][move.verb] += 1
        if move.verb == "real":
            self._real_tasks_at_best.append(values[row] == values.max())

    def table(self) -> Table:
        keys = []
        names = []
        rates = []
        for number, own in enumerate(self._workers, 1):
            prefix = f"Worker {number}: " if len(self._workers) > 1 else ""
            for row in np.argsort(-own.prod(axis=0), kind="stable"):
                keys.append(f"{number} {row}")
                names.append(prefix + self._subjects[row])
                rates.append(own[:, row])

        acceptance, accuracy = np.array(rates, float).T
        columns = [
            percent_column("Really accepts", acceptance),
            percent_column("Really gets right", accuracy),
            number_column("Most points per offer", acceptance * accuracy),
            self._uses_column("Gold tasks offered", keys, "gold"),
            self._uses_column("Real tasks offered", keys, "real"),
        ]
        lesson = "No real task was offered, and only real tasks earn points."
        if self._real_tasks_at_best:
            share = percent(float(np.mean(self._real_tasks_at_best)))
            lesson = f"{share} of the real tasks went to the worker's best subject."
        takeovers = [
            f"worker {number} at offer {offer}"
            for number, offer in enumerate(self._first_offers[1:], 2)
        ]
        if takeovers:
            lesson += f" The worker was replaced by {join_with_and(takeovers)}."
        elif "turnover" in self._wording.mechanisms:
            lesson += " The worker was never replaced."
        return Table("What the worker was really like", "Subject", names, columns, lesson)


class AssignmentReveal(Reveal):
    def __init__(self, wording: Wording, simulator: "Simulator") -> None:
        super().__init__(wording, simulator)
        self._skills: dict[str, Array] = {}
        self._subjects = wording.subjects()
        # For each visit, the worker's skill at the chosen subject, and their mean skill.
        self._visits: list[tuple[float, float]] = []

    def record(self, move: Move, hidden: Hidden) -> None:
        who = self._wording.worker_name(move.before)
        row = move.row or 0
        skills = hidden["skill"]
        self._skills[who] = skills
        self._uses[who][str(row)] += 1
        self._visits.append((skills[row], skills.mean()))

    def table(self) -> Table:
        names = sorted(self._skills, key=lambda who: -self._uses[who].total())
        columns = []
        for row, subject in enumerate(self._subjects):
            skills = [float(self._skills[who][row]) for who in names]
            counts = [self._uses[who][str(row)] for who in names]
            cells = [
                f"{percent(skill)} ({pluralise(count, 'task')})"
                for skill, count in zip(skills, counts, strict=True)
            ]
            columns.append(Column(subject, cells, skills))
        chosen, at_random = np.mean(self._visits, axis=0)
        lesson = (
            f"On the tasks that were given out, the workers' true skill was {percent(chosen)} on "
            f"average. With subjects picked at random it would have been {percent(at_random)}."
        )
        title = "Each worker's true skill, and the tasks that they got"
        return Table(title, "Worker", names, columns, lesson)


class _TeamReveal(Reveal):
    """For problems whose rows are workers, each with one number for their true skill."""

    skill_field: str
    # The action whose choice of worker the lesson is about.
    verb: str

    def __init__(self, wording: Wording, simulator: "Simulator") -> None:
        super().__init__(wording, simulator)
        # Each worker's latest true skill, and their price or reputation.
        self._workers: dict[str, dict[str, float]] = {}
        # For each choice, the chosen worker's skill, and the mean of those who could be chosen.
        self._choices: list[tuple[float, float]] = []

    def record(self, move: Move, hidden: Hidden) -> None:
        view = move.before
        skills = hidden[self.skill_field]
        names = self._wording.row_names(view)
        fields = {"skill": skills}
        fields |= {name: view.column(name) for name in ("price", "reputation") if view.has(name)}
        for row, name in enumerate(names):
            self._workers[name] = {key: float(values[row]) for key, values in fields.items()}
        if move.row is not None:
            self._uses[names[move.row]][move.verb] += 1
        if move.verb == self.verb:
            actions = view.layout.actions(np.arange(len(names)), self.verb)
            is_legal = view.info["action_mask"][actions] > 0
            self._choices.append((skills.item(move.row or 0), skills[is_legal].mean()))

    def _best_first(self) -> list[str]:
        return sorted(self._workers, key=lambda name: -self._workers[name]["skill"])

    def _values(self, field: str) -> Array:
        return np.array([self._workers[name][field] for name in self._best_first()])

    def _comparison(self, subject: str) -> str:
        chosen, at_random = np.mean(self._choices, axis=0)
        return (
            f"{subject} of {percent(chosen)} on average. Picking at random from the same people "
            f"would have given {percent(at_random)}."
        )


class HiringReveal(_TeamReveal):
    skill_field = "true_accuracy"
    verb = "hire"

    def __init__(self, wording: Wording, simulator: "Simulator") -> None:
        super().__init__(wording, simulator)
        self._answers_right: list[bool] = []

    def record(self, move: Move, hidden: Hidden) -> None:
        super().record(move, hidden)
        if move.row is None:
            answer = int(move.verb.removeprefix("submit_"))
            self._answers_right.append(answer == hidden["true_class"].item(0))

    def table(self) -> Table:
        names = self._best_first()
        columns = [percent_column("True accuracy", self._values("skill"))]
        if "price" in self._workers[names[0]]:
            columns.append(number_column("Price", self._values("price")))
        columns.append(self._uses_column("Votes bought", names, "hire"))
        columns.append(self._uses_column("Gold tasks given", names, "train"))

        lesson = f"Right answers: {sum(self._answers_right)} of {len(self._answers_right)}. "
        if self._choices:
            lesson += self._comparison("The workers who were hired had a true accuracy")
        else:
            lesson += "No votes were bought."
        lesson += f" Guessing is right {percent(1 / self._wording.known['classes'])} of the time."
        return Table("How good each worker really was", "Worker", names, columns, lesson)


class ManagerReveal(_TeamReveal):
    skill_field = "quality"
    verb = "assign"

    def __init__(self, wording: Wording, simulator: "Simulator") -> None:
        super().__init__(wording, simulator)
        # The numbers of each row's unfinished tasks. A newcomer takes over the row's queue.
        self._queues: defaultdict[int, deque[int]] = defaultdict(deque)
        # Whether each task that a worker finished was a success, in order.
        self._successes: defaultdict[str, list[bool]] = defaultdict(list)

    def record(self, move: Move, hidden: Hidden) -> None:
        from crowd_gym.solvers.rounds import QUEUED, SUCCEEDED

        super().record(move, hidden)
        self._queues[move.row or 0].append(self._wording.moves)
        status = self._simulator.state.status[0]
        for row, name in enumerate(self._wording.row_names(move.before)):
            queue = self._queues[row]
            while queue and status[queue[0]] != QUEUED:
                self._successes[name].append(status[queue.popleft()] == SUCCEEDED)

    def _final_reputations(self) -> Array:
        """They are computed here, since a leaver's is reset before any observation shows it."""
        if self._wording.known["rules"] == "paper":  # There, a reputation never changes.
            return self._values("reputation")
        return np.array([_reputation(self._successes[name]) for name in self._best_first()])

    def table(self) -> Table:
        names = self._best_first()
        columns = [
            percent_column("True quality", self._values("skill")),
            percent_column("Final reputation", self._final_reputations()),
            self._uses_column("Tasks given", names, "assign"),
        ]
        lesson = self._comparison("The workers who got the tasks had a true quality")
        lesson += " A late task lowers a reputation too, however good the worker is."
        return Table("How good each worker really was", "Worker", names, columns, lesson)


def _reputation(successes: Sequence[bool]) -> float:
    from crowd_gym.envs.agile_manager.rules import FORGETTING

    weights = FORGETTING ** np.arange(len(successes))[::-1]
    return float((np.dot(weights, successes) + 1) / (weights.sum() + 2))


class ArrangementReveal(Reveal):
    def __init__(self, wording: Wording, simulator: "Simulator") -> None:
        super().__init__(wording, simulator)
        # For each scored visit: its name, the tasks wanted, the task on top, and whether it hit.
        self._visits: list[tuple[str, list[str], str, bool]] = []

    def record(self, move: Move, hidden: Hidden) -> None:
        view = move.before
        wording = self._wording
        if view.info["scored"]:
            tasks = wording.row_names(view)
            wanted = [tasks[row] for row in np.flatnonzero(hidden["interested"]).tolist()]
            shown = tasks[move.row or 0] if tasks else EMPTY_CELL
            name = f"{wording.moves + 1}. {wording.worker_name(view)}"
            self._visits.append((name, wanted, shown, move.after.info["completed_row"] >= 0))

    def table(self) -> Table | None:
        if not self._visits:
            return None
        names, wanted, shown, hits = zip(*self._visits, strict=True)
        listed = [join_first(tasks, _MAX_LISTED) or "nothing" for tasks in wanted]
        shows_lists = self._wording.known["list_size"] > 1
        columns = [
            Column("Would have entered", listed),
            Column("Was shown first" if shows_lists else "Was shown", shown),
            Column("Entered?", ["yes" if hit else "no" for hit in hits]),
        ]
        lesson = (
            f"The visitor wanted one of the open tasks on {format_number(sum(map(bool, wanted)))} "
            f"of {pluralise(len(names), 'visit')}, and was shown such a task on {sum(hits)}."
        )
        return Table("What each visitor really wanted", "Visit", names, columns, lesson)


REVEALS: dict[str, type[Reveal]] = {
    "gold_task_bandit": BanditReveal,
    "budgeted_assignment": AssignmentReveal,
    "worker_hiring": HiringReveal,
    "agile_manager": ManagerReveal,
    "task_arrangement": ArrangementReveal,
}
