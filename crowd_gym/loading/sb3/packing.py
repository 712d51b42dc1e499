"""Copies the wrappers of a model's training env, so that the model can play without that env."""

import copy
import inspect
import warnings
from typing import Any, NamedTuple, TypeAlias

import gymnasium
import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.classes import class_path, is_exactly, is_instance
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.types import Env, Function, Space, Wrapper
from crowd_gym.loading.sb3.filters import Filter, filter_of
from crowd_gym.loading.sb3.replay_env import ReplayEnv
from crowd_gym.loading.sb3.stacking import single_frame
from crowd_gym.loading.sb3.workers import INFERRED_WRAPPERS, unknown_wrappers_in_worker
from crowd_gym.loading.wrapping import (
    UncopyableWrapperError,
    is_transparent,
    rewrapped,
    wrappers_of,
)
from crowd_gym.wrappers.traces import Traces, VectorTraces
from crowd_gym.wrappers.vector_form import layout_of

# An SB3 algorithm or policy, or a user's own object with the same `predict`.
Model: TypeAlias = Any

_SB3_PACKAGES = ("stable_baselines3", "sb3_contrib")
_BASE_POLICY = "stable_baselines3.common.policies:BasePolicy"
_VEC_ENV = "stable_baselines3.common.vec_env:VecEnv"
_VEC_ENV_WRAPPER = "stable_baselines3.common.vec_env:VecEnvWrapper"
_SUBPROC_VEC_ENV = "stable_baselines3.common.vec_env:SubprocVecEnv"
_NATIVE_VEC_ENV = "crowd_agents.sb3.vec_env:NativeVecEnv"
_STATISTICS_ADVICE = (
    "load the model with env=VecNormalize.load(stats, envs), or give it as "
    "\"model.zip(vecnormalize='stats.pkl')\""
)


class PackedModel(NamedTuple):
    """A model that no longer needs its training env."""

    model: Model
    # Copies of the wrappers of one training env, innermost first.
    wrappers: tuple[Wrapper, ...] = ()
    # What the vector env's wrappers then did to observations, in order.
    filters: tuple[Filter, ...] = ()
    # The observation space after `wrappers` and before `filters`.
    space: Space | None = None
    # The class paths of the wrappers whose effect is not known.
    unknown: tuple[str, ...] = ()
    # Whether it takes its best action, or samples one.
    deterministic: bool = True


def pack(model: Model) -> PackedModel:
    envs = getattr(model, "env", None)
    if is_instance(envs, _VEC_ENV):
        packed = _with_training_env(model)
    else:
        packed = PackedModel(model, space=getattr(model, "observation_space", None))
    if not any(each.rescales for each in packed.filters):
        _check_statistics_are_not_lost(model)
    return packed


def policy_of(model: Model) -> Model:
    return getattr(model, "policy", model)


def predicts_as_sb3(model: Model) -> bool:
    """Whether only SB3's code chooses the actions. A user's may expect one env, or keep state."""
    policy = policy_of(model)
    if not is_instance(policy, _BASE_POLICY):
        return False
    return written_by_sb3(model.predict, policy.predict, policy._predict)


def written_by_sb3(*methods: Function) -> bool:
    return all(
        inspect.ismethod(each) and str(each.__module__).partition(".")[0] in _SB3_PACKAGES
        for each in methods
    )


def without_env(model: Model) -> Model:
    """A shallow copy of an SB3 model with no files, processes or buffers, which can be pickled."""
    light = copy.copy(model)
    for name in ("env", "_logger", "replay_buffer", "rollout_buffer"):
        if name in vars(light):
            setattr(light, name, None)
    light.start_time = 0  # It would make every save of one model look like another model.
    light.ep_info_buffer = None
    return light


def was_normalised(model: Model) -> bool:
    """Whether the model's last training observation lies outside its observation space."""
    seen = getattr(model, "_last_obs", None)
    space = getattr(model, "observation_space", None)
    if isinstance(seen, dict) and isinstance(space, gymnasium.spaces.Dict):
        return any(_outside(seen[key], space[key]) for key in seen)
    return seen is not None and _outside(seen, space)


def _outside(seen: Array, space: Space | None) -> bool:
    """Whether it is outside the space, both as one frame and as any stack of frames."""
    if not (isinstance(space, gymnasium.spaces.Box) and space.shape):
        return False
    width = space.shape[-1]
    counts = [frames for frames in range(1, width + 1) if width % frames == 0]
    return not any(_fits_as_stack(seen, space, frames) for frames in counts)


def _fits_as_stack(seen: Array, space: Space, frames: int) -> bool:
    frame = single_frame(space, frames)
    if not isinstance(frame, gymnasium.spaces.Box):
        return False
    fits = (seen >= np.tile(frame.low, frames) - 1e-3) & (
        seen <= np.tile(frame.high, frames) + 1e-3
    )
    if frames > 1:  # An episode starts with frames of zeros.
        fits |= seen == 0
    return bool(fits.all())


def _check_statistics_are_not_lost(model: Model) -> None:
    # SB3 keeps the unnormalised observation only under VecNormalize, or for off-policy algorithms.
    original = getattr(model, "_last_original_obs", None)
    if original is None or getattr(model, "_vec_normalize_env", None) is not None:
        return
    if was_normalised(model) and original is not model._last_obs:
        raise InputError(
            "the model was trained under VecNormalize, whose statistics it lacks; "
            f"{_STATISTICS_ADVICE}"
        )
    is_off_policy = hasattr(model, "replay_buffer")
    if model._last_obs is None and not is_off_policy:
        message = (
            "the model was trained under VecNormalize, and plays without it; if that scaled "
            f"its observations, {_STATISTICS_ADVICE}"
        )
        warnings.warn(message, DataWarning, stacklevel=1)


def _with_training_env(model: Model) -> PackedModel:
    envs = model.env
    vector_wrappers: list[object] = []
    while is_instance(envs, _VEC_ENV_WRAPPER):
        vector_wrappers.insert(0, envs)
        envs = envs.venv

    space = envs.observation_space
    wrappers: list[Wrapper] = []
    unknown: list[str] = []
    if is_instance(envs, _NATIVE_VEC_ENV):
        native = [w for w in wrappers_of(envs._envs) if not is_exactly(w, *INFERRED_WRAPPERS)]
        wrappers = [_single_traces(each) for each in native if type(each) is VectorTraces]
        native = [each for each in native if type(each) is not VectorTraces]
        vector_wrappers = native + vector_wrappers
        filtering = [wrapper for wrapper in native if filter_of(wrapper)]
        if filtering:
            space = filtering[0].env.single_observation_space
    elif is_instance(envs, _SUBPROC_VEC_ENV):
        unknown = unknown_wrappers_in_worker(envs)
    elif hasattr(envs, "envs"):  # `DummyVecEnv`, or a user's class that keeps its envs as it does.
        wrappers, unknown = _copied_wrappers(envs.envs[0])

    filters, unknown_vector_wrappers = _filters_of(vector_wrappers)
    unknown += unknown_vector_wrappers
    return PackedModel(without_env(model), tuple(wrappers), tuple(filters), space, tuple(unknown))


def _single_traces(traces: VectorTraces) -> Wrapper:
    """The same wrapper for one env. No wrapper below it can have changed the observation."""
    replay = ReplayEnv(traces.env.single_observation_space, traces.single_action_space)
    replay.layout = layout_of(traces.env)
    return Traces(replay, **traces.keywords)


def _filters_of(vector_wrappers: list[object]) -> tuple[list[Filter], list[str]]:
    """The wrappers' filters, and the class paths of the wrappers whose effect is not known."""
    filters = []
    unknown = []
    for wrapper in vector_wrappers:
        if found := filter_of(wrapper):
            filters.append(found)
        elif not is_transparent(wrapper):
            unknown.append(class_path(wrapper))
    return filters, unknown


def _copied_wrappers(env: Env) -> tuple[list[Wrapper], list[str]]:
    """Copies of the wrappers that a model needs, and the class paths of any that cannot be made."""
    copied: Env = ReplayEnv(env.unwrapped.observation_space, env.unwrapped.action_space)
    unknown = []
    for wrapper in wrappers_of(env):
        if is_transparent(wrapper):
            continue
        try:
            copied = rewrapped(copied, [wrapper])
        except UncopyableWrapperError:
            unknown.append(class_path(wrapper))
    return wrappers_of(copied), unknown
