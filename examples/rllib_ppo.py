"""RLlib's PPO, with masks. Needs `pip install "ray[rllib]" torch`.

It joins the cluster that `RAY_ADDRESS` names, or else starts Ray on this machine.
"""

import os

# Ray reads these on import: no usage reports, and no port beyond the loopback address.
os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")

import gymnasium as gym
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module import RLModuleSpec
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
from ray.tune import register_env

from crowd_gym.wrappers import MaskInObservation


def make_env(_=None):
    env = gym.make("crowd/WorkerHiring-v0", workers=3, tasks=30, max_training=5, value=4)
    return MaskInObservation(env, "observations", "action_mask", "float32")


def play(module, episodes=20):
    """The mean return, and how many masked actions were taken."""
    env, earned, masked = make_env(), 0.0, 0
    for episode in range(episodes):
        (observation, _), ended = env.reset(seed=episode), False
        while not ended:
            batch = {"obs": {key: torch.tensor(part)[None] for key, part in observation.items()}}
            logits = module.forward_inference(batch)["action_dist_inputs"][0]
            action = torch.distributions.Categorical(logits=logits).sample().item()
            observation, reward, ended, _, info = env.step(action)
            earned, masked = earned + reward, masked + info["invalid_action"]
    return earned / episodes, masked


ray.init(include_dashboard=False)
register_env("hiring", make_env)
network = RLModuleSpec(ActionMaskingTorchRLModule, model_config={"fcnet_hiddens": [64]})
algorithm = (
    PPOConfig()
    .environment("hiring")
    .env_runners(num_env_runners=1, num_envs_per_env_runner=8)
    .rl_module(rl_module_spec=network)
    .training(lr=3e-3, gamma=0.9, train_batch_size_per_learner=2048, num_epochs=4)
    .debugging(seed=0)
    .build_algo()
)
before, _ = play(algorithm.get_module())
for _ in range(8):
    algorithm.train()
after, masked = play(algorithm.get_module())
algorithm.stop()
ray.shutdown()
print(f"Mean return: {before:.1f} at first, {after:.1f} after training; {masked} masked actions")
