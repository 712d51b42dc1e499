"""Takes the luck of the instance out of the rewards, by playing it in several envs at once."""

from typing import Any

from gymnasium.vector import VectorWrapper

from crowd_gym.core.arrays import Array, Bools, Info
from crowd_gym.core.checks import invalid_value
from crowd_gym.core.types import Arguments, VectorEnv


class CentreInGroups(VectorWrapper):
    """Gives each group of envs one seed, and subtracts the group's mean from every reward.

    The envs of a group then meet the same instances and noise, as long as their episodes are
    equally long. What is left of a reward is due to the actions.
    """

    def __init__(self, envs: VectorEnv, group_size: int) -> None:
        super().__init__(envs)
        if envs.num_envs % group_size:
            raise invalid_value("group_size", group_size, f"a divisor of envs={envs.num_envs}")
        self._size = group_size

    def reset(self, *, seed: Any = None, options: Arguments | None = None) -> tuple[Array, Info]:
        """`seed` is `None`, or a list with one for each env, as `NativeVecEnv` passes it."""
        if seed is not None:
            seed = [seed[env - env % self._size] for env in range(self.num_envs)]
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Array) -> tuple[Array, Array, Bools, Bools, Info]:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        groups = rewards.reshape(-1, self._size, *rewards.shape[1:])
        centred = groups - groups.mean(axis=1, keepdims=True)
        return observations, centred.reshape(rewards.shape), terminated, truncated, infos
