"""The threads of one vector env."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

# Passing work to a thread and back can take a quarter of a millisecond, so less work is not shared.
WORTH_SHARING_SECONDS = 6e-4


class Threads:
    """Splits work between the calling thread and a pool that starts on first use.

    The pool ends with `close()` or with this object. A copy or a forked process starts its own.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: ThreadPoolExecutor | None = None
        self._process = os.getpid()
        self._seconds_each: dict[str, float] = {}

    def __reduce__(self) -> tuple[type["Threads"], tuple[int]]:
        return Threads, (self._count,)

    def share(self, work: Callable[[int, int], None], size: int) -> None:
        """Calls `work(first, stop)` for parts of `range(size)`, and waits for them all."""
        count = min(self._count, size)
        if count <= 1:
            work(0, size)
        elif self._seconds_each.get(work.__name__, 1.0) * size < WORTH_SHARING_SECONDS:
            self._timed(work, 0, size)
        else:
            self._in_parallel(work, size, count)

    def _timed(self, work: Callable[[int, int], None], first: int, stop: int) -> None:
        start = time.perf_counter()
        work(first, stop)
        self._seconds_each[work.__name__] = (time.perf_counter() - start) / (stop - first)

    def _in_parallel(self, work: Callable[[int, int], None], size: int, count: int) -> None:
        if self._pool is None or self._process != os.getpid():
            self._pool = ThreadPoolExecutor(self._count - 1, "crowd-gym")
            self._process = os.getpid()
        own, *others = pairwise(size * part // count for part in range(count + 1))
        try:
            futures = [self._pool.submit(work, *part) for part in others]
            self._timed(work, *own)
            for future in futures:
                future.result()
        except BaseException:
            self.close()  # Not even after Ctrl-C may a thread go on writing to the state.
            raise

    def close(self) -> None:
        if self._pool is not None and self._process == os.getpid():
            self._pool.shutdown()
        self._pool = None
