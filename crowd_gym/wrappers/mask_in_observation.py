"""The action mask as a part of the observation."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv

from crowd_gym.core.arrays import Array
from crowd_gym.core.checks import NONE, TEXT, invalid_value, one_of
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Arguments, Env, Space
from crowd_gym.wrappers.vector_form import DictOfParts, VectorForm, WrappedObservation, layout_of

_DEFAULT_KEY = "observation"


class MaskInObservation(gymnasium.ObservationWrapper[DictOfParts, Any, Any], RecordConstructorArgs):
    """Makes the observation a `Dict` of the original observation and the action mask.

    Args:
        env: A crowd-gym env, wrapped or not. Given a vector env, it makes a vector wrapper.
        observation_key: The old observation's key. Without one, an array goes under
            `"observation"`, and a `Dict` keeps its one level, with the mask as one more key.
        mask_key: The mask's key.
        dtype: The mask's type: `"int8"`, `"bool"` or `"float32"`.

    Raises:
        InputError: `env` is not a crowd-gym env, the keys are equal, or `dtype` is not supported.

    Example:
        >>> env = gymnasium.make("crowd_gym:crowd/AgileManager-v0")
        >>> list(MaskInObservation(env, "obs", "mask", "bool").reset(seed=0)[0])
        ['obs', 'mask']
    """

    def __new__(cls, env: Any = None, *arguments: Any, **keywords: Any) -> Any:
        if cls is MaskInObservation and isinstance(env, VectorEnv):
            join = _Join(layout_of(env), env.single_observation_space, *arguments, **keywords)
            return VectorForm(env, join, cls, **join.keywords)
        return super().__new__(cls)

    def __init__(
        self,
        env: Env,
        observation_key: str | None = None,
        mask_key: str = "action_mask",
        dtype: str = "int8",
    ) -> None:
        self._join = _Join(layout_of(env), env.observation_space, observation_key, mask_key, dtype)
        RecordConstructorArgs.__init__(self, **self._join.keywords)
        gymnasium.ObservationWrapper.__init__(self, env)
        self.observation_space = self._join.space

    def observation(self, observation: WrappedObservation) -> DictOfParts:
        return self._join(observation, self.env.get_wrapper_attr("action_masks")())


class _Join:
    """Puts an observation and its mask into one dict."""

    def __init__(
        self,
        layout: Layout,
        space: Space,
        observation_key: str | None = None,
        mask_key: str = "action_mask",
        dtype: str = "int8",
    ) -> None:
        key = (TEXT | NONE)("observation_key", observation_key)
        self._key = _DEFAULT_KEY if key is None else key
        self._mask_key = TEXT("mask_key", mask_key)
        if self._key == mask_key:
            raise invalid_value("mask_key", mask_key, "different from `observation_key`")
        self._dtype = np.dtype(one_of("int8", "bool", "float32")("dtype", dtype)).type
        self.keywords: Arguments = {
            "observation_key": key,
            "mask_key": mask_key,
            "dtype": dtype,
        }

        parts = {self._key: space}
        self._keeps_keys = False
        if isinstance(space, Dict) and key is None:
            keys_are_free = space.spaces.keys().isdisjoint({self._key, mask_key})
            if space.spaces and keys_are_free:
                parts = dict(space.spaces)
                self._keeps_keys = True
        masks = Box(0, 1, (layout.num_actions,), self._dtype)
        self.space: Space = Dict(parts | {mask_key: masks})

    def __call__(self, observation: WrappedObservation, mask: Array) -> DictOfParts:
        mask = mask.astype(self._dtype)
        if self._keeps_keys:
            return _FlatDict({**observation, self._mask_key: mask}, self._mask_key)
        return {self._key: observation, self._mask_key: mask}


class _FlatDict(DictOfParts):
    """Fields beside a mask, in which `["observation"]` still finds all but the mask."""

    def __init__(self, parts: Any = (), mask_key: str = "action_mask") -> None:
        super().__init__(parts)
        self._mask_key = mask_key

    def __missing__(self, key: str) -> DictOfParts:
        if key != _DEFAULT_KEY:
            raise KeyError(key)
        return {name: part for name, part in self.items() if name != self._mask_key}
