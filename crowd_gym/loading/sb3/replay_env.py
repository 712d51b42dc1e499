"""An env that replays the observations given to it, so that wrappers can run inside an agent."""

from typing import Any

import numpy as np

from crowd_gym.core.arrays import Array, Info
from crowd_gym.core.errors import InputError
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Arguments, Env, Space, VectorEnv
from crowd_gym.loading.sb3.filters import ModelObservation
from crowd_gym.loading.wrapping import makes_masks, wrappers_of
from crowd_gym.wrappers.vector_form import layout_of


class ReplayEnv(Env):
    """Returns what `push` gave it. Attributes such as `layout` come from the env `played`."""

    layout: Layout

    def __init__(
        self, observation_space: Space, action_space: Space, played: Env | VectorEnv | None = None
    ) -> None:
        self.observation_space = observation_space
        self.action_space = action_space
        self._played = played
        if played is not None:
            self.layout = layout_of(played)  # A wrapper may have extended it.
        maskers = [wrapper for wrapper in wrappers_of(played) if makes_masks(wrapper)]
        self._masker = maskers[-1] if maskers else None
        self._pending = False

    def __getattr__(self, name: str) -> Any:
        played = vars(self).get("_played")  # A copy that is being made has no attributes yet.
        if name.startswith("__") or played is None:
            raise AttributeError(name)
        return getattr(played.unwrapped, name)

    def push(
        self, observation: ModelObservation, info: Info, action: Array | None, reward: float | Array
    ) -> None:
        """Sets what the next `reset` or `step` returns. `action` is `None` before a reset."""
        self._observation = observation
        self._info = info
        self._action = action
        self._reward = reward
        self._pending = True

    def reset(
        self, *, seed: int | None = None, options: Arguments | None = None
    ) -> tuple[ModelObservation, Info]:
        return self._take(self._action is None)

    def step(self, action: Array) -> tuple[ModelObservation, Any, bool, bool, Info]:
        is_expected = self._action is not None and np.array_equal(action, self._action)
        observation, info = self._take(is_expected)
        return observation, self._reward, False, False, info

    def action_masks(self) -> Array:
        mask: Array = self._masker.action_masks() if self._masker else self._info["action_mask"]
        return mask

    @property
    def has_wrapper_masks(self) -> bool:
        """Whether a wrapper of the played env makes the masks."""
        return self._masker is not None

    def _take(self, as_expected: bool) -> tuple[ModelObservation, Info]:
        if not (self._pending and as_expected):
            raise InputError(
                "a wrapper of the model's training env changes or repeats its actions; "
                "give that wrapped env in place of the id"
            )
        self._pending = False
        return self._observation.copy(), dict(self._info)
