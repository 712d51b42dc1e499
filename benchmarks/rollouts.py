"""How fast rollouts are collected through `NativeVecEnv`, beside SB3's own `DummyVecEnv`.

    python benchmarks/rollouts.py

With PPO, the time includes the policy's forward passes and the buffer. Run it on a quiet machine.
"""

import argparse
from timeit import timeit

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import Logger
from tabulate import tabulate

from crowd_agents.sb3 import NativeVecEnv
from crowd_gym import registry

ENVS = 64
STEPS = 128
REPEATS = 9


def with_no_policy(envs):
    """Asks for the masks as MaskablePPO does, and takes the first legal action."""
    envs.seed(0)
    envs.reset()

    def collect():
        for _ in range(STEPS):
            envs.step(get_action_masks(envs).argmax(axis=1))

    return collect


def with_ppo(envs):
    model = PPO("MlpPolicy", envs, n_steps=STEPS, seed=0, device="cpu")
    model.set_logger(Logger(None, []))
    callback = model._setup_learn(1)[1]
    return lambda: model.collect_rollouts(model.env, callback, model.rollout_buffer, STEPS)


def compare(env_id, collector):
    pair = NativeVecEnv(gym.make_vec(env_id, ENVS)), make_vec_env(env_id, ENVS)
    collectors = [collector(envs) for envs in pair]
    seconds = np.array([[timeit(each, number=1) for each in collectors] for _ in range(REPEATS)])
    native, dummy = ENVS * STEPS / np.median(seconds, axis=0)
    return [f"{native:,.0f} and {dummy:,.0f}", f"{np.median(seconds[:, 1] / seconds[:, 0]):.1f}"]


def main():
    argparse.ArgumentParser(description=__doc__.partition("\n")[0]).parse_args()
    torch.set_num_threads(1)
    rows = [
        [each.env_id, *compare(each.env_id, with_no_policy), *compare(each.env_id, with_ppo)]
        for each in registry.variants(newest_only=True)
        if not each.multi_objective  # `DummyVecEnv` takes only one reward.
        and not each.twin  # `speed.py` compares each Memory variant with its twin.
    ]
    headers = ["Env", "With no policy", "Ratio", "With PPO", "Ratio"]
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
