"""Trains SB3 baselines on the Hard variants, and scores greedy and sampled play from each run.

python benchmarks/sb3_trials.py [--out results] < trials.txt >> benchmarks/sb3_trials.tsv

Each line of input is `ENV STEPS SEED AGENT`, such as
`AgileManagerHard 250000 1 sb3-ppo(gamma=0.9)`. Tune on seeds below 100. The seed also picks the
evaluation episodes. Each line of output has all the settings, so it outlasts a change of defaults.
"""

import argparse
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from joblib import Memory

from crowd_gym import evaluate, registry, train
from crowd_gym.evaluation.episodes import episode_seeds

EPISODES = 32


def reference_return(env_id, agent, seed):
    return evaluate(env_id, agent, EPISODES, seed).returns.mean()


def mean_return(env_id, agent, seed, greedy):
    """Plays the episodes of `evaluate` in one batch, choosing actions as the agent's `act` does."""
    envs = gym.make_vec(env_id, EPISODES)
    rng = np.random.default_rng(seed)
    observations, infos = envs.reset(seed=[each for each, _ in episode_seeds(seed, EPISODES)])
    returns = np.zeros(EPISODES)
    running = np.ones(EPISODES, bool)
    agent.reset()
    while running.any():
        with torch.no_grad():
            logits = agent._logits(torch.from_numpy(observations)).numpy()
        logits = np.where(infos["action_mask"], logits, -np.inf)
        if greedy:
            actions = np.array([agent._choose(each) for each in logits])
        else:
            actions = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
        observations, rewards, terminated, truncated, infos = envs.step(actions)
        returns += rewards * running
        running &= ~(terminated | truncated)
    return returns.mean()


def run_trial(line, reference):
    name, steps, seed, agent_name = line.split(maxsplit=3)
    env_id = registry.find_variant(f"crowd/{name}").env_id
    seed = int(seed)
    start = time.process_time()
    agent = train(env_id, agent_name.strip(), steps=int(steps), seed=seed)
    seconds = time.process_time() - start
    low, high = (reference(env_id, each, seed) for each in ("random", "oracle"))
    returns = [mean_return(env_id, agent, seed, greedy) for greedy in (True, False)]
    scores = [f"{(each - low) / (high - low):.3f}" for each in returns]
    settings = ", ".join(f"{k}={v!r}" for k, v in agent._settings.items() if k != "steps")
    return env_id, agent._name, steps, seed, *scores, f"{seconds:.0f}", settings


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--out", type=Path, default=Path("results"), help="Holds cached returns.")
    reference = Memory(parser.parse_args().out / "sb3_trials", verbose=0).cache(reference_return)
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)  # It only costs time.
    for line in filter(str.strip, sys.stdin):
        print(*run_trial(line, reference), sep="\t", flush=True)


if __name__ == "__main__":
    main()
