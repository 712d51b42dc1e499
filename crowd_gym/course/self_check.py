"""`SelfCheck`, with which students grade their own answers in a notebook."""

import sys
import textwrap
from dataclasses import dataclass, field
from typing import ClassVar

from crowd_gym.core.errors import InputError
from crowd_gym.course.folder import course_folder, using_course
from crowd_gym.course.grader import Grader
from crowd_gym.course.stored_checks import SELF_CHECK_SEEDS, unpack_checks
from crowd_gym.course.units import require_units
from crowd_gym.course.verdicts import Verdict


@dataclass
class GradingRun:
    """What `crowd-gym grade` shares with the self-checks of the submission that it runs."""

    grader: Grader
    runs_experiments: bool
    # The checks of the current statement. They are graded after it, each with its own time limit.
    requested: dict[str, object] = field(default_factory=dict)


class SelfCheck:
    """Grades a unit's answers as `crowd-gym grade --seed 0` would.

    Args:
        unit: The number of the unit.
        checks: The checks that `crowd-gym lessons --course` stored in the notebook. By default,
            those of the built-in course are used.

    Raises:
        InputError: If there is no such unit, or the stored checks are damaged.
    """

    _grading_run: ClassVar[GradingRun | None] = None

    def __init__(self, unit: int, checks: str | None = None) -> None:
        self._course = course_folder()
        stored = None
        if checks is not None and not self._grading_run:  # The grader uses the lecturer's folder.
            self._course, stored = unpack_checks(checks)
        with using_course(self._course):
            require_units(unit)
            namespace = sys._getframe(1).f_globals
            self._grader = Grader(unit, SELF_CHECK_SEEDS, namespace, stored=stored)
        self._checked: dict[str, object] = {}

    def check(self, answer: object) -> None:
        """Prints the points that an answer earns, and the reason.

        Args:
            answer: The student's function or class, named as the question asks.

        Raises:
            InputError: If its name is not that of a question in this unit.
        """
        name = self._name(answer)
        if self._grading_run:
            self._grading_run.requested[name] = answer
        else:
            self._print(name, self._grade(name, answer))

    def ready(self, *answers: object) -> bool:
        """Checks whether an experiment can use these answers, and prints any that it cannot.

        Args:
            *answers: The student's functions or classes.

        Returns:
            Whether they all run without an error, even if their results are wrong.

        Raises:
            InputError: If an answer's name is not that of a question in this unit.
        """
        named = {self._name(answer): answer for answer in answers}
        if self._grading_run:
            verdicts = self._grading_run.grader.verdicts
            all_ran = all(verdicts[name].ran for name in named if name in verdicts)
            return self._grading_run.runs_experiments and all_ran
        waiting = [name for name, answer in named.items() if not self._runs(name, answer)]
        if waiting:
            print(f"This experiment waits for {' and '.join(waiting)}.")
        return not waiting

    def summary(self) -> None:
        """Prints each question's points, and the total."""
        if self._grading_run:
            return
        with using_course(self._course):
            verdicts = self._grader.finish()
        for name, verdict in verdicts.items():
            self._print(name, verdict)
        out_of = sum(question.points for question in self._grader.questions.values())
        print(f"Total: {sum(verdict.points for verdict in verdicts.values())}/{out_of}")

    def _name(self, answer: object) -> str:
        name = getattr(answer, "__name__", "")
        questions = self._grader.questions
        if name not in questions:
            raise InputError(f"give the function or class itself: {', '.join(questions)}")
        return name

    def _grade(self, name: str, answer: object) -> Verdict:
        self._checked[name] = answer
        with using_course(self._course):
            return self._grader.check(name, answer)

    def _runs(self, name: str, answer: object) -> bool:
        if self._checked.get(name) is answer and self._grader.verdicts[name].ran:
            return True
        # An answer that failed may since have been fixed through a function that it calls.
        return self._grade(name, answer).ran

    def _print(self, name: str, verdict: Verdict) -> None:
        line = f"{name}: {verdict.points}/{self._grader.questions[name].points}. {verdict.reason}"
        print(textwrap.fill(line, 96, subsequent_indent="    "))
