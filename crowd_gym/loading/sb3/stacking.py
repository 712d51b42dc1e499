"""Reads SB3's `VecFrameStack` from a model's observation space, since a zip stores no wrappers."""

import numpy as np
from gymnasium.spaces import Box, Dict

from crowd_gym.core.types import Space


def single_frame(space: Space, frames: int) -> Space | None:
    """The space that `VecFrameStack` turns into `space`, or `None` if there is none.

    That wrapper repeats each bound `frames` times, although it puts whole frames side by side.
    """
    if frames == 1:
        return space
    if isinstance(space, Dict):
        parts = {key: single_frame(part, frames) for key, part in space.items()}
        found = {key: part for key, part in parts.items() if part is not None}
        return Dict(list(found.items())) if len(found) == len(parts) else None
    if not (isinstance(space, Box) and space.shape):
        return None

    low = space.low[..., ::frames]
    high = space.high[..., ::frames]
    for single, stacked in ((low, space.low), (high, space.high)):
        if not np.array_equal(single.repeat(frames, axis=-1), stacked):
            return None
    return Box(low, high, dtype=low.dtype.type)


def frames_between(single: Space, stacked: Space) -> int:
    """How many times the size of `single` goes into that of `stacked`. It is at least 1."""
    return max(_size(stacked) // _size(single), 1)


def _size(space: Space) -> int:
    if isinstance(space, Dict):
        return sum(map(_size, space.values()))
    return int(np.prod(space.shape or ()))
