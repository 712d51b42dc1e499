"""Copies the wrappers of a model's training env, so that the model can play without that env."""

import copy
import re
import warnings
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.loading.sb3.filters import Filter, filter_of
from crowd_gym.loading.sb3.replay_env import ReplayEnv
from crowd_gym.loading.wrapping import TRANSPARENT_WRAPPERS, is_transparent, rewrapped, wrappers_of

# What these do can be read from the model's observation space.
_OUR_WRAPPERS = ("DictObservation", "MaskInObservation", "VectorForm")
_STATISTICS = (
    "load the model with env=VecNormalize.load(stats, envs), or give it as "
    "\"model.zip(vecnormalize='stats.pkl')\""
)


class PackedModel(NamedTuple):
    """A model that no longer needs its training env."""

    model: Any
    # Copies of the wrappers of one training env, innermost first.
    wrappers: tuple[Any, ...] = ()
    # What the vector env's wrappers then did to observations, in order.
    filters: tuple[Filter, ...] = ()
    # The observation space after `wrappers` and before `filters`.
    space: Any = None
    # The names of wrappers whose effect is not known.
    unknown: tuple[str, ...] = ()


def pack(model: Any) -> PackedModel:
    envs = getattr(model, "env", None)
    packed = PackedModel(model, space=getattr(model, "observation_space", None))
    if hasattr(envs, "step_wait"):
        packed = _with_training_env(model, envs)
    if not any(each.rescales for each in packed.filters):
        _check_statistics_are_not_lost(model)
    return packed


def without_env(model: Any) -> Any:
    """A shallow copy of an SB3 model with no files, processes or buffers, which can be pickled."""
    light = copy.copy(model)
    for name in ("env", "_logger", "replay_buffer", "rollout_buffer"):
        if name in vars(light):
            setattr(light, name, None)
    light.start_time = 0  # It would make every save of one model look like another model.
    light.ep_info_buffer = None
    return light


def was_normalised(model: Any) -> bool:
    """Whether the model's last training observation lies outside its observation space."""
    seen = getattr(model, "_last_obs", None)
    space = getattr(model, "observation_space", None)
    if isinstance(seen, dict) and isinstance(space, gymnasium.spaces.Dict):
        return any(_outside(seen[key], space[key]) for key in seen)
    return seen is not None and _outside(seen, space)


def _outside(seen: Any, space: Any) -> bool:
    if not isinstance(space, gymnasium.spaces.Box):
        return False
    return bool(np.any((seen < space.low - 1e-3) | (seen > space.high + 1e-3)))


def _check_statistics_are_not_lost(model: Any) -> None:
    # SB3 keeps the unnormalised observation only under VecNormalize, or for off-policy algorithms.
    original = getattr(model, "_last_original_obs", None)
    if original is None or getattr(model, "_vec_normalize_env", None) is not None:
        return
    if was_normalised(model) and original is not model._last_obs:
        raise InputError(
            f"the model was trained under VecNormalize, whose statistics it lacks; {_STATISTICS}"
        )
    if model._last_obs is None and not hasattr(model, "replay_buffer"):
        message = "the model was trained under VecNormalize, and plays without it; if that scaled"
        warnings.warn(f"{message} its observations, {_STATISTICS}", DataWarning, stacklevel=1)


def _with_training_env(model: Any, envs: Any) -> PackedModel:
    outer: list[Any] = []
    while hasattr(envs, "venv"):
        outer.insert(0, envs)
        envs = envs.venv
    space = envs.observation_space
    wrappers: list[Any] = []
    unknown: list[str] = []
    inner = getattr(envs, "_envs", None)
    if isinstance(inner, gymnasium.vector.VectorEnv):
        outer[:0] = [w for w in wrappers_of(inner) if type(w).__name__ not in _OUR_WRAPPERS]
        space = next((w.env.single_observation_space for w in outer if _is_filter(w)), space)
    elif hasattr(envs, "envs"):
        wrappers, unknown = _copied_wrappers(envs.envs[0])
    else:
        unknown = _wrappers_in_worker(envs)
    filters = []
    for wrapper in outer:
        if found := filter_of(wrapper):
            filters.append(found)
        elif not is_transparent(wrapper):
            unknown.append(type(wrapper).__name__)
    return PackedModel(without_env(model), tuple(wrappers), tuple(filters), space, tuple(unknown))


def _is_filter(wrapper: Any) -> bool:
    return isinstance(wrapper, gymnasium.vector.VectorWrapper) and filter_of(wrapper) is not None


def _copied_wrappers(env: Any) -> tuple[list[Any], list[str]]:
    top = ReplayEnv(env.unwrapped.observation_space, env.unwrapped.action_space)
    unknown = []
    for wrapper in wrappers_of(env):
        try:
            top = top if is_transparent(wrapper) else rewrapped(top, [wrapper])
        except TypeError:  # It holds a file or a lock.
            unknown.append(type(wrapper).__name__)
    return wrappers_of(top), unknown


def _wrappers_in_worker(envs: Any) -> list[str]:
    """Asks only for text, because an answer that cannot be pickled kills the worker."""
    if getattr(envs, "closed", True) or getattr(envs, "waiting", False):
        return []
    try:
        text = envs.env_method("__str__", indices=[0])[0]
    except (OSError, EOFError):
        return []
    names = re.findall(r"<(\w+)", re.sub(r"<[^<>]*/[^<>]*>", "", text))[:-1]
    return [name for name in names if name not in (*TRANSPARENT_WRAPPERS, *_OUR_WRAPPERS)]
