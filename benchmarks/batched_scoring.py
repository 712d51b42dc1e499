"""Times `evaluate` in batches against one episode at a time, and prints a table of docs/speed.md.

    python benchmarks/batched_scoring.py [--episodes 100] [--singly 4]

Times are CPU time for an episode. An env object plays one episode at a time, and an id in batches.
The script stops if the two give different returns.
"""

import argparse
import time

import gymnasium as gym
import numpy as np
from tabulate import tabulate

import crowd_gym
from crowd_gym import registry

AGENTS = ("heuristic", "pretrained")
SEED = 2024


def timed(env, agent, episodes):
    """The returns, and the CPU seconds that an episode takes."""
    start = time.process_time()
    returns = crowd_gym.evaluate(env, agent, episodes, SEED).returns
    return returns, (time.process_time() - start) / episodes


def measure(env_id, agent, episodes, singly):
    """The table's cells for one agent."""
    # Compiling and importing are not timed.
    crowd_gym.evaluate(env_id, agent, 1, env_kwargs={"max_episode_steps": 2})
    crowd_gym.evaluate(gym.make(env_id, max_episode_steps=2), agent, 1)

    expected, alone = timed(gym.make(env_id).unwrapped, agent, singly)
    returns, together = timed(env_id, agent, episodes)
    if not np.array_equal(returns[:singly], expected):
        raise SystemExit(f"{agent} on {env_id} earned {returns[:singly]}, and alone {expected}")
    return f"{1e3 * alone:,.0f}", f"{1e3 * together:.1f}", f"{alone / together:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--episodes", type=int, default=100, help="played in batches")
    parser.add_argument("--singly", type=int, default=4, help="played one at a time")
    options = parser.parse_args()
    if not 1 <= options.singly <= options.episodes:
        parser.error("--singly must be from 1 to --episodes")

    rows = []
    for variant in registry.variants(newest_only=True):
        if variant.is_hard and not variant.twin:  # Both agents need the summaries.
            name = variant.env_id.removeprefix("crowd/").partition("-")[0]
            for agent in AGENTS:
                cells = measure(variant.env_id, agent, options.episodes, options.singly)
                rows.append([name, f"`{agent}`", *cells])
    headers = ["Environment", "Agent", "Alone (ms)", "In batches (ms)", "Times as fast"]
    alignment = ["left"] * 2 + ["right"] * 3
    print(tabulate(rows, headers, "pipe", colalign=alignment, disable_numparse=True))


if __name__ == "__main__":
    main()
