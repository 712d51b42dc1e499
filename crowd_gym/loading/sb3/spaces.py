"""Checks a model's spaces against an env's, and reshapes observations where they differ."""

import warnings
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete

from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Space
from crowd_gym.loading.sb3.filters import ModelObservation

# It takes one observation and its info, or a batch of each.
Reshape: TypeAlias = Callable[[ModelObservation, Info], ModelObservation]

_ADVICE = "give the env with the wrappers that it was trained with, or the model with its env"


def reshaper(seen: Space, wanted: Space | None, layout: Layout) -> Reshape:
    """Applies `DictObservation` or `MaskInObservation` where the model's space shows them."""
    if wanted is None or shapes_of(seen) == shapes_of(wanted):
        _check_bounds(seen, wanted)
        return lambda observation, _: observation
    if isinstance(wanted, Dict) and shapes_of(seen) == (layout.size,):
        reshape = _dict_reshaper(seen, wanted, layout)
        if reshape is not None:
            return reshape
    raise InputError(
        f"the model takes observations of the shape {shapes_of(wanted)}, and this env gives "
        f"{shapes_of(seen)}; use the env arguments that it was trained with, and {_ADVICE}; "
        'for a zip that was trained under VecFrameStack, write "model.zip(frame_stack=N)"'
    )


def _dict_reshaper(seen: Space, wanted: Dict, layout: Layout) -> Reshape | None:
    """Turns a flat observation into `wanted`. It is `None` if our wrappers give no such space."""
    mask_key = _mask_key(wanted, layout)
    shapes = {key: shapes_of(wanted[key]) for key in wanted if key != mask_key}
    field_shapes = {field.name: (1,) for field in layout.context_fields}
    field_shapes |= {field.name: (layout.rows,) for field in layout.row_fields}

    stays_flat = list(shapes.values()) == [(layout.size,)]
    is_flat_beside_mask = stays_flat and mask_key is not None
    if shapes != field_shapes and not is_flat_beside_mask:
        return None
    if stays_flat:
        (flat_key,) = shapes
        _check_bounds(seen, wanted[flat_key])

    def reshape(observation: Observation, info: Info) -> dict[str, Array]:
        batch_shape = observation.shape[:-1]
        parts = {}
        if mask_key is not None:
            parts[mask_key] = info["action_mask"].astype(wanted[mask_key].dtype)
        for key in shapes:
            if stays_flat:
                parts[key] = observation
            else:
                parts[key] = np.array(layout.view(observation, key)).reshape(*batch_shape, -1)
        return parts

    return reshape


def _mask_key(space: Dict, layout: Layout) -> str | None:
    for key in space:
        if "mask" in key.lower() and shapes_of(space[key]) == (layout.num_actions,):
            return str(key)
    return None


def shapes_of(space: Space) -> object:
    """The shape of a space, or a dict of the shapes of its parts."""
    if isinstance(space, Dict):
        return {key: shapes_of(space[key]) for key in space}
    return space.shape


def _check_bounds(seen: Space, wanted: Space | None) -> None:
    """Different bounds show that a wrapper rescaled the model's observations in training."""
    if not (isinstance(seen, Box) and isinstance(wanted, Box)):
        return
    if np.allclose(seen.low, wanted.low) and np.allclose(seen.high, wanted.high):
        return
    message = f"the model was trained on observations with other bounds than this env's; {_ADVICE}"
    if seen.is_bounded() != wanted.is_bounded():
        raise InputError(message)
    warnings.warn(message, DataWarning, stacklevel=1)


def check_actions(offered: Space, wanted: Space | None) -> None:
    def size(space: Space) -> int | tuple[int, ...] | None:
        return int(space.n) if isinstance(space, Discrete) else space.shape

    if wanted is not None and size(offered) != size(wanted):
        raise InputError(f"the model acts in {wanted}, and this env takes {offered}; {_ADVICE}")
