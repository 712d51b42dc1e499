"""Reports when a problem's rules compile, so that the first step does not seem to hang."""

import multiprocessing
import shutil
import sys
from contextlib import suppress
from contextvars import ContextVar

from numba.core.event import Event, Listener

from crowd_gym.core.console import print_status

# Set it to `False` in a thread that compiles on purpose.
SHOW_NOTICE = ContextVar("SHOW_NOTICE", default=True)
_PROBLEMS = "crowd_gym.envs."


class CompileNotice(Listener):  # type: ignore[misc]
    """Numba calls it for each function that it compiles, and for none that comes from the cache."""

    def __init__(self) -> None:
        self._announced: set[str] = set()

    def on_start(self, event: Event) -> None:
        function = getattr(event.data["dispatcher"], "py_func", None)
        module = getattr(function, "__module__", None)
        if not module or not module.startswith(_PROBLEMS) or not SHOW_NOTICE.get():
            return
        problem = module.removeprefix(_PROBLEMS).partition(".")[0].replace("_", " ")
        if problem not in self._announced:
            self._announced.add(problem)
            with suppress(AttributeError, OSError, ValueError):  # It may be missing or closed.
                _show(
                    f"crowd-gym: compiling the rules of {problem} for first use "
                    "(`crowd-gym compile` does this in advance)"
                )

    def on_end(self, event: Event) -> None:
        pass


def _show(message: str) -> None:
    if type(sys.stderr).__module__.startswith("ipykernel."):
        print(message, flush=True)  # Jupyter shows standard error as if something had failed.
    elif multiprocessing.parent_process():
        # Any progress bar on this line is the parent's, which draws it again on its next update.
        if sys.stderr.isatty():
            blank_line = " " * (shutil.get_terminal_size().columns - 1)
            message = f"\r{blank_line}\r{message}"
        print(message, file=sys.stderr, flush=True)
    else:
        print_status(message)
        sys.stderr.flush()
