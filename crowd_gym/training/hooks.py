"""Reports an env's steps to a recorder. A wrapper would hide the env's own attributes."""

from collections.abc import Callable
from types import MethodType
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from crowd_gym.training.recorder import Recorder


def record(env: Any, recorder: Recorder) -> None:
    """Replaces `step` and `reset` on this one object. A copy of it is not recorded."""
    tally = (_VectorTally if isinstance(env, VectorEnv) else _SingleTally)(env, recorder)
    env.step, env.reset = _Hook(env, "step", tally.step), _Hook(env, "reset", tally.reset)


class _Hook:
    def __init__(self, env: Any, name: str, call: Callable[..., Any]) -> None:
        self._env, self._name, self._call = env, name, call
        self.__wrapped__ = getattr(env, name)  # Gymnasium's checkers read the signature.

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._call(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return _plain_method, (self._env, self._name)


def _plain_method(env: Any, name: str) -> MethodType:
    return MethodType(getattr(type(env), name), env)


class _SingleTally:
    def __init__(self, env: Any, recorder: Recorder) -> None:
        self._step, self._reset, self._recorder = env.step, env.reset, recorder
        self._return, self._length = 0.0, 0

    def reset(self, *arguments: Any, **keywords: Any) -> Any:
        result = self._reset(*arguments, **keywords)
        self._return, self._length = 0.0, 0
        return result

    def step(self, action: Any) -> Any:
        result = self._step(action)
        reward = result[1] if type(result[1]) is float else float(np.sum(result[1]))
        self._return += reward
        self._length += 1
        if result[2] or result[3]:
            self._recorder.add_episodes(1, self._return, self._length)
            self._return, self._length = 0.0, 0
        self._recorder.add_steps(1, reward)
        return result


class _VectorTally:
    """Keeps none of the env's arrays, since the env may write into them again."""

    def __init__(self, envs: Any, recorder: Recorder) -> None:
        self._step, self._reset, self._recorder = envs.step, envs.reset, recorder
        mode = getattr(envs, "autoreset_mode", None) or envs.metadata.get("autoreset_mode")
        self._resets_take_a_step = mode in (None, AutoresetMode.NEXT_STEP)
        self._count = envs.num_envs
        self._returns, self._ones = np.zeros(self._count), np.ones(self._count)
        # Calls of `step` so far, and how many there had been when each episode began.
        self._calls, self._starts = 0, np.zeros(self._count, np.int64)
        # The envs that the next call only resets.
        self._idle = 0

    def reset(self, *arguments: Any, **keywords: Any) -> Any:
        mask = (keywords.get("options") or {}).get("reset_mask")  # Gymnasium takes it out.
        result = self._reset(*arguments, **keywords)
        chosen = slice(None) if mask is None else np.asarray(mask)
        self._returns[chosen], self._starts[chosen] = 0.0, self._calls
        self._idle = int(np.count_nonzero(self._starts > self._calls))
        return result

    def step(self, actions: Any) -> Any:
        result = self._step(actions)
        rewards = result[1] if result[1].ndim == 1 else result[1].sum(axis=1)
        self._returns += rewards
        self._calls += 1
        steps, self._idle = self._count - self._idle, 0
        ended = (result[2] | result[3]).nonzero()[0]
        if count := len(ended):
            lengths = count * self._calls - int(self._starts[ended].sum())
            self._recorder.add_episodes(count, float(self._returns[ended].sum()), lengths)
            self._returns[ended] = 0.0
            self._starts[ended] = self._calls + self._resets_take_a_step
            self._idle = count * self._resets_take_a_step
        self._recorder.add_steps(steps, float(self._ones.dot(rewards)))
        return result
