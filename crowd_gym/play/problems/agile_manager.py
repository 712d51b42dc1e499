"""The Agile Manager game in plain words. A unit of effort is called an hour."""

# ruff: noqa: RUF012

from collections import Counter
from collections.abc import Sequence

import numpy as np

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array
from crowd_gym.core.config import BaseConfig
from crowd_gym.play.board import Board, Column
from crowd_gym.play.formatting import (
    PEOPLE,
    format_number,
    join_first,
    join_with_and,
    nth_name,
    number_column,
    percent,
    percent_column,
    pluralise,
)
from crowd_gym.play.wording import Move, View, Wording

_SKILLS = ("coding", "design", "writing", "testing", "research")
# The keys are the codes in `info["outcomes"]`.
_OUTCOMES = {1: "done well", 2: "done badly", 3: "late", 0: "still queued"}
_SUCCEEDED = 1
_MAX_LISTED = 12


def _has_skills(view: View) -> bool:
    """Whether the tasks differ in the skill that they need."""
    return bool(view.info["skills"].shape[1] > 1)


def _skill_names(has_skill: Array) -> str:
    return ", ".join(nth_name(_SKILLS, int(skill)) for skill in np.flatnonzero(has_skill))


class ManagerWording(Wording):
    title = "Run the team"
    summary = "Share out each round's tasks, without overloading the people you trust."
    variant_notes = {"Hard": "Busy workers tire, and people leave between rounds."}
    short_with_data = {"rounds": 2}
    short = {"level": "random", "workers": 5, "tasks_per_round": 8, "rounds": 5}
    short |= {"quality_spread": 3.0}
    short_hard = {"rounds": 6}
    agents = {
        "oracle": "knows how good each worker really is",
        "reputation": "fills up the worker with the best reputation, then the next",
        "load-balance": "keeps everyone equally busy",
        "game-ai": "weighs reputation against the length of the queue",
        "heuristic": "picks someone who is good enough and has time",
        "bayes-planner": "works out who is good, and plans the whole round",
    }

    def __init__(self, spec: ProblemSpec, config: BaseConfig, data_names: Sequence[str]) -> None:
        super().__init__(spec, config, data_names)
        self._names = [nth_name(PEOPLE, row) for row in range(self.layout.rows)]
        self._names_used = len(self._names)
        # Who got each of this round's tasks.
        self._given: list[int] = []

    def row_names(self, view: View) -> list[str]:
        return list(self._names)

    def goal(self) -> str:
        rounds = pluralise(self.known["rounds"], "round")
        return f"Get the most valuable tasks done well and on time, over {rounds}."

    def rules(self) -> list[str]:
        rules = [
            f"Each round brings {pluralise(self.known['tasks_per_round'], 'task')}, the most "
            "valuable first. You put each in the queue of a worker who has the skill for it.",
            "Then everyone works through their queue, in order, until their hours run out. They "
            "may manage fewer hours than their most. A late task earns nothing.",
            "Some workers are far better than others, and a weak one usually spoils a difficult "
            "task. Reputation follows their results so far, and starts at 50% for everyone.",
        ]
        if self.known["rules"] == "paper":
            rules[1:] = [
                "A task earns nothing if the worker's hours cannot clear their queue by its "
                "deadline. Otherwise their reputation is its chance of success, which you learn "
                "at once."
            ]
        if "fatigue" in self.mechanisms:
            rules.append("A nearly full queue tires a worker, who then has fewer hours.")
        if "turnover" in self.mechanisms:
            rules.append("People leave between rounds. A newcomer takes over the queue.")
        return rules

    def board(self, view: View) -> Board:
        per_round = self.known["tasks_per_round"]
        rounds = self.known["rounds"]
        place = per_round - view.count("tasks_left")
        due = view.count("deadline")
        later = [format_number(value) for value in view.info["tasks"][place + 1 :, 0]]
        task = f"{nth_name(_SKILLS, view.count('skill'))} task" if _has_skills(view) else "task"
        return Board(
            f"Round {view.count('round') + 1} of {rounds}, task {place + 1} of {per_round}",
            self.moves / (rounds * per_round),
            f"Who gets this {task}, worth {pluralise(view.number('value'), 'point')}?",
            {
                "Takes": pluralise(view.number("effort"), "hour"),
                "Difficulty": percent(view.number("difficulty")),
                "Due": {1: "this round", 2: "next round"}.get(due, f"within {due} rounds"),
                "Worth of those to come": join_first(later, _MAX_LISTED) or "none this round",
            },
            "Worker",
            self.row_names(view),
            self._columns(view),
        )

    def _columns(self, view: View) -> list[Column]:
        columns = []
        if _has_skills(view):
            columns.append(Column("Skills", [_skill_names(row) for row in view.info["skills"]]))

        hours = view.column("productivity")
        queued = view.column("backlog_effort")
        cells = [
            f"{format_number(filled)} of {format_number(most)}"
            for filled, most in zip(queued, hours, strict=True)
        ]
        columns.append(percent_column("Reputation", view.column("reputation")))
        columns.append(Column("Hours filled", cells, np.minimum(queued / hours, 1).tolist()))

        if view.has("tenure"):
            columns.append(number_column("Rounds here", view.counts("tenure")))
        if view.has("fatigue"):
            columns.append(percent_column("Tiredness", view.column("fatigue")))
        return columns

    def describe_move(self, move: Move) -> str:
        row = move.row or 0
        self._given.append(row)
        text = f"{self._names[row]} gets a task worth {format_number(move.before.number('value'))}."
        if self.known["rules"] == "paper":
            text += " It succeeds." if move.reward else " It fails."
        if len(self._given) == self.known["tasks_per_round"]:
            text += self._round_report(move) + self._replace_leavers(move)
            self._given = []
        return text

    def _round_report(self, move: Move) -> str:
        text = f"\nRound {move.before.count('round') + 1} is over."
        outcomes = move.after.info["outcomes"]
        for row in sorted(set(self._given)):
            tally = Counter(outcomes[np.equal(self._given, row)].tolist())
            parts = [f"{tally[code]} {words}" for code, words in _OUTCOMES.items() if tally[code]]
            text += f"\n{self._names[row]}: {join_with_and(parts)}."
        values = move.before.info["tasks"][outcomes == _SUCCEEDED, 0]
        older = round(move.reward - values.sum(), 2)
        if self.known["rules"] != "paper" and older > 0:
            text += f"\nTasks from earlier rounds earned {pluralise(older, 'point')}."
        return text

    def _replace_leavers(self, move: Move) -> str:
        text = ""
        if move.after.has("tenure"):
            for row in np.flatnonzero(move.after.counts("tenure") == 0):
                leaver = self._names[row]
                self._names[row] = nth_name(PEOPLE, self._names_used)
                self._names_used += 1
                text += f"\n{leaver} has left, and {self._names[row]} is new."
        return text
