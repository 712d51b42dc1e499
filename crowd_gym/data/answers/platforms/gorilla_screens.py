"""Finds the responses of a Gorilla trial that are answers.

A trial shows a display, which has several screens, and each zone of a screen may take a response.
All those rows carry the trial's answer column, and `Correct` is 0 in any that is not scored. So a
question is a zone of a screen, and only the questions that the task scores are read.
"""

import re

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Bools, Ints
from crowd_gym.data.answers.platforms.export import Export
from crowd_gym.data.tables import cells

_RUN = "Tree.Node.Key|Repeat.Key|Schedule.ID|Task.Name"
_SCREEN = ("Screen.(Number|Counter)", "Screen(.Name)?", "Screen.ID")
# Each option of such a question is a zone of its own.
_OPTION = re.compile("button|keyboard|click|paragraph", re.I)
_RATING = re.compile("slider|rating|likert", re.I)


class Screens:
    """Leaves out the rows of an export that repeat a response or are not answers."""

    def __init__(self, export: Export, worker: list[str], label: str, truths: list[str]) -> None:
        self._export = export
        self._label = label
        self._truths = truths
        self._run = worker + export.find(_RUN)
        self._display = export.find("display")
        item = export.conventional("task") + truths
        self._trial = self._run + self._display + export.find("Trial.Number") + item

    def leave_out_repeats(self) -> None:
        """Leaves out events that are listed twice, and all but the first response to a question."""
        export = self._export
        if index := export.find("Event.Index"):
            event = [*self._trial, *index, *export.find(*_SCREEN), self._label]
            is_copy = cells.repeats(*(export[heading] for heading in event), self._questions())
            export.leave_out(is_copy & export.filled(index[0]), "repeat an earlier event")

        number = export.find("Trial.Number")
        if number and len(set(export[number[0]])) > 1 and export.find(*_SCREEN):
            # Trials may be numbered anew in each block, so only neighbouring rows are compared.
            trial = pd.Series(self._codes(self._trial))
            is_new = trial != trial.groupby(self._codes(self._run)).shift()
            visit = is_new.groupby(self._codes(self._run)).cumsum().to_numpy()
            is_filled = export[self._label] != ""
            is_retry = cells.repeats(trial.to_numpy(), visit, self._questions(), is_filled)
            export.leave_out(is_retry & is_filled, "are further attempts at a trial")

    def keep_answers(self, named: str | None) -> None:
        """Keeps the named question, or else the scored ones. Raises if that is not clear."""
        export = self._export
        if named:
            export.keep_question(self._questions(), named, self._label)
            return
        if len(set(self._questions())) < 2 and len(set(self._codes(self._display))) < 2:
            return

        is_unscored = self._unscored()
        listed = " or ".join(sorted(set(self._questions()[is_unscored])))
        export.leave_out(is_unscored, f"are responses that the task does not score ({listed})")
        is_right = self._is_right()
        is_correct = export.is_true("Correct")
        # Where `Correct` only compares with the answer column, it may have graded a rating too.
        is_doubtful = (is_correct == is_right).all() and len(set(self._are_ratings())) > 1
        if is_correct.any() and not is_doubtful:
            return

        asked = self._questions()
        task = export.named().get("task", [])
        trial = self._codes(self._trial + task)
        if cells.repeats(trial).sum() > cells.repeats(trial, asked).sum():
            ranked = sorted(pd.unique(asked), key=lambda each: -is_right[asked == each].mean())
            offered = [f"{self._label} [{each}]" for each in ranked]
            raise export.choice_error("label", offered, "a trial has several responses")

    def any_scored(self) -> bool:
        """Whether the task scores the rows that are left."""
        return bool(self._scored(self._codes([])).any())

    def _codes(self, headings: list[str], *more: Array) -> Ints:
        """Numbers the distinct rows of these columns."""
        codes = np.zeros(len(self._export.row_numbers), np.int64)
        for column in (*(self._export[heading] for heading in headings), *more):
            own, values = pd.factorize(column)
            codes = pd.factorize(codes * len(values) + own)[0]
        return codes

    def _questions(self) -> Array:
        """Names each row's question, as in "screen 2, response_slider_endValue, confidence"."""
        export = self._export
        patterns = (_SCREEN, ["Zone.Type", "Component.Name"], ["(Zone|Object).Name"])
        headings = [export.find(*each)[:1] for each in patterns]
        codes = self._codes([heading for each in headings for heading in each])
        names = []
        for row in np.unique(codes, return_index=True)[1]:
            screen, kind, zone = (export[each[0]][row] if each else "" for each in headings)
            parts = [f"screen {screen}" if screen else "", kind]
            if kind and not _OPTION.search(kind):
                parts.append(zone)
            names.append(", ".join(filter(None, parts)))
        return np.array(names, object)[codes]

    def _is_right(self) -> Bools:
        """Returns which responses equal an answer column."""
        export = self._export
        is_right = np.zeros(len(export.row_numbers), np.bool_)
        for truth in self._truths:
            is_right |= (export[self._label] == export[truth]) & export.filled(truth)
        return is_right

    def _scored(self, question: Ints) -> Bools:
        """Returns the rows of the questions to which some response is correct."""
        export = self._export
        is_right = self._is_right()
        is_correct = export.is_true("Correct")
        if not is_correct.any():
            is_correct = is_right

        # A rating may equal the answer by chance, but most of its values are never an answer.
        classes = {value for truth in self._truths for value in set(export[truth])}
        is_a_class = pd.Series(export[self._label]).isin(classes)
        is_of_classes = is_a_class.groupby(question).transform("mean").to_numpy() >= 0.5
        may_be_chance = is_right & self._are_ratings() & ~is_of_classes
        return np.isin(question, question[is_correct & ~may_be_chance])

    def _are_ratings(self) -> Bools:
        codes, names = pd.factorize(self._questions())
        return np.array([bool(_RATING.search(name)) for name in names])[codes]

    def _unscored(self) -> Bools:
        """Returns the rows of the unscored questions, as opposed to those that nobody got right."""
        question = self._codes(self._display, self._questions())
        is_scored = self._scored(question)
        if not is_scored.any():
            return is_scored

        trial = self._codes(self._trial)
        shares_a_trial = np.isin(question, question[np.isin(trial, trial[is_scored])])
        response = self._codes([self._label])
        shares_a_value = np.isin(question, question[np.isin(response, response[is_scored])])
        # With no answer column, `Correct` would count every such response as wrong.
        is_apart = ~shares_a_value & (self._are_ratings() | (not self._truths))
        return np.array(~is_scored & (shares_a_trial | is_apart))
