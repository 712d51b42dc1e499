"""The two kinds of question: a function to compare with the model answer, and an agent to run."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.core.types import Function
from crowd_gym.course.borrowing import trusted
from crowd_gym.course.sources import model_answers
from crowd_gym.course.verdicts import (
    NOT_DONE,
    Verdict,
    WrongAnswerError,
    describe_error,
    short_repr,
)
from crowd_gym.loading.global_rng import preserve_global_rng, seed_global_rng

# The arguments of one call of a function.
Case = tuple[Any, ...]
# Takes the student's class and a seed.
Measure = Callable[[Any, int], float]


class SolvedCases(NamedTuple):
    """A function's test cases with their results, which is all that grading it needs."""

    parameters: list[str]
    cases: list[Case]
    expected: list[object]
    # The results of each common mistake, by its hint.
    mistaken: dict[str, list[object]]


@dataclass(frozen=True)
class FunctionQuestion:
    """Asks for a function that agrees with the model answer on random test cases.

    Attributes:
        name: The name of the function.
        points: The points for agreeing on every case.
        cases: Draws the arguments of some test cases.
        hint: The feedback for a wrong answer that matches no common mistake.
        common_mistakes: Maps a hint to a function `(model answer, *case)` that makes the mistake.
        stored: Cases that were solved when the notebook was built. Only the self-check sets it.
    """

    name: str
    points: int
    cases: Callable[[np.random.Generator], list[Case]]
    hint: str
    common_mistakes: Mapping[str, Any] = field(default_factory=dict)
    stored: SolvedCases | None = None

    def solve(self, unit: int, seeds: Sequence[int]) -> SolvedCases:
        """Draws the test cases, and runs the model answer and the common mistakes on them."""
        model = model_answers(unit)[self.name]
        rngs = map(np.random.default_rng, seeds)
        cases = [case for rng in rngs for _ in range(4) for case in self.cases(rng)]
        mistaken = {
            hint: _results(partial(mistake, model), cases)
            for hint, mistake in self.common_mistakes.items()
        }
        parameters = list(inspect.signature(model).parameters)
        return SolvedCases(parameters, cases, _results(model, cases), mistaken)

    def grade(self, answer: Function, unit: int, seeds: Sequence[int]) -> Verdict:
        with trusted():
            solved = self.stored or self.solve(unit, seeds)
        given = _results(answer, solved.cases)
        for case, result, expected in zip(solved.cases, given, solved.expected, strict=True):
            if result is None:
                raise WrongAnswerError("It returns nothing. Is a `return` missing?")
            if not _agree(result, expected):
                named = zip(solved.parameters, case, strict=False)  # Some may have defaults.
                arguments = ", ".join(f"{name}={short_repr(value)}" for name, value in named)
                return Verdict(
                    0,
                    f"{self._hint(solved, given)} With {arguments} it gives "
                    f"{short_repr(result)}, and should give {short_repr(expected)}.",
                )
        return Verdict(self.points, f"Right in all {len(given)} cases.")

    def _hint(self, solved: SolvedCases, given: list[object]) -> str:
        for hint, results in solved.mistaken.items():
            if all(map(_agree, given, results)):
                return hint
        return self.hint


def _results(function: Function, cases: list[Case]) -> list[object]:
    return [function(*copy.deepcopy(case)) for case in cases]


class Threshold(NamedTuple):
    """A value that an agent's mean measurement over the seeds must reach to earn points."""

    points: int
    measure: Measure
    # A format string that takes the measured value and then the threshold.
    message: str
    value: float
    hint: str
    at_most: bool = False

    def is_met_by(self, measured: float) -> bool:
        return measured <= self.value if self.at_most else measured >= self.value


@dataclass(frozen=True)
class AgentQuestion:
    """Asks for an agent, which earns each threshold's points in turn until it misses one.

    Attributes:
        name: The name of the class.
        thresholds: The thresholds, in the order in which they are tested.
        envs: Factories of the envs that the grader compiles before the time limit starts.
    """

    name: str
    thresholds: tuple[Threshold, ...]
    envs: tuple[Function, ...] = ()

    @property
    def points(self) -> int:
        return sum(threshold.points for threshold in self.thresholds)

    def grade(self, answer: Function, unit: int, seeds: Sequence[int]) -> Verdict:
        points = 0
        messages: dict[Measure, str] = {}
        values: dict[Measure, float] = {}
        for threshold in self.thresholds:
            if threshold.measure not in values:
                try:
                    measured = [threshold.measure(answer, seed) for seed in seeds]
                    values[threshold.measure] = float(np.mean(measured))
                except Exception as error:
                    reason = " ".join([*messages.values(), _reason(error, answer)])
                    return Verdict(points, reason, ran=False)
            value = values[threshold.measure]
            messages[threshold.measure] = threshold.message.format(value, threshold.value)
            if not threshold.is_met_by(value):
                return Verdict(points, " ".join([*messages.values(), threshold.hint]))
            points += threshold.points
        return Verdict(points, " ".join(messages.values()))


Question = FunctionQuestion | AgentQuestion


def grade_answer(question: Question, answer: Function, unit: int, seeds: Sequence[int]) -> Verdict:
    """Grades an answer. Any exception except `KeyboardInterrupt` becomes the verdict's reason."""
    try:
        with preserve_global_rng():
            seed_global_rng(seeds[0])
            return question.grade(answer, unit, seeds)
    except (Exception, SystemExit) as error:
        return Verdict(0, _reason(error, answer), ran=False)


def _reason(error: BaseException, answer: Function) -> str:
    if isinstance(error, NotImplementedError):
        return NOT_DONE
    if isinstance(error, WrongAnswerError):
        return str(error)
    code = getattr(getattr(answer, "act", answer), "__code__", None)
    file = code.co_filename if code else None
    return f"It {describe_error(error, file)}."


def _agree(given: object, expected: object) -> bool:
    try:
        given = np.asarray(given, float)
        expected = np.asarray(expected, float)
    except (TypeError, ValueError):
        return False
    return bool(given.shape == expected.shape and np.allclose(given, expected, atol=1e-4, rtol=0))
