"""An env that replays the observations given to it, so that wrappers can run inside an agent."""

from typing import Any

import gymnasium
import numpy as np

from crowd_gym.core.arrays import Array, Info
from crowd_gym.core.errors import InputError
from crowd_gym.loading.wrapping import wrappers_of


class ReplayEnv(gymnasium.Env[Any, Any]):
    """Other attributes, such as `layout`, come from the real env, `played`."""

    def __init__(self, observation_space: Any, action_space: Any, played: Any = None) -> None:
        self.observation_space = observation_space
        self.action_space = action_space
        self._played = played
        self._masker = next((w for w in wrappers_of(played)[::-1] if _makes_masks(w)), None)
        self._pending = False

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or vars(self).get("_played") is None:
            raise AttributeError(name)
        return getattr(self._played.unwrapped, name)

    def push(self, observation: Any, info: Info, action: Any, reward: Any) -> None:
        """Sets what the next `reset` or `step` returns. `action` led here, or is `None`."""
        self._now = (observation, info)
        self._action = action
        self._reward = reward
        self._pending = True

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        return self._take(self._action is None)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, Info]:
        observation, info = self._take(np.array_equal(action, self._action))
        return observation, self._reward, False, False, info

    def action_masks(self) -> Array:
        mask: Array = self._masker.action_masks() if self._masker else self._now[1]["action_mask"]
        return mask

    def _take(self, as_expected: bool) -> tuple[Any, Info]:
        if not (self._pending and as_expected):
            raise InputError(
                "a wrapper of the model's training env changes or repeats its actions; "
                "give that wrapped env in place of the id"
            )
        self._pending = False
        observation, info = self._now
        return observation.copy(), dict(info)


def _makes_masks(wrapper: Any) -> bool:
    return hasattr(type(wrapper), "action_masks")
