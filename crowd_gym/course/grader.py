"""The grading rules, which the self-check and `crowd-gym grade` share."""

import dis
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import CodeType

from crowd_gym.core.types import Function
from crowd_gym.course.borrowing import detect_borrowing, trusted
from crowd_gym.course.kinds import FunctionQuestion, Question, SolvedCases, grade_answer
from crowd_gym.course.sources import model_answers
from crowd_gym.course.units import UNITS
from crowd_gym.course.verdicts import NOT_DONE, Verdict


class Grader:
    """Grades the answers of one notebook while it runs.

    A question earns the points of its last check. If it missed any, it is graded again at the end
    of the notebook, and the better result counts.

    Attributes:
        questions: The unit's questions by name.
        verdicts: The result so far of each question that was graded.

    Args:
        unit: The number of the unit.
        seeds: The seeds on which each question is graded.
        namespace: The notebook's global variables.
        before_attempt: Is called with a question's name before its answer runs. If it returns a
            verdict, that verdict is used and the answer does not run.
        stored: The functions' solved cases, if the course in use has no model answers.
    """

    def __init__(
        self,
        unit: int,
        seeds: Sequence[int],
        namespace: dict[str, object],
        before_attempt: Callable[[str], Verdict | None] = lambda _: None,
        stored: Mapping[str, SolvedCases] | None = None,
    ) -> None:
        self.questions = {question.name: question for question in UNITS[unit]}
        for name, question in self.questions.items():
            if stored and isinstance(question, FunctionQuestion):
                self.questions[name] = replace(question, stored=stored[name])
        self.verdicts: dict[str, Verdict] = {}
        self._unit = unit
        self._seeds = seeds
        self._namespace = namespace
        # Loading them later would count as borrowing.
        self._model_answers = model_answers(unit) if stored is None else {}
        self._before_attempt = before_attempt

    def check(self, name: str, answer: object) -> Verdict:
        """Grades an answer, and replaces the question's earlier result."""
        self.verdicts[name] = self._grade(self.questions[name], answer)
        return self.verdicts[name]

    def has_full_points(self, name: str) -> bool:
        return name in self.verdicts and self.verdicts[name].points == self.questions[name].points

    def finish(self) -> dict[str, Verdict]:
        """Grades the final definition of each answer that lacks points, and returns all results."""
        for name, question in self.questions.items():
            if not self.has_full_points(name):
                final = self._grade(question, self._namespace.get(name))
                if final.points >= self.verdicts.get(name, final).points:
                    self.verdicts[name] = final
        return {name: self.verdicts[name] for name in self.questions}

    def _grade(self, question: Question, answer: object) -> Verdict:
        """Grades an answer so that a mistake in a function that it calls loses points only once."""
        if not callable(answer):
            return Verdict(0, f"`{question.name}` is not defined.", ran=False)
        wrong = self._wrong_answers_used(question, answer)
        if not wrong or not self._model_answers:
            return self._attempt(question, answer)
        assisted = self._attempt_with_model_answers(question, answer, wrong)
        if assisted.points == question.points or assisted.reason == NOT_DONE:
            return assisted
        # The answer may have been written to suit the student's own version of the function.
        unassisted = self._attempt(question, answer)
        return unassisted if unassisted.points > assisted.points else assisted

    def _wrong_answers_used(self, question: Question, answer: Function) -> list[str]:
        """The earlier questions that earned no points, and whose answers this one calls."""
        used = _globals_used(answer, self._namespace)
        names = list(self.questions)
        earlier = names[: names.index(question.name)]
        wrong = {name for name, verdict in self.verdicts.items() if not verdict.points}
        return [name for name in earlier if name in used and name in wrong]

    def _attempt_with_model_answers(
        self, question: Question, answer: Function, names: list[str]
    ) -> Verdict:
        own = {name: self._namespace.get(name) for name in names}
        self._namespace.update({name: trusted()(self._model_answers[name]) for name in names})
        try:
            verdict = self._attempt(question, answer)
        finally:
            self._namespace.update(own)
        if verdict.reason == NOT_DONE:
            return verdict
        return verdict._replace(
            reason=f"{verdict.reason} The model answer stood in for {' and '.join(names)}.",
            # An experiment would call the student's own functions.
            ran=verdict.ran and all(self.verdicts[name].ran for name in names),
        )

    def _attempt(self, question: Question, answer: Function) -> Verdict:
        if verdict := self._before_attempt(question.name):
            return verdict
        with detect_borrowing() as reasons:
            verdict = grade_answer(question, answer, self._unit, self._seeds)
        return Verdict(0, reasons[0], borrowed=True) if reasons else verdict


def _globals_used(answer: object, namespace: Mapping[str, object]) -> set[str]:
    """Returns the global names that the answer reads, directly or through the student's code."""
    used: set[str] = set()
    pending = [answer]
    while pending:
        item = pending.pop()
        if isinstance(item, CodeType):
            names = {op.argval for op in dis.get_instructions(item) if op.opname == "LOAD_GLOBAL"}
            pending += [*item.co_consts, *map(namespace.get, names - used)]
            used |= names
        elif getattr(item, "__module__", "") != namespace.get("__name__"):
            continue
        elif isinstance(item, type):
            pending += [*vars(item).values(), *item.__bases__]
        else:
            pending.append(getattr(getattr(item, "__wrapped__", item), "__code__", None))
    return used
