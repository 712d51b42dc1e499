"""Task arrangement in plain words."""

# ruff: noqa: RUF012

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.config import BaseConfig
from crowd_gym.play.board import Board, Column
from crowd_gym.play.formatting import (
    EMPTY_CELL,
    duration,
    format_number,
    nth_name,
    number_column,
    percent,
    pluralise,
)
from crowd_gym.play.wording import Move, View, Wording

if TYPE_CHECKING:
    from crowd_gym.envs.task_arrangement.config import Config

# A simulated task is named for its sub-category and its domain.
_KINDS = (
    *("Logo", "Name", "Mascot", "Website", "Poster", "Label", "Badge", "Slogan", "Flyer", "Sign"),
    *("Menu", "Shirt", "Banner", "Icon", "Advert", "Card", "Box", "Mural", "App", "Brochure"),
)
_CLIENTS = (
    *("bakery", "gym", "bank", "clinic", "school", "farm", "hotel", "band", "garage", "florist"),
    *("museum", "cafe", "charity", "builder", "dentist", "library", "cinema", "brewery", "zoo"),
    *("tailor", "vet", "ferry", "theatre", "barber", "market", "studio", "camp", "lawyer"),
    *("nursery", "printer", "jeweller", "choir", "laundry", "marina", "pharmacy", "spa"),
)
_MAX_LOGGED_VISITS = 40
# The field `away` exceeds this on a first visit.
_NEVER_DAYS = 1e5
_GOALS = {
    "worker": "Show each visitor a task that they will enter. Each entry earns 1 point.",
    "requester": "Get good workers to enter the tasks that most need them.",
    "both": "Get visitors to enter tasks, for 1 point each, and more if the task needs them.",
}


def _newness(has_entered: bool, is_new: bool) -> str:
    """Says whether a task is new to the visitor."""
    if has_entered:
        return "already entered"
    return "yes" if is_new else "no"


class ArrangementWording(Wording):
    config: "Config"

    title = "Run the marketplace"
    summary = "Guess which open task each visitor to a design site will want to enter."
    variant_labels = {
        "TaskArrangementRequester": "For clients",
        "TaskArrangementMO": "For both sides",
    }
    variant_notes = {
        "Hard": "Visitors react to what they are shown, and an entry keeps them away for a while.",
        "For clients": "An entry earns the quality that it adds to its task, in place of 1 point.",
        "For both sides": "An entry earns 1 point, and also the quality that it adds.",
    }
    short_with_data = {"warmup_days": 0, "max_tasks": 20}
    # With fewer tasks, many visitors would have entered all but one, which leaves no choice.
    short = {"days": 0.55, "density": 0.4, "task_density": 0.22, "max_tasks": 12}
    short_hard = {"days": 3, "density": 0.1, "population": 200, "work_days": 0.3, "reluctance": 3}
    agents = {
        "oracle": "knows what each visitor is likely to enter",
        "myopic-oracle": "knows what each visitor is likely to enter, but never plans ahead",
        "newest": "shows the newest task that the visitor has not entered",
        "taskrec": "goes by what similar visitors entered",
        "greedy-cosine": "shows the task most like the visitor's past ones",
        "heuristic": "weighs taste and timing by a fixed formula",
        "choice-ranker": "learns from each visit which clues matter",
        "patient-ranker": "learns which clues matter, and minds the time that work takes",
    }

    def __init__(self, spec: ProblemSpec, config: BaseConfig, data_names: Sequence[str]) -> None:
        super().__init__(spec, config, data_names)
        self._opened: float | None = None

    def max_moves(self) -> int | None:
        return _MAX_LOGGED_VISITS if self.config.data is not None and not self.config.end else None

    def row_names(self, view: View) -> list[str]:
        ids = view.info["task_ids"]
        rows = zip(ids[ids >= 0], view.counts("sub_category"), view.counts("domain"), strict=False)
        if self.config.data is not None:
            return [f"Task {task + 1} (kind {kind + 1})" for task, kind, _ in rows]
        return [
            f"{nth_name(_CLIENTS, client)} {nth_name(_KINDS, kind)} #{task + 1}".capitalize()
            for task, kind, client in rows
        ]

    def useless_actions(self, view: View) -> list[int]:
        if self.known["interest"] == "ever" or not view.has("entered"):
            return []
        return np.flatnonzero(view.counts("entered")).tolist()

    def goal(self) -> str:
        return _GOALS[self.known["objective"]]

    def rules(self) -> list[str]:
        size = self.known["list_size"]
        shown = "one open task" if size == 1 else f"a list of up to {size} open tasks"
        visits = f"Clients post tasks, and workers visit one at a time. You show each {shown}."
        if size > 1:
            visits += " They enter the first that they want."
            if self.config.rank_discount:
                visits += " The lower it is, the less it earns."

        tastes = (
            "Workers tend to like the kind of task, and the client's trade, of their past entries. "
            "Some go for fresh tasks, and some for those about to close."
        )
        if self.known["interest"] != "ever":
            tastes += " Nobody enters a task twice."

        rules = [visits, tastes]
        if self.known["objective"] != "worker":
            rules.append(
                "An entry earns what it adds to the task's quality. A good worker adds most, and "
                "most of all to a task whose quality is still low. Only entries to a task that you "
                "showed add quality, so every task starts at 0, however many entries it has."
            )
        if self.known["history"] == "log":
            rules.append("If you miss, you still see what they went on to enter by themselves.")
        if "work_days" in self.mechanisms:
            rules.append("An entry keeps the worker away while they work, so you lose visits.")
        return rules

    def board(self, view: View) -> Board:
        who = self.worker_name(view)
        names = self.row_names(view)
        past = view.count("remembered")
        if names:
            asked = "task is shown" if self.known["list_size"] == 1 else "tasks go first"
            question = f"{who} is here. Which {asked}?"
            columns = [
                Column(column.heading, column.cells[: len(names)])
                for column in self._columns(view, past)
            ]
        else:
            names = ["No task is open"]
            question = f"{who} is here, but there is nothing to show."
            columns = []
        return Board(*self._stage(view), question, self._facts(view, past), "Task", names, columns)

    def _facts(self, view: View, past: int) -> dict[str, str]:
        facts = {"Past entries": str(past)}
        if self.known["objective"] != "worker":
            facts["Worker quality"] = percent(view.number("worker_quality"))
        if view.has("away"):
            away = view.number("away")
            facts["Last visit"] = "never" if away > _NEVER_DAYS else f"{duration(away)} ago"
            if past and view.number("usual_time_left"):
                facts["Usually enters"] = (
                    f"{duration(view.number('usual_age'))} after posting, "
                    f"with {duration(view.number('usual_time_left'))} left"
                )
        return facts

    def _stage(self, view: View) -> tuple[str, float]:
        stage = f"Visit {self.moves + 1}"
        now = view.info["time"]
        if not view.info["scored"]:
            return f"{stage}, a warm-up that earns nothing", 0.0
        if most := self.max_moves():
            if not self.config.warmup_days:
                stage += f" of at most {most}"
            return stage, self.moves / most
        if self.config.data is not None:
            return stage, 0.0

        if self._opened is None:
            self._opened = now
        passed = now - self._opened
        days = self.config.days
        return f"{stage}, up to {duration(max(days - passed, 0))} left", passed / days

    def _columns(self, view: View, past: int) -> list[Column]:
        def matches(heading: str, field: str) -> Column:
            counts = np.rint(view.column(field) * past)
            return Column(
                heading, [f"{format_number(n)} of {past}" if n else EMPTY_CELL for n in counts]
            )

        def durations(heading: str, field: str) -> Column:
            return Column(heading, [duration(days) for days in view.column(field)])

        who = self.worker_name(view)
        columns = [
            matches(f"{who}'s entries of this kind", "sub_category_share"),
            matches(f"{who}'s entries for this trade", "domain_share"),
        ]
        if view.has("age"):
            marks = zip(view.counts("entered"), view.counts("is_new"), strict=True)
            notes = [_newness(has_entered, is_new) for has_entered, is_new in marks]
            columns = [
                Column(f"New to {who}?", notes),
                durations("Open for", "age"),
                durations("Closes in", "time_left"),
                number_column("Entries since posting", view.counts("entries")),
                *columns,
            ]
        if self.known["objective"] != "worker":
            columns.append(number_column("Quality added in this game", view.column("task_quality")))
        if "work_days" in self.mechanisms:
            columns.append(durations("Work takes", "work"))
        return columns

    def describe_move(self, move: Move) -> str:
        who = self.worker_name(move.before)
        names = self.row_names(move.before)
        info = move.after.info
        if not names:
            return f"{who} found no open task."

        completed = info["completed_row"]
        if completed >= 0:
            text = f'{who} entered "{names[completed]}".'
            if "work_days" in self.mechanisms:
                text += f" The work takes {duration(move.before.column('work').item(completed))}."
            return text

        size = min(self.known["list_size"], len(names))
        shown = (
            f'"{names[move.row or 0]}"' if size == 1 else f"the list of {pluralise(size, 'task')}"
        )
        text = f"{who} passed on {shown}"
        entered = info["entered_row"]
        if entered >= 0:
            return f'{text}, and found "{names[entered]}" instead.'
        return f"{text}."
