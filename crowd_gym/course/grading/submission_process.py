"""The process that runs one submission. It reports each step, so that a hang can be located."""

import ast
import os
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from crowd_gym.core.env import CrowdEnv
from crowd_gym.course.folder import reporting_errors
from crowd_gym.course.grader import Grader
from crowd_gym.course.grading.shell import Shell
from crowd_gym.course.grading.submissions import Submission
from crowd_gym.course.grading.workspace import copy_files
from crowd_gym.course.kinds import AgentQuestion
from crowd_gym.course.self_check import GradingRun, SelfCheck
from crowd_gym.course.sources import model_answers, source_path
from crowd_gym.course.units import UNITS
from crowd_gym.course.verdicts import NOT_DONE, Verdict, one_line
from crowd_gym.loading.global_rng import seed_global_rng

# The numbers of a cell and of a statement in it, or a question's name.
Step = tuple[int, int] | str
_MEMORY_LIMIT = 4 * 2**30
# After this many steps have hung or crashed, the blocks under `if unit.ready(...)` are skipped.
_STOPS_WITH_EXPERIMENTS = 2


def run_submission(
    pipe: Connection,
    submission: Submission,
    seeds: Sequence[int],
    scratch: str,
    stopped: Mapping[Step, str],
) -> None:
    """Runs a submission's cells, and grades its answers.

    Args:
        pipe: Receives each step before it starts, and at the end the verdicts by question name.
        submission: The submission, which must have a unit.
        seeds: The seeds on which each question is graded.
        scratch: An empty folder for a copy of the student's files.
        stopped: The steps that hung or crashed an earlier process, with the cause. They are
            skipped.
    """
    assert submission.unit
    _isolate()
    warm_up(submission.unit)
    folder = copy_files(submission, Path(scratch, "work"))
    os.chdir(folder)
    sys.path.append(str(folder))
    pipe.send(_Run(pipe, submission, seeds, scratch, stopped).grade())


def warm_up(unit: int) -> None:
    """Imports and compiles what the unit needs, before the student's time limit starts."""
    for question in UNITS[unit]:
        if not isinstance(question, AgentQuestion):
            continue
        for make in question.envs:
            with reporting_errors(source_path(unit)):
                env = make()
            env.reset(seed=0)
            env.step(env.action_space.sample())
            if isinstance(env.unwrapped, CrowdEnv):  # A vector env has no metrics.
                env.unwrapped.metrics()
    model_answers(unit)


def _isolate() -> None:
    """Contains a student's accidents. It is not a sandbox against malicious code."""
    devnull = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(devnull, stream)
    sys.stdout = sys.stderr  # Unlike stdout, it escapes characters that its encoding lacks.
    if sys.platform != "win32":
        import resource

        os.setsid()
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_LIMIT, _MEMORY_LIMIT))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


class _Failure(NamedTuple):
    code: str
    description: str


class _Run:
    def __init__(
        self,
        pipe: Connection,
        submission: Submission,
        seeds: Sequence[int],
        scratch: str,
        stopped: Mapping[Step, str],
    ) -> None:
        assert submission.unit
        self._pipe = pipe
        self._submission = submission
        self._stopped = stopped
        # A script is imported, so that its `if __name__ == "__main__"` block does not run.
        module = ModuleType("__main__" if submission.is_notebook else "submission")
        self._shell = Shell.start(module, scratch)
        self._grader = Grader(submission.unit, seeds, vars(module), self._before_attempt)
        self._checks = GradingRun(self._grader, len(stopped) <= _STOPS_WITH_EXPERIMENTS)
        SelfCheck._grading_run = self._checks
        seed_global_rng(seeds[0])
        self._failures: list[_Failure] = []

    def grade(self) -> dict[str, Verdict]:
        cells = self._submission.cells
        grader = self._grader
        for number, cell in enumerate(cells, 1):
            is_checked_later = any(".check" in each for each in cells[number - 1 :])
            if not is_checked_later and all(map(grader.has_full_points, grader.questions)):
                break  # Nothing that follows can change the result.
            self._run_cell(number, cell)
        return {name: self._explained(name, verdict) for name, verdict in grader.finish().items()}

    def _run_cell(self, number: int, cell: str) -> None:
        file = f"[cell {number}]"
        self._pipe.send((number, -1))
        if cause := self._stopped.get((number, -1)):
            self._fail(number, 1, cell, cause)
            return
        try:
            statements = self._shell.parse_cell(cell, file)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            message = one_line(str(getattr(error, "msg", error)))
            line = getattr(error, "lineno", None) or 1
            self._fail(number, line, cell, f"is not valid Python ({message})")
            return
        for index, statement in enumerate(statements):
            step = number, index
            self._pipe.send(step)
            problem = self._stopped.get(step, "")
            ends_cell = False
            if not problem:
                problem, ends_cell = self._shell.run_statement(statement, file)
            if problem:
                self._fail(number, statement.lineno, ast.unparse(statement), problem)
            self._grade_requested()
            if ends_cell:
                return

    def _grade_requested(self) -> None:
        for name, answer in self._checks.requested.copy().items():
            if name in self._grader.questions:
                self._grader.check(name, answer)
        self._checks.requested.clear()

    def _before_attempt(self, name: str) -> Verdict | None:
        if name in self._stopped:
            return Verdict(0, f"It {self._stopped[name]}.", ran=False)
        self._pipe.send(name)
        return None

    def _fail(self, cell: int, line: int, code: str, problem: str) -> None:
        if self._submission.is_notebook:
            place = f"line {line} of code cell {cell}"
        else:
            above = sum(each.count("\n") for each in self._submission.cells[: cell - 1])
            place = f"line {above + line}"
        self._failures.append(_Failure(code, f"{place} {problem}"))

    def _explained(self, name: str, verdict: Verdict) -> Verdict:
        """If the answer did not run, adds the failed statement that most likely caused that."""
        reason = verdict.reason
        if self._failures and not verdict.ran and reason != NOT_DONE:
            own = [each for each in self._failures if re.search(rf"\b{name}\b", each.code)]
            likeliest = own[0] if own else self._failures[0]
            reason += f" Before that, {likeliest.description}."
        return verdict._replace(reason=one_line(reason, 1000))
