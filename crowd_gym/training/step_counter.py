"""Counts steps over all envs, however they were made, also in threads and child processes.

The counts are in a memory-mapped file that an environment variable names, so a new interpreter
joins the count when it imports crowd_gym. One count may run inside another.
"""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np

from crowd_gym.core.errors import InputError
from crowd_gym.core.history import DENSE, SCORED, TrainingHistory
from crowd_gym.core.step_events import Ended, Rewards, StepListener, listeners, listening
from crowd_gym.core.types import Env, VectorEnv

_VARIABLE = "CROWD_GYM_STEP_COUNTER"
_VARIABLE_LOCK = threading.Lock()
# The file holds the limit, three flags, and a count for each thread id modulo the number of slots.
# The same counts follow for the steps in planners' simulators.
_LIMIT, _DENSE_REWARD, _HIDDEN_STATE, _TEACHER, _FIRST_COUNT = range(5)
_SLOTS = 1021
_FIRST_SIMULATED = _FIRST_COUNT + _SLOTS
_NO_LIMIT = -1


class OverBudgetError(InputError):
    """More steps were taken than the budget allows."""


class StepCounter(StepListener):
    """Adds this process's steps to the shared file."""

    def __init__(self, file: str) -> None:
        self._counts = np.asarray(np.memmap(file, np.int64, "r+"))
        self._limit = int(self._counts[_LIMIT])
        self._ignored: WeakSet[Env | VectorEnv] = WeakSet()

    @property
    def steps(self) -> int:
        return int(self._counts[_FIRST_COUNT:_FIRST_SIMULATED].sum())

    @property
    def simulated_steps(self) -> int:
        """The steps in planners' simulators, which `steps` leaves out."""
        return int(self._counts[_FIRST_SIMULATED:].sum())

    @property
    def history(self) -> TrainingHistory:
        """All that has been counted so far."""
        return TrainingHistory(
            self.steps,
            DENSE if self._counts[_DENSE_REWARD] else SCORED,
            hidden_state=bool(self._counts[_HIDDEN_STATE]),
            teacher=bool(self._counts[_TEACHER]),
        )

    def ignore(self, env: Env | VectorEnv) -> None:
        """Leaves out the steps of this very env. Those of a copy of it are counted."""
        self._ignored.add(env.unwrapped)

    def release_file(self) -> None:
        """Keeps the final counts in memory, as Windows cannot delete a file that is mapped."""
        self._counts = self._counts.copy()

    def on_hidden_state(self) -> None:
        self._counts[_HIDDEN_STATE] = 1

    def on_privileged_policy(self) -> None:
        self._counts[_TEACHER] = 1

    def on_step(self, env: Any, steps: int, rewards: Rewards, ended: Ended) -> None:
        # A wrapper reports a step that its env has already reported.
        if env is not env.unwrapped or env in self._ignored:
            return
        slot = threading.get_native_id() % _SLOTS
        if env._is_simulation:
            self._counts[_FIRST_SIMULATED + slot] += steps
            return
        self._counts[_FIRST_COUNT + slot] += steps
        if env._has_dense_reward:
            self._counts[_DENSE_REWARD] = 1
        if self._limit != _NO_LIMIT and self.steps > self._limit:
            raise OverBudgetError(f"the limit of {self._limit:,} steps is exceeded")


@contextmanager
def counting(limit: int | None = None) -> Iterator[StepCounter]:
    """Counts steps. A step beyond `limit` raises `OverBudgetError` in the process that takes it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        file = Path(folder, "steps")
        counts = np.zeros(_FIRST_SIMULATED + _SLOTS, np.int64)
        counts[_LIMIT] = _NO_LIMIT if limit is None else limit
        file.write_bytes(counts.tobytes())

        counter = StepCounter(str(file))
        try:
            with _named_to_children(str(file)), listening(counter):
                yield counter
        finally:
            counter.release_file()


@contextmanager
def _named_to_children(file: str) -> Iterator[None]:
    with _VARIABLE_LOCK:
        _set_files([*_files(), file])
    try:
        yield
    finally:
        with _VARIABLE_LOCK:
            _set_files([each for each in _files() if each != file])


def _files() -> list[str]:
    return os.environ.get(_VARIABLE, "").splitlines()


def _set_files(files: list[str]) -> None:
    if files:
        os.environ[_VARIABLE] = "\n".join(files)
    else:
        os.environ.pop(_VARIABLE, None)


def _join_counts_of_parents() -> None:
    for file in _files():
        with suppress(OSError):  # That count has ended.
            listeners.append(StepCounter(file))


_join_counts_of_parents()
