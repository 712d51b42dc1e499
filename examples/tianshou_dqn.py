"""Tianshou's DQN, with masks and the set network. Needs `pip install tianshou`."""

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams

from crowd_agents.deep_sets import DeepSets
from crowd_gym.wrappers import MaskInObservation


class QNetwork(DeepSets):
    """Tianshou applies the masks itself, and expects a recurrent state with the Q-values."""

    def forward(self, observations, state=None, info=None):
        return super().forward(observations), state


def make_env():
    env = gym.make("crowd/WorkerHiring-v0", workers=3, tasks=30, max_training=5, value=4)
    return MaskInObservation(env, "obs", "mask", "bool")


torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 (Tianshou explores with it)
env = make_env()
envs = DummyVectorEnv([make_env] * 8)
envs.seed(0)
network = QNetwork(env.unwrapped.layout)
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.2)
algorithm = DQN(policy=policy, optim=AdamOptimizerFactory(), gamma=0.9, target_update_freq=50)
collector = Collector(algorithm, envs, VectorReplayBuffer(10_000, 8), exploration_noise=True)


def mean_return(**how):
    return (
        Collector(algorithm, envs)
        .collect(n_episode=40, reset_before_collect=True, **how)
        .returns.mean()
    )


before = mean_return(random=True)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=5_000,
        collection_step_num_env_steps=80,
        update_step_num_gradient_steps_per_sample=0.15,
        verbose=False,
        show_progress=False,
    )
)
after = mean_return()
print(f"Mean return: {before:.1f} at random, {after:.1f} after training")
