"""The compiled loop that steps many envs by one problem's rule."""

from collections.abc import Callable
from functools import cache
from typing import Any

from crowd_gym.core.arrays import Array
from crowd_gym.core.jit import unlocked


@cache
def batched(step: Callable[[Any, int, Any], None]) -> Callable[[Any, Array, int, int], None]:
    def step_share(state: Any, actions: Array, first: int, stop: int) -> None:
        # Once it knows that `env` is not negative, the compiler drops that test from every index.
        for env in range(max(first, 0), stop):
            if not state.common.done[env]:
                step(state, env, actions[env])

    # Machine code is linked and cached by name, so each loop needs its own.
    step_share.__module__ = step.__module__
    step_share.__name__ = step_share.__qualname__ = f"{step.__name__}_share"
    return unlocked(step_share)
