"""Runs cells in local processes, or on a Ray cluster."""

import os
import socket
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import cache
from itertools import pairwise
from queue import SimpleQueue
from threading import Lock
from typing import Any
from urllib.parse import urlsplit

from joblib import Parallel, delayed

from crowd_gym.benchmark.cell import Job, Outcome
from crowd_gym.benchmark.sandbox import CallerContext, Sandbox
from crowd_gym.core.errors import InputError
from crowd_gym.core.extras import install_advice

# Each cell's job and time limit, by key. A backend yields the outcomes as they finish.
Work = Mapping[str, tuple[Job, float]]
Finished = Iterator[tuple[str, Outcome]]
Backend = Callable[[Work, int | None], Finished]


class WorkQueues:
    """Gives each worker a contiguous range of cells, so that workers compile different envs.

    Neighbouring workers move towards each other. A worker whose queue is empty steals from the far
    end of the longest queue.
    """

    def __init__(self, keys: list[str], workers: int) -> None:
        bounds = [len(keys) * number // workers for number in range(workers + 1)]
        self._queues = [deque(keys[start:end]) for start, end in pairwise(bounds)]
        for queue in self._queues[1::2]:
            queue.reverse()
        self._lock = Lock()

    def take(self, worker: int) -> str:
        with self._lock:
            own = self._queues[worker]
            return own.popleft() if own else max(self._queues, key=len).pop()


def run_locally(work: Work, jobs: int | None) -> Finished:
    """Runs the cells in `jobs` sandboxes on this machine."""
    sandboxes = [Sandbox(CallerContext.current()) for _ in range(jobs or 1)]
    queues = WorkQueues(list(work), len(sandboxes))
    idle: SimpleQueue[int] = SimpleQueue()
    for number in range(len(sandboxes)):
        idle.put(number)

    def run_next() -> tuple[str, Outcome]:
        number = idle.get()
        try:
            key = queues.take(number)
            return key, sandboxes[number].run(*work[key])
        finally:
            idle.put(number)

    # The threads only wait: each sandbox is a process.
    parallel = Parallel(len(sandboxes), "threading", "generator_unordered", pre_dispatch="n_jobs")
    try:
        yield from parallel(delayed(run_next)() for _ in work)
    finally:
        for sandbox in sandboxes:
            sandbox.close()


def run_on_ray(work: Work, jobs: int | None) -> Finished:
    """Runs the cells on a Ray cluster, at most `jobs` at a time."""
    with ExitStack() as stack:
        ray = _connect_to_ray(stack)
        task = ray.remote(num_cpus=1)(_run_in_ray_worker)
        context = CallerContext.current()
        waiting = list(work)[::-1]
        running: dict[object, str] = {}  # Each cell's key, by Ray's reference to its outcome.
        while waiting or running:
            while waiting and len(running) < (jobs or len(work)):
                key = waiting.pop()
                running[task.remote(context, *work[key])] = key
            (finished,), _ = ray.wait(list(running))
            try:
                outcome = ray.get(finished)
            except ray.exceptions.RayError as error:
                outcome = {"error": f"Ray failed: {type(error).__name__}", "trace": str(error)}
            yield running.pop(finished), outcome


def _connect_to_ray(stack: ExitStack) -> Any:
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    try:
        import ray
    except ImportError:
        advice = install_advice(["cluster"])
        raise InputError(f"the backend 'ray' needs Ray; {advice}") from None
    if ray.is_initialized():
        return ray
    if not (address := os.environ.get("RAY_ADDRESS")):
        raise InputError("the backend 'ray' joins the cluster in RAY_ADDRESS, which is not set")
    if address.strip().lower() == "local":
        raise InputError(
            "RAY_ADDRESS=local would start a cluster, and the backend 'ray' only joins one; "
            "on one machine use --jobs"
        )
    try:
        where = urlsplit(address if "://" in address else f"//{address}")
        if where.port:  # Ray itself would try again for many minutes.
            socket.create_connection((where.hostname, where.port), timeout=10).close()
        ray.init(address, logging_level="error")
    except (OSError, ValueError, ray.exceptions.RayError) as error:
        raise InputError(f"cannot join the cluster at RAY_ADDRESS={address}: {error}") from None
    stack.callback(ray.shutdown)
    return ray


def _run_in_ray_worker(context: CallerContext, job: Job, time_limit: float) -> Outcome:
    return _sandbox_of_this_worker(context).run(job, time_limit)


@cache
def _sandbox_of_this_worker(context: CallerContext) -> Sandbox:
    return Sandbox(context)


BACKENDS: dict[str, Backend] = {"local": run_locally, "ray": run_on_ray}
