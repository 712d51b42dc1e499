"""The one way in which steps are counted: every env reports its steps to the listeners here.

The learning curve and the benchmark's step budget are both listeners. Outside training the list is
empty, so a step costs only the test of that.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import SupportsFloat, TypeAlias

from crowd_gym.core.arrays import Array, Bools, Ints
from crowd_gym.core.types import Env, VectorEnv

# A single env reports plain values, and a vector env reports arrays.
Rewards: TypeAlias = SupportsFloat | Array
Ended: TypeAlias = bool | Bools
Indices: TypeAlias = int | Ints | Bools


class StepListener:
    """Is told of every step and reset in this process. A subclass overrides what it needs."""

    def on_step(self, env: Env | VectorEnv, steps: int, rewards: Rewards, ended: Ended) -> None:
        """Is called at the end of `env.step`.

        Args:
            env: The env or vector env that was stepped.
            steps: How many of its envs took a step. One that was only reset took none.
            rewards: The reward, or an array of them.
            ended: Whether the episode was terminated or truncated, or an array of that.
        """

    def on_reset(self, env: Env | VectorEnv, indices: Indices) -> None:
        """Is called when episodes begin in the envs `indices` of `env`, also by autoreset."""

    def on_hidden_state(self) -> None:
        """Is called whenever hidden state is used, through `HiddenState` or an env's snapshot."""

    def on_privileged_policy(self) -> None:
        """Is called whenever a privileged policy is built or copied."""


listeners: list[StepListener] = []


def report_step(env: Env | VectorEnv, steps: int, rewards: Rewards, ended: Ended) -> None:
    for listener in tuple(listeners):
        listener.on_step(env, steps, rewards, ended)


def report_reset(env: Env | VectorEnv, indices: Indices) -> None:
    for listener in tuple(listeners):
        listener.on_reset(env, indices)


def report_hidden_state() -> None:
    for listener in tuple(listeners):
        listener.on_hidden_state()


def report_privileged_policy() -> None:
    for listener in tuple(listeners):
        listener.on_privileged_policy()


@contextmanager
def listening(listener: StepListener) -> Iterator[None]:
    listeners.append(listener)
    try:
        yield
    finally:
        listeners.remove(listener)
