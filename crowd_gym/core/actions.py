"""Checks actions before compiled code sees them."""

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import ArrayLike

from crowd_gym.core.arrays import Array
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import Space


def checked_actions(actions: ArrayLike, space: Space, batch: tuple[int, ...] = ()) -> Array:
    """Returns actions with the dtype and memory layout that the rules are compiled for.

    Args:
        actions: One action, or one for each env.
        space: The action space of a single env.
        batch: `()` for a single env, or `(num_envs,)`.

    Raises:
        InputError: An action has the wrong shape or type, or lies outside the space.
    """
    try:
        array = np.asarray(actions)
    except ValueError:
        array = np.asarray(None)

    if isinstance(space, Discrete):
        if array.shape != batch or array.dtype.kind not in "iu":
            raise _wrong_form_error(actions, space, batch, "one whole number")
        if array.min() < 0 or array.max() >= space.n:
            wrong = (array < 0) | (array >= space.n)
            allowed = f"from 0 to {space.n - 1}"
            raise _out_of_space_error("action", array, wrong, space, batch, allowed)
        return array.astype(np.int64, order="C")

    shape = space.shape or ()
    if array.shape != batch + shape or array.dtype.kind not in "iuf":
        raise _wrong_form_error(actions, space, batch, f"{shape[0]} scores")
    # Only the order of scores counts, so the space's bounds do not matter.
    scores = array.astype(np.float64, order="C")
    finite = np.isfinite(scores)
    if not finite.all():
        raise _out_of_space_error("score", array, ~finite, space, batch, "finite")
    return scores


def _wrong_form_error(
    actions: ArrayLike, space: Space, batch: tuple[int, ...], wanted: str
) -> InputError:
    shown = " ".join(repr(actions).split())[:80]
    for_each = f" for each of {batch[0]} envs" if batch else ""
    return InputError(f"the action {shown} is outside {space}: it must be {wanted}{for_each}")


def _out_of_space_error(
    noun: str, array: Array, wrong: Array, space: Space, batch: tuple[int, ...], allowed: str
) -> InputError:
    first = tuple(np.argwhere(wrong)[0])
    whose = f" for env {first[0]}" if batch else ""
    return InputError(f"the {noun} {array[first]}{whose} is outside {space}: it must be {allowed}")
