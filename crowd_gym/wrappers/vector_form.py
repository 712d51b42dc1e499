"""The vector counterpart of this package's wrappers."""

from typing import Any, Protocol, TypeAlias

import numpy as np
from gymnasium import vector
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers.vector import DictInfoToList

from crowd_gym.core.arrays import Array, Bools, Info
from crowd_gym.core.checks import invalid_value
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Arguments, Env, Space, VectorEnv

# An array or a dict, depending on the wrappers below.
WrappedObservation: TypeAlias = Any
DictOfParts: TypeAlias = dict[str, WrappedObservation]


class Transform(Protocol):
    """What a wrapper does to an observation, or to a batch of them."""

    space: Space

    def __call__(self, observation: WrappedObservation, mask: Array, /) -> DictOfParts: ...


class VectorForm(VectorWrapper):
    """Equals `SyncVectorEnv` over the single wrapper, in every autoreset mode.

    `wrapper_type(env, **keywords)` is that single wrapper.
    """

    def __init__(
        self,
        envs: VectorEnv,
        transform: Transform,
        wrapper_type: type,
        **keywords: object,
    ) -> None:
        super().__init__(envs)
        require_dict_infos(envs)
        self._transform = transform
        self.wrapper_type = wrapper_type
        self.keywords = keywords
        self.single_observation_space = transform.space
        self.observation_space = batch_space(transform.space, envs.num_envs)

    def reset(
        self, *, seed: Any = None, options: Arguments | None = None
    ) -> tuple[DictOfParts, Info]:
        observations, infos = self.env.reset(seed=seed, options=options)
        return self._transform(observations, self.action_masks()), infos

    def step(self, actions: Array) -> tuple[DictOfParts, Array, Bools, Bools, Info]:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        if "final_obs" in infos:  # The env has moved on, so only the info has the last masks.
            finals = infos["final_obs"].copy()
            masks = infos["final_info"]["action_mask"]
            for env in np.flatnonzero(infos["_final_obs"]):
                finals[env] = self._transform(finals[env], masks[env])
            infos = infos | {"final_obs": finals}
        observations = self._transform(observations, self.action_masks())
        return observations, rewards, terminated, truncated, infos

    def action_masks(self) -> Array:
        """The current masks, one row for each env."""
        return masks_of(self.env)


def masks_of(envs: VectorEnv) -> Array:
    """The current masks of a vector env, from the outermost wrapper that makes any."""
    layer = _outermost_with(envs, "action_masks")
    has_masks = hasattr(layer, "action_masks")
    return np.asarray(layer.action_masks() if has_masks else layer.call("action_masks"))


def _outermost_with(envs: VectorEnv, attribute: str) -> Any:
    """The outermost wrapper that has the attribute, or else the unwrapped vector env."""
    layer = envs
    while isinstance(layer, VectorWrapper) and not hasattr(layer, attribute):
        layer = layer.env
    return layer


def require_dict_infos(envs: VectorEnv) -> None:
    """Raises `InputError` if a wrapper has turned the vector env's infos into a list."""
    inner = envs
    while isinstance(inner, VectorWrapper):
        if isinstance(inner, DictInfoToList):
            raise invalid_value("env", envs, "without `DictInfoToList`, which goes on last")
        inner = inner.env


def layout_of(env: Env | VectorEnv) -> Layout:
    """The layout of a single env or a vector env, from the outermost wrapper that has one."""
    try:
        if not isinstance(env, vector.VectorEnv):
            layout: Layout = env.get_wrapper_attr("layout")
        else:
            layer = _outermost_with(env, "layout")
            layout = layer.layout if hasattr(layer, "layout") else layer.get_attr("layout")[0]
    except AttributeError:
        wanted = "a crowd-gym env, from gymnasium.make or gymnasium.make_vec"
        raise invalid_value("env", env, wanted) from None
    return layout
