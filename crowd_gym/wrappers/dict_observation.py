"""The observation as a one-level `Dict`."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv

from crowd_gym.core.arrays import Array
from crowd_gym.core.errors import InputError
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Env, Space
from crowd_gym.wrappers.vector_form import VectorForm, WrappedObservation, layout_of


class DictObservation(
    gymnasium.ObservationWrapper[dict[str, Array], Any, Any], RecordConstructorArgs
):
    """Gives each field of the layout a key: shape `(1,)` for context, `(rows,)` for a column.

    Over `MaskInObservation`, the mask stays beside the fields. Given a vector env, it makes a
    vector wrapper that does the same.

    Args:
        env: A crowd-gym env or vector env, wrapped or not.

    Raises:
        InputError: `env` is not a crowd-gym env, or an inner wrapper changed the flat observation.
    """

    def __new__(cls, env: Any = None, *_: object, **__: object) -> Any:
        if cls is DictObservation and isinstance(env, VectorEnv):
            split = _Split(layout_of(env), env.single_observation_space)
            return VectorForm(env, split, cls)
        return super().__new__(cls)

    def __init__(self, env: Env) -> None:
        self._split = _Split(layout_of(env), env.observation_space)
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        self.observation_space = self._split.space

    def observation(self, observation: WrappedObservation) -> dict[str, Array]:
        return self._split(observation)


class _Split:
    """Splits the flat observation into its fields, and keeps the other parts of a `Dict`."""

    def __init__(self, layout: Layout, space: Space) -> None:
        self._layout = layout
        # A space that is no `Dict` is one part, whose key is `None`.
        parts: dict[Any, Any] = dict(space.spaces) if isinstance(space, Dict) else {None: space}
        keys = [key for key, part in parts.items() if _is_flat_observation(part, layout)]
        if len(keys) != 1:
            raise InputError(
                f"DictObservation needs the env's flat observation of {layout.size} numbers, "
                "which a wrapper below it has changed: put that wrapper on afterwards"
            )
        self._key = keys[0]
        flat = parts.pop(keys[0])
        self._dimensions = len(flat.shape)

        low = self._fields(flat.low)
        high = self._fields(flat.high)
        if shared := sorted(low.keys() & parts.keys()):
            raise InputError(f"the key {shared[0]!r} is the name of a field: choose another")
        fields = {name: Box(low[name], high[name], dtype=flat.dtype) for name in low}
        self.space: Space = Dict(fields | parts)

    def __call__(
        self, observation: WrappedObservation, mask: Array | None = None
    ) -> dict[str, Array]:
        if self._key is None:
            return self._fields(observation)
        others = {key: part for key, part in observation.items() if key != self._key}
        return self._fields(observation[self._key]) | others

    def _fields(self, flat: Array) -> dict[str, Array]:
        layout = self._layout
        batch = flat.shape[: flat.ndim - self._dimensions]
        context = {
            field.name: np.array(layout.view(flat, field.name)).reshape(*batch, -1)
            for field in layout.context_fields
        }
        columns = {
            field.name: np.array(layout.view(flat, field.name)) for field in layout.row_fields
        }
        return context | columns


def _is_flat_observation(space: Space, layout: Layout) -> bool:
    """Whether the space's last axis has the layout's size. Earlier axes may stack frames."""
    if not space.shape:
        return False
    return space.shape[-1] == layout.size
