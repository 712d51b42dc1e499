"""Detects an answer that calls a model answer or a shipped agent. It catches the plain cases."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from crowd_gym.course.folder import BUILT_IN, course_folder
from crowd_gym.course.verdicts import WrongAnswerError


class _Tracer:
    """Python calls it as each function starts. It stops the answer at the first borrowed one."""

    def __init__(self) -> None:
        self.reasons: list[str] = []
        folders = BUILT_IN, course_folder()
        self._notebooks = tuple(f"{folder / 'notebooks'}{os.sep}" for folder in folders)

    def __call__(self, frame: FrameType, *_: object) -> None:
        code = frame.f_code
        module = frame.f_globals.get("__name__") or ""
        if module.startswith("crowd_agents"):
            borrowed = f"an agent that ships with crowd-gym ({module})"
        elif code.co_filename.startswith(self._notebooks):
            borrowed = f"code from the model answers ({code.co_qualname})"
        elif code.co_name == "value_iteration" and module.startswith("crowd_gym."):
            borrowed = "crowd-gym's own value iteration"
        else:
            return
        self.reasons.append(f"It calls {borrowed}, so it earns no points.")
        raise WrongAnswerError(self.reasons[0])


@contextmanager
def detect_borrowing() -> Iterator[list[str]]:
    """Yields a list, which gets a message for the student if the block runs borrowed code."""
    tracer = _Tracer()
    if sys.gettrace():  # A student is debugging the self-check.
        yield tracer.reasons
        return
    sys.settrace(tracer)
    try:
        yield tracer.reasons
    finally:
        sys.settrace(None)


@contextmanager
def trusted() -> Iterator[None]:
    """Marks the grader's own calls to model answers and shipped agents. It can also decorate."""
    tracer = sys.gettrace()
    if not isinstance(tracer, _Tracer):
        yield
        return
    sys.settrace(None)
    try:
        yield
    finally:
        sys.settrace(tracer)
