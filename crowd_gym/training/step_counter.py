"""Enforces a step budget over all envs, however they were made, also in child processes.

The counts are in a memory-mapped file that an environment variable names, so a new interpreter
joins the count when it imports crowd_gym.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from crowd_gym.core.arrays import Array, Bools
from crowd_gym.core.errors import InputError
from crowd_gym.core.step_events import StepListener, listeners, listening
from crowd_gym.core.types import Env, VectorEnv

_VARIABLE = "CROWD_GYM_STEP_COUNTER"
# The file holds the limit, whether hidden state was read, and a count for each process id modulo
# the number of slots.
_LIMIT, _HIDDEN_STATE, _FIRST_COUNT = range(3)
_SLOTS = 1021


class OverBudgetError(InputError):
    """More steps were taken than the budget allows."""


class StepCounter(StepListener):
    """Adds this process's steps to the shared file."""

    def __init__(self, file: str) -> None:
        self._counts = np.asarray(np.memmap(file, np.int64, "r+"))

    @property
    def steps(self) -> int:
        return int(self._counts[_FIRST_COUNT:].sum())

    @property
    def used_hidden_state(self) -> bool:
        return bool(self._counts[_HIDDEN_STATE])

    def on_hidden_state(self) -> None:
        self._counts[_HIDDEN_STATE] = 1

    def on_step(
        self, env: Env | VectorEnv, steps: int, rewards: float | Array, ended: bool | Bools
    ) -> None:
        if env is env.unwrapped:  # A wrapper reports a step that its env has already reported.
            self._counts[_FIRST_COUNT + os.getpid() % _SLOTS] += steps
            if self.steps > self._counts[_LIMIT]:
                raise OverBudgetError(f"the limit of {self._counts[_LIMIT]:,} steps is exceeded")


@contextmanager
def counting(limit: int) -> Iterator[StepCounter]:
    """Counts steps. A step beyond `limit` raises `OverBudgetError` in the process that takes it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        file = Path(folder, "steps")
        counts = np.zeros(_FIRST_COUNT + _SLOTS, np.int64)
        counts[_LIMIT] = limit
        file.write_bytes(counts.tobytes())

        os.environ[_VARIABLE] = str(file)
        try:
            counter = StepCounter(str(file))
            with listening(counter):
                yield counter
        finally:
            os.environ.pop(_VARIABLE, None)


if Path(os.environ.get(_VARIABLE, "")).is_file():
    listeners.append(StepCounter(os.environ[_VARIABLE]))
