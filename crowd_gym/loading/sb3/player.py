"""A packed model as an agent."""

import copy
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict, Discrete
from gymnasium.wrappers import NormalizeObservation

from crowd_gym.core.agent import Transition
from crowd_gym.core.arrays import Info
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.layout import Layout
from crowd_gym.loading.sb3.packing import PackedModel
from crowd_gym.loading.sb3.replay_env import ReplayEnv
from crowd_gym.loading.wrapping import rewrapped, wrappers_of

_ADVICE = "give the env with the wrappers that it was trained with, or the model with its env"


class ModelPlayer:
    """Plays as SB3's `evaluate_policy` does: deterministically, with wrappers, state and masks."""

    def __init__(self, packed: PackedModel, env: Any) -> None:
        self._model = packed.model
        self._filters = copy.deepcopy(packed.filters)
        self._parameters = inspect.signature(self._model.predict).parameters
        spaces = [
            getattr(env, f"single_{name}", None) or getattr(env, name)
            for name in ("observation_space", "action_space")
        ]
        self._replay = ReplayEnv(spaces[0], spaces[1], env)
        present = {type(wrapper).__name__ for wrapper in wrappers_of(env)}
        missing = [w for w in packed.wrappers if type(w).__name__ not in present]
        self._wrapped = rewrapped(self._replay, missing)
        self._action_wrappers = [
            each
            for each in wrappers_of(self._wrapped)[::-1]
            if isinstance(each, gymnasium.ActionWrapper)
        ]
        for wrapper in wrappers_of(self._wrapped):
            if isinstance(wrapper, NormalizeObservation):
                wrapper.update_running_mean = False
        seen = self._wrapped.observation_space if missing else spaces[0]
        self._reshape = _reshaper(seen, packed.space, env.unwrapped.layout)
        _check_actions(self._wrapped.action_space, getattr(self._model, "action_space", None))
        if unknown := sorted(set(packed.unknown) - present):
            warnings.warn(
                f"the model plays without its training env's {', '.join(unknown)}; if that changed "
                "observations or actions, the result is wrong: give the env with such a wrapper",
                DataWarning,
                stacklevel=1,
            )
        self.reset()

    def reset(self) -> None:
        self._hidden_state: Any = None
        self._chosen: Any = None
        self._taken: Any = None
        self._reward: Any = 0.0

    def act(self, observation: Any, info: Info) -> Any:
        first = self._chosen is None
        self._replay.push(observation, info, self._taken, self._reward)
        if self._wrapped is not self._replay:
            observation = (self._wrapped.reset() if first else self._wrapped.step(self._chosen))[0]
        observation = self._reshape(observation, info)
        for each in self._filters:
            observation = each(observation, first)
        offered = {"state": self._hidden_state, "episode_start": np.array([first])}
        if "action_masks" in self._parameters:
            offered["action_masks"] = self._wrapped.get_wrapper_attr("action_masks")()
        arguments = {name: value for name, value in offered.items() if name in self._parameters}
        answer = self._model.predict(observation, deterministic=True, **arguments)
        self._chosen = action = answer[0]
        self._hidden_state = answer[1] if len(answer) > 1 else None
        for wrapper in self._action_wrappers:
            action = wrapper.action(action)
        self._taken = action
        return action

    def observe(self, transition: Transition) -> None:
        self._reward = transition.reward


def _reshaper(seen: Any, wanted: Any, layout: Layout) -> Callable[[Any, Info], Any]:
    """Applies `DictObservation` or `MaskInObservation` where the model's space shows them."""
    if wanted is None or _shapes(seen) == _shapes(wanted):
        _check_bounds(seen, wanted)
        return lambda observation, _: observation
    if isinstance(wanted, Dict) and _shapes(seen) == (layout.size,):
        fields = {field.name: (1,) for field in layout.context_fields}
        fields |= {field.name: (layout.rows,) for field in layout.row_fields}
        rest = _shapes(wanted)
        masks = [k for k in rest if "mask" in k.lower() and rest[k] == (layout.num_actions,)][:1]
        rest = {key: shape for key, shape in rest.items() if key not in masks}
        whole = list(rest.values()) == [(layout.size,)]
        if rest == fields or (whole and masks):
            _check_bounds(seen, wanted[next(iter(rest))] if whole else None)
            return lambda observation, info: {
                **{key: info["action_mask"].astype(wanted[key].dtype) for key in masks},
                **{
                    key: observation if whole else np.array(layout.view(observation, key), ndmin=1)
                    for key in rest
                },
            }
    raise InputError(
        f"the model takes observations of the shape {_shapes(wanted)}, and this env gives "
        f"{_shapes(seen)}; use the env arguments that it was trained with, and {_ADVICE}"
    )


def _shapes(space: Any) -> Any:
    return {key: _shapes(space[key]) for key in space} if isinstance(space, Dict) else space.shape


def _check_bounds(seen: Any, wanted: Any) -> None:
    """Different bounds show that a wrapper rescaled the model's observations in training."""
    if not (isinstance(seen, Box) and isinstance(wanted, Box)):
        return
    if np.allclose(seen.low, wanted.low) and np.allclose(seen.high, wanted.high):
        return
    message = f"the model was trained on observations with other bounds than this env's; {_ADVICE}"
    if seen.is_bounded() != wanted.is_bounded():
        raise InputError(message)
    warnings.warn(message, DataWarning, stacklevel=1)


def _check_actions(offered: Any, wanted: Any) -> None:
    def size(space: Any) -> Any:
        return space.n if isinstance(space, Discrete) else space.shape

    if wanted is not None and size(offered) != size(wanted):
        raise InputError(f"the model acts in {wanted}, and this env takes {offered}; {_ADVICE}")
