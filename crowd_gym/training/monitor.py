"""Passes the steps and episodes of a training run's envs to its recorder."""

from typing import Any
from weakref import WeakKeyDictionary

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import SyncVectorEnv, VectorEnv

from crowd_gym.core.step_events import StepListener, report_reset, report_step
from crowd_gym.training.recorder import Recorder


class Monitor(StepListener):
    """Records the envs that were passed to `watch`. A copy of such an env is not recorded."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.used_hidden_state = False
        self._episodes: WeakKeyDictionary[Any, _Episode | _Episodes] = WeakKeyDictionary()

    def watch(self, env: Any) -> Any:
        """Starts recording an env or a vector env, and returns the object to step."""
        if isinstance(env, SyncVectorEnv):
            env.envs = [self.watch(each) for each in env.envs]
        elif isinstance(env, VectorEnv):
            self._episodes[env.unwrapped] = _Episodes(env.num_envs)
        else:
            from crowd_gym.core.env import CrowdEnv  # It imports Numba.

            if type(env).step is not CrowdEnv.step:
                env = ReportSteps(env)
            self._episodes[env] = _Episode()
        return env

    def on_step(self, env: Any, steps: int, rewards: Any, ended: Any) -> None:
        if episodes := self._episodes.get(env):
            self.recorder.add_steps(steps, episodes.add(rewards, ended, self.recorder))

    def on_hidden_state(self) -> None:
        self.used_hidden_state = True

    def on_reset(self, env: Any, indices: Any) -> None:
        if episodes := self._episodes.get(env):
            episodes.restart(indices)


class ReportSteps(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Reports steps as they come out of the user's wrappers or subclass, which may change them."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def __getattr__(self, name: str) -> Any:
        """Keeps the attributes of the user's env visible."""
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        report_reset(self, 0)
        return result

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        report_step(self, 1, result[1], result[2] or result[3])
        return result


class _Episode:
    """The return and length so far of a single env's episode."""

    def __init__(self) -> None:
        self._return = 0.0
        self._length = 0

    def restart(self, _: Any) -> None:
        self._return = 0.0
        self._length = 0

    def add(self, reward: Any, ended: bool, recorder: Recorder) -> float:
        total = reward if type(reward) is float else float(np.sum(reward))
        self._return += total
        self._length += 1
        if ended:
            recorder.add_episodes(1, self._return, self._length)
            self.restart(0)
        return total


class _Episodes:
    """The same for a native vector env."""

    def __init__(self, num_envs: int) -> None:
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, np.int64)

    def restart(self, indices: Any) -> None:
        self._returns[indices] = 0.0
        self._lengths[indices] = 0

    def add(self, rewards: Any, ended: Any, recorder: Recorder) -> float:
        rewards = rewards if rewards.ndim == 1 else rewards.sum(axis=1)
        self._returns += rewards
        self._lengths += 1
        if count := np.count_nonzero(ended):
            returns = self._returns[ended].sum()
            lengths = self._lengths[ended].sum()
            recorder.add_episodes(int(count), float(returns), int(lengths))
        return float(rewards.sum())
