"""Hiring in plain words."""

# ruff: noqa: RUF012

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.config import BaseConfig
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.types import ReadOnlyArguments
from crowd_gym.play.board import Board, Column
from crowd_gym.play.formatting import (
    EMPTY_CELL,
    PEOPLE,
    clean_name,
    fraction_column,
    join_with_and,
    nth_name,
    number_column,
    pluralise,
)
from crowd_gym.play.wording import Move, View, Wording

if TYPE_CHECKING:
    from crowd_gym.envs.worker_hiring.config import Config

_ANIMALS = ("cat", "dog", "fox", "owl", "hare", "deer", "frog", "seal")
_MECHANISM_RULES = {
    "presence": "Some workers are away for each task.",
    "turnover": "Now and then a newcomer replaces someone.",
    "hard_tasks": "Some tasks are hard for everyone.",
    "machines": "A bot is a language model, and bots err alike.",
}


class HiringWording(Wording):
    config: "Config"

    title = "Ask the crowd"
    summary = "Pay for votes on questions that you cannot see, and learn whom to believe."
    variant_notes = {
        "Hard": "Prices differ, workers come and go, and nobody tells you the right answers."
    }
    short_with_data = {"workers": 6, "tasks": 12, "max_training": 12}
    # The paper's workers are all alike until they have done hundreds of tasks.
    short = short_with_data | {"population": "mixed", "classes": 4}
    short_hard = {"workers": 8, "tasks": 20, "classes": 3, "max_training": 24}
    short_hard |= {"machines": 1, "turnover": 0.01, "presence": 0.8}
    agents = {
        "random": "asks three workers at random, and goes with the majority",
        "oracle": "knows how good each worker really is",
        "random-k": "plays as random does, but this is a single game",
        "top-k": "trains everyone, then asks the three who did best",
        "mc-voi": "simulates whether one more vote is worth its price",
        "bayes-voi": "looks for one good worker with gold tasks, and plans each vote",
        "agreement": "asks at random until one answer is clearly ahead",
        "heuristic": "asks the best workers for their price until one answer is likely enough",
        "bayes-labeller": "learns whom to believe, and asks while a vote is worth its price",
    }

    def __init__(self, spec: ProblemSpec, config: BaseConfig, data_names: Sequence[str]) -> None:
        super().__init__(spec, config, data_names)
        classes, self._is_inferred = _classes(self.config, self.known["classes"])
        self._answers = [f'"{name}"' for name in classes]
        self._people = [nth_name(PEOPLE, row) for row in range(self.layout.rows)]
        self._names_used = len(self._people)
        self._without_votes: frozenset[int] = frozenset()

    @classmethod
    def arguments_for_data(cls, config: BaseConfig) -> ReadOnlyArguments:
        """Enlarges the pool if few workers answered each task, so that there are votes to buy."""
        from crowd_gym.data.answers.logs import load_logs

        assert config.data is not None
        logs = load_logs(config.data, config.columns)
        everyone = len(logs.workers)
        share = len(logs.right) / len(logs.truth) / everyone if len(logs.truth) else 1
        return {"workers": min(round(cls.short_with_data["workers"] / share), everyone)}

    def row_names(self, view: View) -> list[str]:
        machines = view.counts("machine") if view.has("machine") else [0] * len(self._people)
        pairs = zip(self._people, machines, strict=True)
        return [f"{name}-bot" if is_machine else name for name, is_machine in pairs]

    def has_delayed_reward(self) -> bool:
        return bool(self.known["feedback"] == "none" and self.config.reward == "outcome")

    def goal(self) -> str:
        asked = "Name the animal in" if self.config.data is None else "Answer"
        things = pluralise(self.known["tasks"], "photo" if self.config.data is None else "question")
        return f"{asked} {things} that only the workers can see, and spend little on it."

    def rules(self) -> list[str]:
        config = self.config
        known = self.known
        price = "their price" if config.is_priced else pluralise(known["cost"], "point")
        pay = f"A right answer earns {pluralise(known['value'], 'point')}."
        if config.reward == "paper":
            pay = "An answer earns points if the votes make it near certain, and so does practice."
        rules = [
            f"Hire a worker to hear their vote, for {price}. You can hire up to "
            f"{known['horizon']} for each task. Then submit your answer. {pay}",
            "Train a worker to give them a gold task, which is a test whose answer you know. It "
            "costs as much as a vote, and shows whether they got it right.",
            self._population_rule(),
        ]
        if self._is_inferred:
            rules.append("The file has no true answers, so its workers' consensus counts as right.")
        if known["feedback"] == "none":
            feedback = "You are never told the right answers."
            if self.has_delayed_reward():
                feedback += " They earn their points at the end."
            rules.append(feedback)
        if further := [rule for name, rule in _MECHANISM_RULES.items() if name in self.mechanisms]:
            rules.append(" ".join(further))
        return rules

    def _population_rule(self) -> str:
        if "mixed_population" in self.mechanisms:
            return (
                "Some workers are good, some only guess, some favour one answer, and a few get "
                "better with practice."
            )
        if self.config.data is None:
            return "Workers get better with practice, slowly."
        return (
            "The answers are real, and only the workers' names are made up. You see those "
            "who answered this task."
        )

    def label(self, verb: str, view: View) -> str:
        name, _, answer = verb.partition("_")
        if not answer:
            return name.capitalize()
        votes = view.count(f"votes_{answer}")
        text = f"Submit {self._answers[int(answer)]}"
        if votes > 0:
            text += f" ({pluralise(votes, 'vote')})"
        return text

    def _columns(self, view: View) -> list[Column]:
        graded = view.counts("graded")
        columns = [
            number_column("Tasks done", view.counts("experience")),
            fraction_column(
                "Known to be right", view.column("accuracy") * (graded + 3) - 2, graded
            ),
        ]
        if view.has("price"):
            columns.insert(0, number_column("Price", view.column("price")))
        if view.has("agreement"):
            compared = view.counts("compared")
            agreed = view.column("agreement") * (compared + 2) - 1
            columns.append(fraction_column("Agreed with others", agreed, compared))
        votes = [self._answers[vote - 1] if vote else EMPTY_CELL for vote in view.counts("vote")]
        if view.has("present"):
            for row in np.flatnonzero(view.counts("present") == 0):
                votes[row] = "is away"
        return [*columns, Column("Vote", votes)]

    def board(self, view: View) -> Board:
        hires = view.count("hires")
        hire_actions = self.layout.actions(np.arange(self.layout.rows), "hire")
        can_hire = view.info["action_mask"][hire_actions]
        if self.config.data is not None and hires < self.known["horizon"]:
            silent = (can_hire == 0) & (view.counts("vote") == 0)
            self._without_votes = frozenset(np.flatnonzero(silent).tolist())

        if not can_hire.any():
            question = "There are no more votes. What is the answer?"
        elif hires:
            question = "Hear another vote, or submit an answer?"
        else:
            question = "Who is asked first?"

        task = view.count("task")
        tasks = self.known["tasks"]
        return Board(
            f"Task {task + 1} of {tasks}",
            task / tasks,
            question,
            {
                "Hires left for this task": str(self.known["horizon"] - hires),
                "Gold tasks left": str(view.count("training_left")),
            },
            "Worker",
            self.row_names(view),
            self._columns(view),
            self._without_votes,
        )

    def describe_move(self, move: Move) -> str:
        info = move.after.info
        names = self.row_names(move.before)
        if move.row is not None and move.verb == "hire":
            return f"{names[move.row]} votes {self._answers[info['answer']]}."
        if move.row is not None:
            outcome = "right" if info["gold_correct"] else "wrong"
            return f"{names[move.row]} got a gold task {outcome}."

        answer = int(move.verb.partition("_")[2])
        truth = info["truth"]
        if truth < 0:
            text = f"{self._answers[answer]} is submitted. Nobody says whether it is right."
        elif truth == answer:
            text = f"{self._answers[answer]} was right."
        else:
            text = f"{self._answers[answer]} was wrong: it was {self._answers[truth]}."
        right = np.flatnonzero(move.before.counts("vote") == truth + 1)
        if truth >= 0 and len(right):
            text += f" {join_with_and([names[row] for row in right])} had it right."

        if not move.is_last:
            text += self._replace_leavers(move)
        elif self.has_delayed_reward():
            text += " All the right answers are now paid for."
        return text

    def _replace_leavers(self, move: Move) -> str:
        """Renames replaced workers. A reset record or a new price is the only sign of turnover."""
        changed = move.after.counts("experience") < move.before.counts("experience")
        if move.after.has("price"):
            changed |= move.after.column("price") != move.before.column("price")
        text = ""
        for row in np.flatnonzero(changed):
            leaver = self._people[row]
            self._people[row] = nth_name(PEOPLE, self._names_used)
            self._names_used += 1
            text += f" {leaver} has left, and {self._people[row]} is new."
        return text


def _classes(config: BaseConfig, count: int) -> tuple[list[str], bool]:
    """Returns the class names, and whether the true labels are inferred."""
    if config.data is None:
        return [nth_name(_ANIMALS, each) for each in range(count)], False
    from crowd_gym.data.answers.loading import load_answers
    from crowd_gym.data.answers.logs import load_logs

    with warnings.catch_warnings(action="ignore", category=DataWarning):  # The env has warned.
        logs = load_logs(config.data, config.columns)
        answers = load_answers(config.data, config.columns, unused=("category",))
    # An ordered log replays only whether each answer was correct, so its labels do not apply.
    own = answers.classes if len(logs.truth) else ()
    names = [
        clean_name(own[each]) if each < len(own) else f"answer {each}" for each in range(count)
    ]
    return names, logs.inferred
