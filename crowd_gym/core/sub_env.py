"""One env of a native vector env, as `call`, `get_attr` and `set_attr` reach it."""

from dataclasses import fields, replace
from typing import Any, NoReturn, Protocol, runtime_checkable

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Observation
from crowd_gym.core.env import CrowdEnv
from crowd_gym.core.env_state import EnvState
from crowd_gym.core.errors import InputError
from crowd_gym.core.layout import Layout
from crowd_gym.core.rendering import render
from crowd_gym.core.simulator import Common, Simulator
from crowd_gym.core.snapshots import Snapshots
from crowd_gym.core.types import Space

_VECTOR_ARGUMENTS = (
    "num_envs",
    "vectorization_mode",
    "autoreset_mode",
    "max_episode_steps",
    "copy",
    "threads",
)


class _Batch(Protocol):
    """The parts of `CrowdVectorEnv` that its sub-envs read."""

    single_observation_space: Space
    single_action_space: Space
    layout: Layout
    render_mode: str | None
    spec: EnvSpec | None
    max_episode_steps: int | None
    _simulator: Simulator
    _common: Common

    @property
    def problem_spec(self) -> ProblemSpec: ...

    @property
    def _snapshots(self) -> Snapshots: ...

    def _require_start(self, method: str) -> None: ...


@runtime_checkable
class _MultiObjective(Protocol):
    reward_dim: int
    reward_space: Space


class SubEnv(gymnasium.Env[Observation, Any]):
    """Has the single env's attributes and methods, but only the vector env can step or reset it."""

    def __init__(self, envs: _Batch, index: int, seed: int | None) -> None:
        self._envs = envs
        self._index = index
        self.observation_space = envs.single_observation_space
        self.action_space = envs.single_action_space
        self.metadata = dict(CrowdEnv.metadata)
        self.spec = _single_spec(envs)
        self.layout = envs.layout
        self.render_mode = envs.render_mode
        if isinstance(envs, _MultiObjective):
            self.reward_dim = envs.reward_dim
            self.reward_space = envs.reward_space
        self._user_attributes: set[str] = {"np_random"}
        self.follow_seed(seed)

    def follow_seed(self, seed: int | None) -> None:
        super().reset(seed=seed)

    @property
    def problem_spec(self) -> ProblemSpec:
        return self._envs.problem_spec

    def action_masks(self) -> Array:
        self._envs._require_start("action_masks")
        return np.array(self._envs._common.mask[self._index])

    def metrics(self) -> dict[str, float]:
        self._envs._require_start("metrics")
        return dict(self._envs._simulator.measure(self._index))

    def render(self) -> Any:
        self._envs._require_start("render")
        return render(self._envs._simulator, self._index, self.render_mode)

    def get_state(self) -> EnvState:
        self._envs._require_start("get_state")
        return self._envs._snapshots.take(self._index)

    def set_state(self, *_: object, **__: object) -> NoReturn:
        raise InputError("cannot set one env in this way: call set_state() on the vector env")

    def reset(self, *_: object, **__: object) -> NoReturn:
        raise InputError("cannot reset one env in this way: give reset() the option `reset_mask`")

    def step(self, action: object) -> NoReturn:
        raise InputError("cannot step one env of a native vector env: call step() on them all")

    def set_wrapper_attr(self, name: str, value: object, *, force: bool = True) -> bool:
        """Sets a user's own attribute. An env's argument raises, as setting it would do nothing."""
        kwargs = [each.name for each in fields(self._envs._simulator.config_type)]
        reserved = hasattr(self, name) or name.lstrip("_") in (*kwargs, *_VECTOR_ARGUMENTS)
        if reserved and name not in self._user_attributes:
            raise InputError(f"cannot set {name}: a native vector env is fixed by its arguments")
        if not force and name not in self._user_attributes:
            return False
        self._user_attributes.add(name)
        setattr(self, name, value)
        return True


def _single_spec(envs: _Batch) -> EnvSpec | None:
    spec = envs.spec
    if spec is None:
        return None
    kwargs = {name: value for name, value in spec.kwargs.items() if name not in _VECTOR_ARGUMENTS}
    return replace(spec, kwargs=kwargs, max_episode_steps=envs.max_episode_steps)
