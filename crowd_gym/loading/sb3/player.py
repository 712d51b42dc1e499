"""A packed model as an agent."""

import copy
import inspect
import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict, Discrete
from gymnasium.wrappers import NormalizeObservation

from crowd_gym.core.agent import Transition
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.classes import class_path
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Env, Space, VectorEnv
from crowd_gym.loading.sb3.filters import ModelObservation
from crowd_gym.loading.sb3.packing import PackedModel
from crowd_gym.loading.sb3.replay_env import ReplayEnv
from crowd_gym.loading.wrapping import rewrapped, wrappers_of

_Reshape: TypeAlias = Callable[[ModelObservation, Info], ModelObservation]

_ADVICE = "give the env with the wrappers that it was trained with, or the model with its env"


class ModelPlayer:
    """Plays as SB3's `evaluate_policy` does: deterministically, with wrappers, state and masks."""

    def __init__(self, packed: PackedModel, env: Env | VectorEnv) -> None:
        self._model = packed.model
        self._filters = copy.deepcopy(packed.filters)
        self._parameters = inspect.signature(self._model.predict).parameters

        self._replay = ReplayEnv(*_single_spaces(env), env)
        present = {class_path(wrapper) for wrapper in wrappers_of(env)}
        missing = [wrapper for wrapper in packed.wrappers if class_path(wrapper) not in present]
        self._wrapped = rewrapped(self._replay, missing)
        self._action_wrappers = [
            each
            for each in wrappers_of(self._wrapped)[::-1]
            if isinstance(each, gymnasium.ActionWrapper)
        ]
        for wrapper in wrappers_of(self._wrapped):
            if isinstance(wrapper, NormalizeObservation):
                wrapper.update_running_mean = False

        layout = self._replay.layout
        self._reshape = _reshaper(self._wrapped.observation_space, packed.space, layout)
        _check_actions(self._wrapped.action_space, getattr(self._model, "action_space", None))
        if left_out := set(packed.unknown) - present:
            _warn_of_wrappers(left_out)
        self.reset()

    def reset(self) -> None:
        self._recurrent_state: tuple[Array, ...] | None = None
        # The last action, as the model chose it and as the action wrappers passed it on.
        self._chosen: Array | None = None
        self._taken: Array | None = None
        self._reward: float | Array = 0.0

    def act(self, observation: ModelObservation, info: Info) -> Any:
        first = self._chosen is None
        action = self._predict(self._as_in_training(observation, info, first), first)
        self._chosen = action
        for wrapper in self._action_wrappers:
            action = wrapper.action(action)
        self._taken = action
        return action

    def observe(self, transition: Transition) -> None:
        self._reward = transition.reward

    def _as_in_training(
        self, observation: ModelObservation, info: Info, first: bool
    ) -> ModelObservation:
        """The observation as the wrappers of the training env would have given it to the model."""
        self._replay.push(observation, info, self._taken, self._reward)
        if self._wrapped is not self._replay:
            result = self._wrapped.reset() if first else self._wrapped.step(self._chosen)
            observation = result[0]
        observation = self._reshape(observation, info)
        for each in self._filters:
            observation = each(observation, first)
        return observation

    def _predict(self, observation: ModelObservation, first: bool) -> Array:
        offered = {"state": self._recurrent_state, "episode_start": np.array([first])}
        if "action_masks" in self._parameters:
            offered["action_masks"] = self._wrapped.get_wrapper_attr("action_masks")()
        arguments = {name: value for name, value in offered.items() if name in self._parameters}
        answer = self._model.predict(observation, deterministic=True, **arguments)
        self._recurrent_state = answer[1] if len(answer) > 1 else None
        action: Array = answer[0]
        return action


def _single_spaces(env: Env | VectorEnv) -> tuple[Space, Space]:
    """The observation space and the action space of one env."""
    if isinstance(env, gymnasium.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def _warn_of_wrappers(class_paths: Iterable[str]) -> None:
    names = sorted({path.partition(":")[2] for path in class_paths})
    warnings.warn(
        f"the model plays without its training env's {', '.join(names)}; if that changed "
        "observations or actions, the result is wrong: give the env with such a wrapper",
        DataWarning,
        stacklevel=1,
    )


def _reshaper(seen: Space, wanted: Space | None, layout: Layout) -> _Reshape:
    """Applies `DictObservation` or `MaskInObservation` where the model's space shows them."""
    if wanted is None or _shapes(seen) == _shapes(wanted):
        _check_bounds(seen, wanted)
        return lambda observation, _: observation
    if isinstance(wanted, Dict) and _shapes(seen) == (layout.size,):
        reshape = _dict_reshaper(seen, wanted, layout)
        if reshape is not None:
            return reshape
    raise InputError(
        f"the model takes observations of the shape {_shapes(wanted)}, and this env gives "
        f"{_shapes(seen)}; use the env arguments that it was trained with, and {_ADVICE}"
    )


def _dict_reshaper(seen: Space, wanted: Dict, layout: Layout) -> _Reshape | None:
    """Turns a flat observation into `wanted`. It is `None` if our wrappers give no such space."""
    mask_key = _mask_key(wanted, layout)
    shapes = {key: _shapes(wanted[key]) for key in wanted if key != mask_key}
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
        parts = {}
        if mask_key is not None:
            parts[mask_key] = info["action_mask"].astype(wanted[mask_key].dtype)
        for key in shapes:
            if stays_flat:
                parts[key] = observation
            else:
                parts[key] = np.array(layout.view(observation, key), ndmin=1)
        return parts

    return reshape


def _mask_key(space: Dict, layout: Layout) -> str | None:
    for key in space:
        if "mask" in key.lower() and _shapes(space[key]) == (layout.num_actions,):
            return str(key)
    return None


def _shapes(space: Space) -> object:
    """The shape of a space, or a dict of the shapes of its parts."""
    if isinstance(space, Dict):
        return {key: _shapes(space[key]) for key in space}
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


def _check_actions(offered: Space, wanted: Space | None) -> None:
    def size(space: Space) -> int | tuple[int, ...] | None:
        return int(space.n) if isinstance(space, Discrete) else space.shape

    if wanted is not None and size(offered) != size(wanted):
        raise InputError(f"the model acts in {wanted}, and this env takes {offered}; {_ADVICE}")
