"""The `make_envs` object that `train` passes to a learner."""

from collections.abc import Collection, Mapping
from typing import Any, SupportsFloat

import gymnasium
import numpy as np

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array
from crowd_gym.core.errors import InputError
from crowd_gym.core.learner import MakeEnvs
from crowd_gym.core.types import Env, ReadOnlyArguments, VectorEnv
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.training.monitor import Monitor

_TRAINING_STREAM = 1


class TrainingEnvs(MakeEnvs):
    """Makes envs that are already seeded, and whose steps are recorded.

    Args:
        env_factory: The env to train on.
        spec: Its problem, which learners find in the attribute `spec`.
        seed: Fixes the seeds of the envs.
        monitor: Records the envs.
        locked: In a benchmark, the arguments that the learner may not change. Otherwise `None`.
        skip_wrappers: Whether vector envs leave out the user's wrappers, as built-in agents need.
        steps_done: The steps before the checkpoint that this run resumes from.
    """

    def __init__(
        self,
        env_factory: EnvFactory,
        spec: ProblemSpec,
        seed: int,
        monitor: Monitor,
        locked: Collection[str] | None = None,
        skip_wrappers: bool = False,
        steps_done: int = 0,
    ) -> None:
        self.spec = spec
        self.steps_done = steps_done
        self.strict = locked is not None
        self._locked = frozenset(locked or ())
        self.fixed = env_factory.set_by_user | self._locked
        self._env_factory = env_factory
        self._skip_wrappers = skip_wrappers
        self._monitor: Monitor | None = monitor
        self._seeds = np.random.default_rng([seed, _TRAINING_STREAM])

    def __getstate__(self) -> dict[str, object]:
        """A copy, such as one in another process, records nothing."""
        return vars(self) | {"_monitor": None}

    def __call__(self, num_envs: int = 1, **changes: Any) -> Any:
        envs = self._changed(changes).make_vector(num_envs, self._skip_wrappers)
        return self._prepared(envs)

    def single(self, **changes: Any) -> Any:
        env = self._changed(changes).make()
        has_vector_reward = hasattr(env.unwrapped, "reward_space")  # MO-Gymnasium's convention.
        if has_vector_reward:
            env = gymnasium.wrappers.TransformReward(env, _sum_of_objectives)
        return self._prepared(env)

    def log(self, scalars: Mapping[str, float]) -> None:
        if self._monitor:
            self._monitor.recorder.log(scalars)

    def steps_left(self, steps: int | None, default_budget: int) -> int:
        left = super().steps_left(steps, default_budget)
        if self._monitor:
            self._monitor.recorder.expect(left)
        return left

    def _changed(self, changes: ReadOnlyArguments) -> EnvFactory:
        self._check_locked(changes)
        return self._env_factory.changed(changes)

    def _check_locked(self, changes: ReadOnlyArguments) -> None:
        for name in sorted(self._locked.intersection(changes)):
            default = getattr(self._env_factory.simulator_type.config_type, name, None)
            if changes[name] != self._env_factory.arguments.get(name, default):
                raise InputError(
                    f"a training run cannot change `{name}`: the suite fixes it, to keep the "
                    "evaluation instances out of training"
                )

    def _prepared(self, envs: Env | VectorEnv) -> Any:
        envs.reset(seed=int(self._seeds.integers(2**62)))  # For an agent that passes no seed.
        return self._monitor.watch(envs) if self._monitor else envs


def _sum_of_objectives(reward: SupportsFloat | Array) -> float:
    return float(np.asarray(reward).sum())
