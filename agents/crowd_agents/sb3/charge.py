"""The reward shaping of `crowd_agents.charge`, as a wrapper for SB3."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from crowd_agents.charge import Progress, RecentTotals
from crowd_agents.sb3.set_q_policy import OBSERVATION
from crowd_gym.core.arrays import Array
from crowd_gym.core.layout import Layout

# The mean reward is taken over about the last 50 steps of all envs.
_DECAY = 0.98


class Charge(VecEnvWrapper):
    """Subtracts the recent mean reward of a task or day from the step that uses it up."""

    def __init__(self, envs: VecEnv, layout: Layout, unit: str) -> None:
        super().__init__(envs)
        self._progress = Progress(layout, unit)
        self._recent = RecentTotals()

    def reset(self) -> VecEnvObs:
        observations = self.venv.reset()
        self._left = self._progress.share_left(_flat(observations))
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        flat = _flat(observations)

        used = self._progress.share_used(self._left, flat, ended)
        for env in np.flatnonzero(ended):
            if infos[env]["TimeLimit.truncated"]:
                last = _flat(infos[env]["terminal_observation"])
                used[env] -= self._progress.share_left(last[None])[0]
        self._left = self._progress.share_left(flat)

        recent = self._recent
        recent.add(float(rewards.sum()), float(used.sum()), _DECAY)
        if recent.used:
            rewards = rewards - used * (recent.reward / recent.used)
        return observations, rewards, ended, infos


def _flat(observations: VecEnvObs) -> Array:
    """The env's own observations, which `MaskInObservation` may have put into a dict."""
    return np.asarray(observations[OBSERVATION] if isinstance(observations, dict) else observations)
