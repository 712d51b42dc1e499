"""A reward penalty for algorithms that do not support action masking."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn


class MaskedPenalty(VecEnvWrapper):
    """Subtracts a penalty from the reward of each masked action.

    Without it, a policy learns to rely on a masked action's outcome and fails once masks apply.
    """

    def __init__(self, envs: VecEnv, penalty: float) -> None:
        super().__init__(envs)
        self._penalty = np.float32(penalty)

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        masked = np.array([info["invalid_action"] for info in infos])
        return observations, rewards - self._penalty * masked, ended, infos
