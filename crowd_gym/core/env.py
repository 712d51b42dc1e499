"""The single Gymnasium env, over a simulator of one copy of a problem."""

import re
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete

from crowd_gym.core.actions import checked_actions
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import NONE, SEED
from crowd_gym.core.env_base import EnvBase
from crowd_gym.core.env_state import EnvState
from crowd_gym.core.rendering import RENDER_MODES, render
from crowd_gym.core.step_events import listeners, report_reset, report_step
from crowd_gym.core.streams import seed_streams
from crowd_gym.core.types import Arguments

_ONLY_ENV = np.zeros(1, np.int64)
_OPTIONAL_SEED = SEED | NONE


class CrowdEnv(EnvBase, gymnasium.Env[Observation, Any]):
    """A subclass names its simulator, and its docstring is its manual page."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": 8}  # noqa: RUF012

    def __init_subclass__(cls) -> None:
        # Python strips the margin of a docstring from 3.13 on, but not that of an assigned one.
        margin = re.search(r"( *)\{arguments}", cls.__doc__ or "")
        if cls.__doc__ and margin:
            table = f"\n{margin[1]}".join(cls.simulator_type.config_type.manual())
            cls.__doc__ = cls.__doc__.replace("{arguments}", table)

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        super().__init__(1, render_mode, keywords)
        self.observation_space = self.layout.space()
        self.action_space = self._simulator.action_space()
        self._num_actions = (
            int(self.action_space.n) if isinstance(self.action_space, Discrete) else 0
        )
        self._rewards = self._simulator.reward_array()

    def reset(
        self, *, seed: int | None = None, options: Arguments | None = None
    ) -> tuple[Observation, Info]:
        if seed is not None or not self._started:
            seed = _OPTIONAL_SEED("seed", seed)
            super().reset(seed=seed)
            seed_streams(self._common.streams[0], seed)
        self._simulator.reset(_ONLY_ENV)
        self._started = True
        report_reset(self, 0)
        return self._common.observation[0].copy(), self._info()

    def step(self, action: Any) -> tuple[Observation, Any, bool, bool, Info]:
        common = self._common
        done = common.done
        if done.item(0):
            self._require_start("step")
            raise ResetNeeded("the episode has ended: call reset() before the next step()")

        # The usual action skips the full check, which is slow.
        kind = type(action)
        is_plain_int = kind is int or kind is np.int64
        if not (is_plain_int and 0 <= action < self._num_actions):
            action = checked_actions(action, self.action_space)[()]

        simulator = self._simulator
        simulator.step(simulator.state, 0, action)
        observation = common.observation[0].copy()
        rewards = self._rewards
        reward = rewards.item(0) if rewards.ndim == 1 else rewards[0].copy()
        if listeners:
            report_step(self, 1, reward, done.item(0))
        return observation, reward, done.item(0), False, self._info()

    def get_state(self) -> EnvState:
        """Returns a snapshot of the episode. It includes hidden state, and no real data."""
        self._require_start("get_state")
        return self._snapshots.take(0)

    def set_state(self, state: EnvState, seed: int | None = None) -> tuple[Observation, Info]:
        """Goes to a snapshot. The env need not have been reset, and its wrappers are not told.

        Args:
            state: What `get_state` returned, here or on an env with the same arguments.
            seed: Keeps the present, and draws the future again. Without it, the same actions
                repeat the episode exactly.

        Returns:
            The observation and the info at the snapshot.

        Raises:
            InputError: The state is from another problem, other arguments or data, or another
                release. The env is then unchanged.
        """
        seed = _OPTIONAL_SEED("seed", seed)
        self._snapshots.restore(state, 0, 1)
        if seed is not None:
            self._snapshots.redraw(0, seed)
        self._started = True
        report_reset(self, 0)
        return self._common.observation[0].copy(), self._info()

    def action_masks(self) -> Array:
        """Returns the action mask, which is also in the last `info`."""
        self._require_start("action_masks")
        return np.array(self._common.mask[0])

    def metrics(self) -> dict[str, float]:
        """Returns the episode's metrics so far. They use hidden state, so are not for agents."""
        self._require_start("metrics")
        return self._simulator.measure(0)

    def render(self) -> Any:
        self._require_start("render")
        return render(self._simulator, 0, self.render_mode)

    def _info(self) -> Info:
        info = {}  # On Python 3.11 a comprehension would cost a function call on every step.
        for key, array in self._info_arrays.items():
            info[key] = array.item(0) if array.ndim == 1 else array[0].copy()
        return info
