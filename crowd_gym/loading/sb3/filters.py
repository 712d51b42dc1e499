"""The observation transforms of vector env wrappers, with frozen statistics."""

import copy
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from gymnasium.spaces import Dict
from gymnasium.wrappers.vector import NormalizeObservation

from crowd_gym.core.arrays import Array, Info
from crowd_gym.core.classes import is_exactly, is_instance

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import StackedObservations, VecNormalize

# An array or a dict of arrays, depending on the wrappers that it has come through.
ModelObservation: TypeAlias = Any

VEC_NORMALIZE = "stable_baselines3.common.vec_env:VecNormalize"
# The attributes of `VecNormalize` that belong to its envs and their running episodes.
_ENV_ATTRIBUTES = ("venv", "class_attributes", "returns", "old_obs", "old_reward")


class Filter:
    """What one wrapper does to a batch of observations."""

    rescales = False

    def __call__(self, observations: ModelObservation, first: bool) -> ModelObservation:
        """Transforms a batch. `first` says whether it begins an episode in every env."""
        raise NotImplementedError


def filter_of(wrapper: Any) -> Filter | None:
    """The filter for a vector wrapper of Gymnasium or SB3, or `None` if there is none."""
    if isinstance(wrapper, NormalizeObservation):
        return _Standardise(wrapper.obs_rms.mean, wrapper.obs_rms.var + wrapper.epsilon)
    if is_instance(wrapper, VEC_NORMALIZE):
        return Normalise(wrapper)
    if is_instance(wrapper, "stable_baselines3.common.vec_env:VecFrameStack"):
        return FrameStack(wrapper.stacked_obs)
    if is_exactly(wrapper, "stable_baselines3.common.vec_env:VecExtractDictObs"):
        return _DictKey(wrapper.key)
    return None


def filter_batch(
    filters: Sequence[Filter], observations: ModelObservation, first: bool
) -> ModelObservation:
    for each in filters:
        observations = each(observations, first)
    return observations


def filter_one(
    filters: Sequence[Filter], observation: ModelObservation, first: bool
) -> ModelObservation:
    """Transforms the observation of a single env, as a batch of one."""
    if not filters:
        return observation
    batch = _map_arrays(observation, lambda part: np.asarray(part)[None])
    return _map_arrays(filter_batch(filters, batch, first), lambda part: part[0])


class Normalise(Filter):
    """SB3's `VecNormalize`."""

    rescales = True

    def __init__(self, wrapper: "VecNormalize") -> None:
        state = {key: value for key, value in vars(wrapper).items() if key not in _ENV_ATTRIBUTES}
        self._type = type(wrapper)
        self._state = copy.deepcopy(state)

    def __call__(self, observations: ModelObservation, first: bool) -> ModelObservation:
        # It is rebuilt each time, because one without an env can be neither copied nor pickled.
        wrapper = object.__new__(self._type)
        vars(wrapper).update(self._state)
        return wrapper.normalize_obs(observations)


class _Standardise(Filter):
    """Gymnasium's vector `NormalizeObservation`."""

    rescales = True

    def __init__(self, mean: Array, variance: Array) -> None:
        self._mean = mean.copy()
        self._deviation = np.sqrt(variance)

    def __call__(self, observations: Array, first: bool) -> ModelObservation:
        return (observations - self._mean) / self._deviation


class FrameStack(Filter):
    """SB3's `VecFrameStack`."""

    def __init__(self, stack: "StackedObservations[ModelObservation]") -> None:
        self._order: str | dict[str, str]
        if isinstance(stack.observation_space, Dict):
            parts = stack.sub_stacked_observations
            self._order = {key: _channel_order(part) for key, part in parts.items()}
        else:
            self._order = _channel_order(stack)
        self._type = type(stack)
        self._frames = stack.n_stack
        self._space = stack.observation_space

    def __call__(self, observations: ModelObservation, first: bool) -> ModelObservation:
        envs = _batch_size(observations)
        if first:
            self._stack = self._type(envs, self._frames, self._space, self._order)
            stacked = self._stack.reset(observations)
        else:
            infos: list[Info] = [{} for _ in range(envs)]
            stacked, _ = self._stack.update(observations, np.zeros(envs, bool), infos)
        return _map_arrays(stacked, np.copy)


class _DictKey(Filter):
    """SB3's `VecExtractDictObs`."""

    def __init__(self, key: str) -> None:
        self._key = key

    def __call__(self, observations: dict[str, Array], first: bool) -> Array:
        return observations[self._key]


def _channel_order(stack: "StackedObservations[ModelObservation]") -> str:
    return "first" if stack.channels_first else "last"


def _batch_size(observations: ModelObservation) -> int:
    if isinstance(observations, dict):
        return len(next(iter(observations.values())))
    return len(observations)


def _map_arrays(
    observation: ModelObservation, change: Callable[[Array], Array]
) -> ModelObservation:
    if isinstance(observation, dict):
        return {key: change(part) for key, part in observation.items()}
    return change(observation)
