"""One env of a native vector env, as `call`, `get_attr` and `set_attr` reach it."""

from dataclasses import fields, replace
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Observation
from crowd_gym.core.env import CrowdEnv
from crowd_gym.core.errors import InputError
from crowd_gym.core.rendering import render

_VECTOR_ARGUMENTS = (
    "num_envs",
    "vectorization_mode",
    "autoreset_mode",
    "max_episode_steps",
    "copy",
    "threads",
)


class SubEnv(gymnasium.Env[Observation, Any]):
    """Has the single env's attributes and methods, but only the vector env can step or reset it."""

    def __init__(self, envs: Any, index: int, seed: int | None) -> None:
        self._envs = envs
        self._index = index
        self.observation_space = envs.single_observation_space
        self.action_space = envs.single_action_space
        self.metadata = dict(CrowdEnv.metadata)
        self.spec = _single_spec(envs)
        self.layout = envs.layout
        self.render_mode = envs.render_mode
        if hasattr(envs, "reward_space"):
            self.reward_dim = envs.reward_dim
            self.reward_space = envs.reward_space
        self._user_attributes: set[str] = {"np_random"}
        self.follow_seed(seed)

    def follow_seed(self, seed: int | None) -> None:
        super().reset(seed=seed)

    @property
    def problem_spec(self) -> ProblemSpec:
        spec: ProblemSpec = self._envs.problem_spec
        return spec

    def action_masks(self) -> Array:
        self._envs._require_start("action_masks")
        return np.array(self._envs._common.mask[self._index])

    def metrics(self) -> dict[str, float]:
        self._envs._require_start("metrics")
        return dict(self._envs._simulator.measure(self._index))

    def render(self) -> Any:
        self._envs._require_start("render")
        return render(self._envs._simulator, self._index, self.render_mode)

    def reset(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("cannot reset one env in this way: give reset() the option `reset_mask`")

    def step(self, action: Any) -> NoReturn:
        raise InputError("cannot step one env of a native vector env: call step() on them all")

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Sets a user's own attribute. An env's argument raises, as setting it would do nothing."""
        kwargs = [each.name for each in fields(self._envs.simulator_type.config_type)]
        reserved = hasattr(self, name) or name.lstrip("_") in (*kwargs, *_VECTOR_ARGUMENTS)
        if reserved and name not in self._user_attributes:
            raise InputError(f"cannot set {name}: a native vector env is fixed by its arguments")
        if not force and name not in self._user_attributes:
            return False
        self._user_attributes.add(name)
        setattr(self, name, value)
        return True


def _single_spec(envs: Any) -> EnvSpec | None:
    spec: EnvSpec | None = envs.spec
    if spec is None:
        return None
    kwargs = {name: value for name, value in spec.kwargs.items() if name not in _VECTOR_ARGUMENTS}
    return replace(spec, kwargs=kwargs, max_episode_steps=envs.max_episode_steps)
