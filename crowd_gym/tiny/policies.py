"""Checks the arrays that users hand over to be drawn."""

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.core.arrays import Floats
from crowd_gym.core.checks import invalid_value
from crowd_gym.core.errors import InputError


def checked_policy(policy: ArrayLike, states: int, actions: int) -> Floats:
    """Returns each action's probability in each state."""
    allowed = f"{states} actions, one for each state, or {states} rows of {actions} probabilities"
    array = _numbers("policy", policy, [(states,), (states, actions)], allowed)
    if array.ndim == 1:
        wrong = ~np.isin(array, range(actions))
        if wrong.any():
            raise InputError(
                f"policy[{wrong.argmax()}] is {array[wrong][0]:g}: "
                f"an action must be a whole number from 0 to {actions - 1}"
            )
        return np.eye(actions).take(array.astype(int), axis=0)

    wrong = (array < 0).any(1) | ~np.isclose(array.sum(1), 1, atol=1e-4)
    if wrong.any():
        raise InputError(
            f"policy[{wrong.argmax()}] is not a row of probabilities that sum to 1; "
            "for a table of action values, pass Q.argmax(axis=1)"
        )
    return array


def checked_values(values: ArrayLike, states: int) -> Floats:
    return _numbers("values", values, [(states,)], f"{states} numbers, one for each state")


def _numbers(name: str, given: ArrayLike, shapes: list[tuple[int, ...]], allowed: str) -> Floats:
    try:
        array = np.asarray(given, float)
    except (TypeError, ValueError):
        raise invalid_value(name, given, allowed) from None
    if array.shape not in shapes:
        raise InputError(f"{name} has the shape {array.shape}: it must be {allowed}")
    return array
