"""An adapter from a native vector env to SB3's `VecEnv`."""

import copy
import time
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import TimeLimit
from gymnasium.wrappers.vector import NormalizeReward
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from crowd_agents.sb3.batches import layers, reset_some, select_observation, split_infos
from crowd_gym.core.arrays import Array, Info
from crowd_gym.core.checks import invalid_value, list_of, number
from crowd_gym.core.errors import InputError
from crowd_gym.wrappers.vector_form import layout_of


class NativeVecEnv(VecEnv):
    """A faster equivalent of `DummyVecEnv` over `Monitor`, with action masks.

    Args:
        envs: From `gymnasium.make_vec`, in any autoreset mode, and under any vector wrappers.
        weights: For a vector of rewards, the weight of each part. `None` adds them.

    Example:
        >>> import gymnasium as gym
        >>> envs = NativeVecEnv(gym.make_vec("crowd_gym:crowd/AgileManager-v0", 64))
        >>> envs.reset().shape, len(envs.env_method("action_masks"))
        ((64, 69), 64)
    """

    def __init__(self, envs: Any, weights: Sequence[float] | None = None) -> None:
        if not hasattr(envs, "num_envs") or not hasattr(envs.unwrapped, "layout"):
            raise invalid_value(
                "envs", envs, "a native vector env, from gymnasium.make_vec(ID, count)"
            )
        self._envs = envs
        # The outermost wrapper that makes masks, or else the bare env.
        self._masker: Any = next(each for each in layers(envs) if hasattr(each, "action_masks"))
        parts = getattr(envs.unwrapped, "reward_dim", 1)
        self.layout = layout_of(envs)
        self._weights = None if weights is None else _checked_weights(weights, parts)
        self._resets_itself = envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
        self._returns = np.zeros(envs.num_envs)
        self._lengths = np.zeros(envs.num_envs, np.int64)
        self._started_at = time.time()
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = self.get_attr("metadata", 0)[0]

    def reset(self) -> VecEnvObs:
        observations, infos = self._envs.reset(seed=self._seeds)
        if not isinstance(observations, np.ndarray | dict | tuple):
            raise invalid_value(
                "envs", self._envs, "without a wrapper that converts NumPy's arrays"
            )
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = split_infos(infos, self.num_envs)
        self._returns[:] = 0
        self._lengths[:] = 0
        return self._safe_to_keep(observations)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batch = self._envs.step(self._actions)
        rewards = self._scalarise(rewards)
        self._returns += rewards
        self._lengths += 1

        infos = split_infos(batch, self.num_envs)
        ended = terminated | truncated
        if ended.any():
            if self._resets_itself:
                self._move_final_infos(infos, ended)
            else:
                observations = self._reset_ended(observations, infos, ended)
        for info, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_short
        return self._safe_to_keep(observations), rewards.astype(np.float32), ended, infos

    def _safe_to_keep(self, observations: VecEnvObs) -> VecEnvObs:
        """Copies if `copy=False`, because SB3 stores observations only after the next step."""
        return observations if self._envs.unwrapped.copy else copy.deepcopy(observations)

    def _scalarise(self, rewards: Array) -> Array:
        parts = rewards.reshape(self.num_envs, -1)
        if self._weights is None:
            return np.asarray(parts.sum(axis=1))
        if parts.shape[1] != len(self._weights):
            raise InputError("`weights` must be left out where a wrapper has joined the rewards")
        return np.asarray(parts @ self._weights)

    def _move_final_infos(self, infos: list[Info], ended: Array) -> None:
        for env in np.flatnonzero(ended).tolist():
            info = infos[env]
            last = info.pop("final_obs")
            final = info.pop("final_info")
            self.reset_infos[env] = {key: info[key] for key in final if key in info}
            info |= final | self._close_episode(env, last)

    def _reset_ended(self, last: VecEnvObs, infos: list[Info], ended: Array) -> VecEnvObs:
        for env in np.flatnonzero(ended).tolist():
            infos[env] |= self._close_episode(env, select_observation(last, env))
        observations, batch = self._reset_keeping_returns(ended)
        for env, first in enumerate(split_infos(batch, self.num_envs)):
            if ended[env]:
                self.reset_infos[env] = first
        return observations

    def _reset_keeping_returns(self, ended: Array) -> tuple[VecEnvObs, Info]:
        """Resets some envs. `NormalizeReward` would clear the running returns of the others too."""
        normalisers = [each for each in layers(self._envs) if isinstance(each, NormalizeReward)]
        running_returns = [each.accumulated_reward * ~ended for each in normalisers]
        result = reset_some(self._envs, ended)
        for normaliser, returns in zip(normalisers, running_returns, strict=True):
            normaliser.accumulated_reward[:] = returns
        return result

    def _close_episode(self, env: int, observation: VecEnvObs) -> Info:
        episode = {
            "r": round(float(self._returns[env]), 6),
            "l": int(self._lengths[env]),
            "t": round(time.time() - self._started_at, 6),
        }
        self._returns[env] = 0
        self._lengths[env] = 0
        return {"episode": episode, "terminal_observation": observation}

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> Sequence[Array | None]:
        if self.render_mode != "rgb_array":
            warnings.warn("pictures need render_mode='rgb_array'", stacklevel=2)
            return [None] * self.num_envs
        return list(self._envs.render())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._attribute(attr_name, env) for env in self._get_indices(indices)]

    def _attribute(self, name: str, env: int) -> Any:
        if name in ("observation_space", "action_space"):  # A wrapper may have changed them.
            return getattr(self._envs, f"single_{name}")
        if name == "layout":
            return self.layout
        if name == "action_masks":
            return partial(self._masks_of, env)
        for owner in (self._envs.unwrapped._sub_env(env), *layers(self._envs)):
            if hasattr(owner, name):
                return getattr(owner, name)
        raise AttributeError(f"the envs have no attribute {name!r}")

    def _masks_of(self, env: int) -> Array:
        return np.asarray(self._masker.action_masks()[env])

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for env in self._get_indices(indices):
            self._envs.unwrapped._sub_env(env).set_wrapper_attr(attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":  # MaskablePPO asks at every step.
            masks = self._masker.action_masks()
            return [masks[env] for env in self._get_indices(indices)]
        if method_name == "get_wrapper_attr":
            return self.get_attr(arguments[0] if arguments else kwargs["name"], indices)
        sub_envs = map(self._envs.unwrapped._sub_env, self._get_indices(indices))
        return [getattr(sub_env, method_name)(*arguments, **kwargs) for sub_env in sub_envs]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Reports `Monitor` too, because this adapter records the same episode statistics."""
        *wrappers, _ = layers(self._envs)
        wrapper_types = [getattr(each, "wrapper_type", type(each)) for each in wrappers]
        wrapper_types.append(Monitor)
        if self._envs.unwrapped.max_episode_steps:
            wrapper_types.append(TimeLimit)
        wrapped = any(issubclass(each, wrapper_class) for each in wrapper_types)
        return [wrapped for _ in self._get_indices(indices)]


def _checked_weights(weights: Sequence[float], parts: int) -> Array:
    checked = np.array(list_of(number(-1e9, 1e9), parts)("weights", weights))
    if len(checked) != parts:
        raise invalid_value("weights", weights, f"a list of {parts}, one for each reward")
    return checked
