"""Budgeted assignment in plain words."""

# ruff: noqa: RUF012

from collections.abc import Sequence
from typing import TYPE_CHECKING

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.config import BaseConfig
from crowd_gym.core.types import ReadOnlyArguments
from crowd_gym.play.board import Board, Column
from crowd_gym.play.formatting import (
    number_column,
    percent,
    percent_column,
    pluralise,
)
from crowd_gym.play.wording import Move, View, Wording

if TYPE_CHECKING:
    from crowd_gym.envs.budgeted_assignment.config import Config

_VISITS_PER_WORKER = 8


class AssignmentWording(Wording):
    config: "Config"

    title = "Who gets which task"
    summary = "Match arriving workers to the tasks that they do best, on a fixed budget."
    variant_notes = {
        "Hard": "Subjects differ in budget and worth, the crowd shifts, and some work is unchecked."
    }
    short_with_data = {"arrivals": 45}
    # A crowd sized for so few arrivals would be a single worker, which leaves nothing to decide.
    short = short_with_data | {"scenario": "skills", "cut_from": 150}
    short_hard = {"arrivals": 60, "cut_from": 130, "scenario": "random", "types": 3}
    short_hard |= {"checked": 0.8, "worth_ratio": 2, "budget_ratio": 2}
    agents = {
        "oracle": "knows everyone's skills, and who will come",
        "learn-weights": "sees each worker's skills as they arrive",
        "gamma-first": "picks at random at first, then gives each worker their best subject",
        "gamma-greedy": "gives each worker their best subject, but sometimes picks at random",
        "dta": "samples first, then holds back the subjects that will run short",
        "pacing": "tries to spend each budget at an even pace",
        "heuristic": "gives each worker the subject where they most beat the crowd",
        "bayes-dual": "guesses skills from similar workers, and holds back what will run short",
    }

    def __init__(self, spec: ProblemSpec, config: BaseConfig, data_names: Sequence[str]) -> None:
        super().__init__(spec, config, data_names)
        self._names = self.subjects()
        self._was_checked = [False] * self.layout.rows

    @classmethod
    def arguments_for_data(cls, config: BaseConfig) -> ReadOnlyArguments:
        """Groups each worker's visits, since otherwise nobody would return in so short a game."""
        from crowd_gym.data.answers.loading import load_answers

        assert config.data is not None
        workers = load_answers(config.data, config.columns, unused=("order",)).workers
        return {"order": "bursty", "cut_from": _VISITS_PER_WORKER * len(workers)}

    def row_names(self, view: View) -> list[str]:
        return self._names

    def has_delayed_reward(self) -> bool:
        return "checked" in self.mechanisms and self.config.reward != "dense"

    def goal(self) -> str:
        return f"Get as much right as possible, over {self.known['arrivals']} visits by workers."

    def rules(self) -> list[str]:
        has_worths = "worth_ratio" in self.mechanisms
        rules = [
            "Workers arrive one at a time, and you give each one task. Many come back. Each is "
            "better at some subjects than others, which you find out only by trying them.",
            f"A task earns {'its worth' if has_worths else '1 point'} if it is all right, and half "
            "of that if half is right.",
            "You can pay for only so many tasks on each subject. Save a subject for the workers "
            "who do it much better than they do the others.",
        ]
        if "checked" in self.mechanisms:
            checking = f"Only about {percent(self.known['checked'])} of the tasks are checked."
            if self.has_delayed_reward():
                checking += " The rest earn their points at the end."
            rules.append(checking)
        if "drift" in self.mechanisms:
            rules.append("Workers who are good at the same subject tend to come around together.")
        return rules

    def board(self, view: View) -> Board:
        who = self.worker_name(view)
        done = view.counts("assigned")
        left = view.counts("budget_left")
        checked = view.counts("checked") if view.has("checked") else done
        columns = [
            number_column("Tasks left", left),
            number_column(f"Done by {who}", done),
            percent_column(f"{who} got right", view.column("mean_benefit"), checked > 0),
            percent_column(
                "Everyone got right", view.column("type_mean_benefit"), self._was_checked
            ),
        ]
        if view.has("worth"):
            worths = [pluralise(each, "point") for each in view.column("worth")]
            columns.insert(0, Column("Worth", worths))

        arrivals = self.known["arrivals"]
        visits = done.sum()
        past = f"is back, after {pluralise(visits, 'task')}" if visits else "is new here"
        return Board(
            f"Visit {self.moves + 1} of {arrivals}",
            self.moves / arrivals,
            f"{who} {past}. Which task do they get?",
            {},
            "Subject",
            self._names,
            columns,
        )

    def describe_move(self, move: Move) -> str:
        row = move.row or 0
        who = self.worker_name(move.before)
        benefit = move.after.info.get("benefit", move.reward)
        task = f"a task on {self._names[row]}"
        if benefit < 0:
            text = f"{who} did {task}, which nobody checked."
        else:
            self._was_checked[row] = True
            text = f"{who} got {percent(benefit)} right in {task}."

        if move.is_last:
            if self.has_delayed_reward():
                text += " All the unchecked work is now paid for."
        elif move.after.counts("budget_left")[row] == 0:
            text += " That budget is used up."
        return text
