"""Stable-Baselines3 on crowd-gym: baselines, set policies, and a fast `VecEnv`. Needs `rl`."""

from crowd_agents.sb3.baselines import A2C, DQN, PPO, SAC, MaskablePPO, RecurrentPPO, SetDQN, SetPPO
from crowd_agents.sb3.masked_dqn import MaskedDQN, MaskedQRDQN
from crowd_agents.sb3.set_policy import MaskableSetPolicy, SetPolicy
from crowd_agents.sb3.vec_env import NativeVecEnv

__all__ = [
    "A2C",
    "DQN",
    "PPO",
    "SAC",
    "MaskablePPO",
    "MaskableSetPolicy",
    "MaskedDQN",
    "MaskedQRDQN",
    "NativeVecEnv",
    "RecurrentPPO",
    "SetDQN",
    "SetPPO",
    "SetPolicy",
]
