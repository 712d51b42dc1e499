"""`Verdict`, the result of grading an answer, and helpers that format feedback for students."""

import reprlib
import traceback
from pathlib import Path
from typing import NamedTuple

import numpy as np

NOT_DONE = "Not done yet."
_MAX_LENGTH = 300


class Verdict(NamedTuple):
    """The points that an answer earned, and the feedback for the student."""

    points: int
    reason: str
    # Whether the answer ran without an error, even if its result was wrong.
    ran: bool = True
    # Whether it called a model answer or a shipped agent.
    borrowed: bool = False


class WrongAnswerError(Exception):
    """An answer broke a rule of its question. The message is for the student."""


def short_repr(value: object) -> str:
    """Formats a value on one short line."""
    if isinstance(value, np.ndarray | np.generic):
        value = (value.round(4) if value.dtype.kind == "f" else value).tolist()
    if isinstance(value, float):
        value = round(value, 4)
    brief = reprlib.Repr()
    brief.maxlist = 8
    brief.maxtuple = 8
    return one_line(brief.repr(value))


def one_line(text: str, max_length: int = _MAX_LENGTH) -> str:
    """Shortens text to one line with no control characters, so that it is safe to print."""
    printable = "".join(each if each.isprintable() else " " for each in text[: 4 * max_length])
    line = " ".join(printable.split())
    return line if len(line) <= max_length else f"{line[: max_length - 3]}..."


def describe_error(error: BaseException, code_file: str | None = None) -> str:
    """Describes an error as a phrase such as "raises ...", quoting the student's last line."""
    if isinstance(error, SystemExit):
        return "calls exit()"
    if isinstance(error, EOFError):
        return "asks for input, and nobody is there to type it"
    if isinstance(error, MemoryError):
        return "runs out of memory"
    frames = traceback.extract_tb(error.__traceback__)
    student_frames = [
        frame for frame in frames if frame.filename == code_file or is_cell(frame.filename)
    ]
    last_line = student_frames[-1].line if student_frames else None
    place = f" at `{one_line(last_line, 100)}`" if last_line else ""
    return f"raises {type(error).__name__} ({one_line(str(error))}){place}"


def is_cell(filename: str) -> bool:
    """Whether this is the grader's, Jupyter's or Colab's file name for a notebook cell."""
    path = Path(filename)
    is_jupyters = path.parent.name.startswith("ipykernel_")
    return is_jupyters or filename.startswith("[cell ") or path.name.startswith("ipython-input-")
