"""The compiled loop that steps many envs by one problem's rule."""

from collections.abc import Callable
from functools import cache

from crowd_gym.core.arrays import Array
from crowd_gym.core.jit import nogil_rule
from crowd_gym.core.simulator import State, StepRule


@cache
def batched(step: StepRule[State]) -> Callable[[State, Array, int, int], None]:
    def step_range(state: State, actions: Array, first: int, stop: int) -> None:
        # Once it knows that `env` is not negative, the compiler drops that test from every index.
        for env in range(max(first, 0), stop):
            if not state.common.done[env]:
                step(state, env, actions[env])

    # Machine code is linked and cached by name, so each loop needs its own.
    step_range.__module__ = step.__module__
    step_range.__name__ = step_range.__qualname__ = f"{step.__name__}_range"
    return nogil_rule(step_range)
