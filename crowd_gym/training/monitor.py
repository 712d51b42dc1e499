"""Passes the steps and episodes of a training run's envs to its recorder."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from gymnasium import vector

from crowd_gym.core.arrays import Array, Bools
from crowd_gym.core.report_steps import ReportSteps
from crowd_gym.core.step_events import Indices, StepListener
from crowd_gym.core.types import Env, VectorEnv
from crowd_gym.training.recorder import Recorder


class Monitor(StepListener):
    """Records the envs that were passed to `watch`. A copy of such an env is not recorded."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self._episodes: WeakKeyDictionary[Env | VectorEnv, _Episode | _Episodes] = (
            WeakKeyDictionary()
        )

    def watch(self, env: Env | VectorEnv) -> Any:
        """Starts recording an env or a vector env, and returns the object to step."""
        if isinstance(env, vector.SyncVectorEnv):
            env.envs = [self.watch(each) for each in env.envs]
        elif isinstance(env, vector.VectorEnv):
            self._episodes[env.unwrapped] = _Episodes(env.num_envs)
        else:
            from crowd_gym.core.env import CrowdEnv  # It imports Numba.

            reports_own_steps = type(env).step is CrowdEnv.step
            if not reports_own_steps:
                env = ReportSteps(env)
            self._episodes[env] = _Episode()
        return env

    def on_step(self, env: Env | VectorEnv, steps: int, rewards: Any, ended: Any) -> None:
        if episodes := self._episodes.get(env):
            total_reward = episodes.add(rewards, ended, self.recorder)
            self.recorder.add_steps(steps, total_reward)

    def on_reset(self, env: Env | VectorEnv, indices: Indices) -> None:
        if episodes := self._episodes.get(env):
            episodes.restart(indices)


class _Episode:
    """The return and length so far of a single env's episode."""

    def __init__(self) -> None:
        self._return = 0.0
        self._length = 0

    def restart(self, indices: Indices) -> None:
        self._return = 0.0
        self._length = 0

    def add(self, reward: float | Array, ended: bool, recorder: Recorder) -> float:
        """Counts a step, and returns its reward, summed over the objectives."""
        total = reward if type(reward) is float else float(np.sum(reward))
        self._return += total
        self._length += 1
        if ended:
            recorder.add_episodes(1, self._return, self._length)
            self.restart(0)
        return total


class _Episodes:
    """The returns and lengths so far of a native vector env's episodes."""

    def __init__(self, num_envs: int) -> None:
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, np.int64)

    def restart(self, indices: Indices) -> None:
        self._returns[indices] = 0.0
        self._lengths[indices] = 0

    def add(self, rewards: Array, ended: Bools, recorder: Recorder) -> float:
        """Counts a step, and returns its rewards, summed over the envs and the objectives."""
        if rewards.ndim > 1:
            rewards = rewards.sum(axis=1)
        self._returns += rewards
        self._lengths += 1
        if count := np.count_nonzero(ended):
            returns = self._returns[ended].sum()
            lengths = self._lengths[ended].sum()
            recorder.add_episodes(int(count), float(returns), int(lengths))
        return float(rewards.sum())
