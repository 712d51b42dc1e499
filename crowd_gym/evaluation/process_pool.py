"""Processes that share episodes. They last one call, since reused ones could run outdated code."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, as_completed
from contextlib import suppress
from typing import Any, Self, TypeVar

THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
# A child must not import from the working directory, nor fail to print a character.
CHILD_VARIABLES = {"PYTHONSAFEPATH": "1", "PYTHONIOENCODING": ":backslashreplace"}

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def kill_descendants(pid: int) -> None:
    """Kills the processes that `pid` started. Outside Windows, it must lead a process group."""
    if sys.platform == "win32":
        import psutil

        with suppress(psutil.Error):
            for child in psutil.Process(pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
    else:
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


class ProcessPool:
    """A pool of `count` processes, which start when they are first needed.

    Each process uses `threads` threads for linear algebra, or by default its share of the cores.
    """

    def __init__(self, count: int, threads: int | None = None) -> None:
        self.count = count
        self._threads = threads
        self._pool: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)

    def map(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """Yields the results in the order of the items."""
        for future in self._submit(work, items):
            yield future.result()

    def map_unordered(
        self, work: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[_Result]:
        """Yields each result as soon as it is ready."""
        for future in as_completed(self._submit(work, items)):
            yield future.result()

    def _submit(
        self, work: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> list[Future[_Result]]:
        if self._pool is None:
            self._start()
        return [self._pool.submit(work, item) for item in items]

    def _start(self) -> None:
        from joblib import cpu_count
        from joblib.externals.loky import ProcessPoolExecutor

        if self._threads is None:
            share = str(max(cpu_count() // self.count, 1))
            limits = {name: os.environ.get(name, share) for name in THREAD_LIMITS}
        else:
            limits = dict.fromkeys(THREAD_LIMITS, str(self._threads))
        self._pool = ProcessPoolExecutor(self.count, env=limits | CHILD_VARIABLES)
