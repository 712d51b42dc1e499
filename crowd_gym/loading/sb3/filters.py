"""The observation transforms of vector env wrappers, for one env and with frozen statistics."""

import copy
from typing import Any

import numpy as np
from gymnasium.wrappers.vector import NormalizeObservation


class Filter:
    rescales = False

    def __call__(self, observation: Any, first: bool) -> Any:
        raise NotImplementedError


def filter_of(wrapper: Any) -> Filter | None:
    if isinstance(wrapper, NormalizeObservation):
        return _Standardise(wrapper)
    if hasattr(type(wrapper), "normalize_obs"):
        return Normalise(wrapper)
    # SB3's wrappers pass unknown attributes on, so ask only for their own.
    if "stacked_obs" in vars(wrapper):
        return _FrameStack(wrapper)
    return _DictKey(wrapper.key) if type(wrapper).__name__ == "VecExtractDictObs" else None


class Normalise(Filter):
    """`VecNormalize`."""

    rescales = True

    def __init__(self, wrapper: Any) -> None:
        left = ("venv", "class_attributes", "returns", "old_obs", "old_reward")
        own = {key: value for key, value in vars(wrapper).items() if key not in left}
        self._type = type(wrapper)
        self._state = copy.deepcopy(own)

    def __call__(self, observation: Any, first: bool) -> Any:
        # It is rebuilt each time, because one without an env can be neither copied nor pickled.
        wrapper = object.__new__(self._type)
        vars(wrapper).update(self._state)
        return wrapper.normalize_obs(observation)


class _Standardise(Filter):
    rescales = True

    def __init__(self, wrapper: Any) -> None:
        self._mean = wrapper.obs_rms.mean.copy()
        self._deviation = np.sqrt(wrapper.obs_rms.var + wrapper.epsilon)

    def __call__(self, observation: Any, first: bool) -> Any:
        return (observation - self._mean) / self._deviation


class _FrameStack(Filter):
    def __init__(self, wrapper: Any) -> None:
        theirs = wrapper.stacked_obs
        parts = getattr(theirs, "sub_stacked_observations", None)
        order = {key: _order(part) for key, part in parts.items()} if parts else _order(theirs)
        self._stack = type(theirs)(1, theirs.n_stack, theirs.observation_space, order)

    def __call__(self, observation: Any, first: bool) -> Any:
        batch = _each(observation, lambda part: part[None])
        if first:
            stacked = self._stack.reset(batch)
        else:
            stacked = self._stack.update(batch, np.zeros(1, bool), [{}])[0]
        return _each(stacked, lambda part: part[0].copy())


class _DictKey(Filter):
    def __init__(self, key: str) -> None:
        self._key = key

    def __call__(self, observation: Any, first: bool) -> Any:
        return observation[self._key]


def _order(stack: Any) -> str:
    return "first" if stack.channels_first else "last"


def _each(observation: Any, change: Any) -> Any:
    if isinstance(observation, dict):
        return {key: change(part) for key, part in observation.items()}
    return change(observation)
