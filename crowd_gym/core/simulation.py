"""The vector env in which a planner tries out futures."""

from typing import NoReturn

from crowd_gym.core.arrays import Ints
from crowd_gym.core.config import BaseConfig
from crowd_gym.core.env import CrowdEnv
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import Arguments
from crowd_gym.core.vector import CrowdVectorEnv


class Simulation(CrowdVectorEnv):
    """Has the rules and arguments of `env`. Only `set_state` starts its episodes."""

    _is_simulation = True

    def __init__(self, env: CrowdEnv, num_envs: int) -> None:
        self.simulator_type = env.simulator_type  # type: ignore[misc]
        self._config = env._config
        super().__init__(num_envs)

    def reset(self, *_: object, **__: object) -> NoReturn:
        raise InputError("a planner's simulator cannot be reset: start it with set_state()")

    def _parse(self, kwargs: Arguments) -> BaseConfig:
        return self._config

    def _begin(self, envs: Ints) -> None:
        """Leaves an ended episode as it is, so that a rollout can simply add up its rewards."""

    def _require_start(self, method: str) -> None:
        if not self._started:
            raise InputError(f"call set_state() on a planner's simulator before {method}()")
