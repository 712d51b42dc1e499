"""What the single env and the vector env have in common."""

from functools import cached_property
from typing import ClassVar

from gymnasium.error import ResetNeeded

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.config import BaseConfig
from crowd_gym.core.rendering import RENDER_MODE
from crowd_gym.core.simulator import Simulator
from crowd_gym.core.snapshots import Snapshots
from crowd_gym.core.types import Arguments


class EnvBase:
    """Owns a simulator, whose type a subclass names."""

    simulator_type: ClassVar[type[Simulator]]
    render_mode: str | None

    _has_dense_reward = False
    # Whether it is a planner's simulator, whose steps are counted separately.
    _is_simulation = False

    def __init__(self, num_envs: int, render_mode: str | None, kwargs: Arguments) -> None:
        self.render_mode = RENDER_MODE("render_mode", render_mode)
        self._config = self._parse(kwargs)
        self._simulator = self.simulator_type(self._config, num_envs)
        self.layout = self._simulator.layout
        self._common = self._simulator.state.common
        self._info_arrays = self._simulator.info_arrays()
        self._started = False
        self._has_dense_reward = kwargs.get("reward") == "dense"

    @property
    def problem_spec(self) -> ProblemSpec:
        """What an agent may know."""
        return self._simulator.problem_spec()

    @cached_property
    def _snapshots(self) -> Snapshots:
        return Snapshots(self._simulator, self._config)

    def _parse(self, kwargs: Arguments) -> BaseConfig:
        return self.simulator_type.config_type.parse(kwargs)

    def _require_start(self, method: str) -> None:
        if not self._started:
            raise ResetNeeded(f"call reset() before {method}()")
