"""Runs each cell in a new process, so that a hang, a crash or global state affects no other cell.

A supervisor process starts the cells. It runs none of the user's code, so it can always end a cell
whose caller has died. On Linux it forks each cell, with the imports and the compiling already done.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from multiprocessing.util import Finalize
from typing import Any, NamedTuple

from joblib.externals.loky.backend.context import get_context
from tqdm import tqdm

from crowd_gym.benchmark.cell import Job, Outcome, run_job, warm_up
from crowd_gym.benchmark.imports import imported_packages, importing_from_source
from crowd_gym.evaluation.process_pool import CHILD_VARIABLES, THREAD_LIMITS, kill_descendants

# Floating-point sums depend on the number of threads, so every cell gets exactly one.
_ENVIRONMENT = dict.fromkeys(THREAD_LIMITS, "1") | {
    "PYTHONHASHSEED": "0",
    **CHILD_VARIABLES,
    "TQDM_DISABLE": "1",
}
_FORKS = sys.platform == "linux"
# Slow to import, and known to start no threads that a fork would lose.
_PRELOADED = ("crowd_gym", "crowd_agents", "scipy", "torch", "stable_baselines3", "sb3_contrib")
_SET_PARENT_DEATH_SIGNAL = 1
_LONGEST_WAIT_SECONDS = 1e6  # A longer timeout overflows the system call's argument.


class CallerContext(NamedTuple):
    """The process state that a cell inherits from its caller, even on another machine."""

    import_paths: tuple[str, ...]
    folder: str
    arguments: tuple[str, ...]

    @classmethod
    def current(cls) -> "CallerContext":
        return cls(tuple(map(os.path.realpath, sys.path)), os.path.realpath("."), tuple(sys.argv))

    def apply(self) -> None:
        sys.path[:] = dict.fromkeys([*self.import_paths, *sys.path])
        sys.argv[:] = self.arguments
        with suppress(OSError):
            os.chdir(self.folder)


class Sandbox:
    """Runs one cell at a time through a supervisor, which it starts on first use."""

    def __init__(self, caller_context: CallerContext) -> None:
        self._caller_context = caller_context
        self._stop: Callable[[], object] | None = None

    def run(self, job: Job, time_limit: float) -> Outcome:
        if self._stop is None:
            self._start()
        try:
            self._connection.send((job, time_limit))
            outcome: Outcome = self._connection.recv()
        except (EOFError, OSError):
            self.close()
            return {"error": "its process died"}
        return outcome

    def close(self) -> None:
        stop = self._stop
        self._stop = None
        if stop:
            stop()

    def _start(self) -> None:
        context = get_context("loky")  # Unlike "spawn", it does not run the user's script again.
        self._connection, child_end = context.Pipe()
        process = context.Process(
            target=_supervise, args=(child_end, self._caller_context), env=_ENVIRONMENT
        )
        process.start()
        child_end.close()
        self._stop = Finalize(self, _stop_supervisor, (process, self._connection), exitpriority=1)


def _stop_supervisor(process: BaseProcess, connection: Connection) -> None:
    with suppress(OSError):
        connection.send(None)
    process.join(2)
    if process.is_alive():  # It is still warming up.
        process.terminate()
        process.join()


def _supervise(caller: Connection, caller_context: CallerContext) -> None:
    caller_context.apply()
    os.dup2(2, 1)  # Standard output belongs to the caller.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tqdm.set_lock(threading.RLock())  # A killed cell would leak tqdm's default semaphore.
    with suppress(EOFError, OSError):
        while request := caller.recv():
            outcome, imported = _supervise_cell(caller, caller_context, *request)
            caller.send(outcome)
            if _FORKS:
                _preload(imported)


def _preload(modules: list[str]) -> None:
    for name in modules:
        with suppress(Exception):
            import_module(name)


def _supervise_cell(
    caller: Connection, caller_context: CallerContext, job: Job, time_limit: float
) -> tuple[Outcome, list[str]]:
    try:
        warm_up(job)
    except Exception as error:
        return {"error": f"it could not be started: {type(error).__name__}: {error}"}, []
    context = multiprocessing.get_context("fork") if _FORKS else get_context("loky")
    connection, child_end = context.Pipe(duplex=False)
    cell = context.Process(target=_run_cell, args=(child_end, caller_context, job))
    cell.start()
    child_end.close()
    try:
        with connection:
            _receive(connection, caller, cell, None)  # The clock starts when the cell says so.
            answer: tuple[Outcome, list[str]] = _receive(connection, caller, cell, time_limit)
        cell.join(1)  # So that it can close its files.
        return answer
    except TimeoutError:
        return {"error": f"it exceeded the time limit of {time_limit:g} seconds"}, []
    except ChildProcessError:
        cell.join(1)
        return {"error": "its process died", "trace": f"Its exit code was {cell.exitcode}."}, []
    finally:
        kill_descendants(cell.pid or 0)
        cell.terminate()
        cell.join()


def _receive(
    connection: Connection, caller: Connection, cell: BaseProcess, seconds: float | None
) -> Any:
    timeout = None if seconds is None else min(seconds, _LONGEST_WAIT_SECONDS)
    ready = wait([connection, caller, cell.sentinel], timeout)
    if caller in ready:  # The caller has died, or has asked the supervisor to stop.
        raise EOFError
    if not ready:
        raise TimeoutError
    with suppress(EOFError):
        if connection.poll():
            return connection.recv()
    raise ChildProcessError


def _run_cell(connection: Connection, caller_context: CallerContext, job: Job) -> None:
    if hasattr(os, "setpgid"):  # The cell's child processes can then be ended with it.
        os.setpgid(0, 0)
    if _FORKS:
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        multiprocessing.set_start_method(None, force=True)  # Undoes loky's start method.
    else:
        caller_context.apply()
        warm_up(job)
    before = set(sys.modules)
    connection.send("started")
    with importing_from_source() as source_files:
        outcome = run_job(job)
    outcome |= {"source_files": source_files, "packages": imported_packages()}
    new = [name for name in list(sys.modules) if name not in before]
    connection.send((outcome, [name for name in new if name.partition(".")[0] in _PRELOADED]))
