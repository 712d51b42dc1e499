"""Measures what memory is worth to `set-ppo`, and prints the table of docs/memory.md.

    python benchmarks/memory.py

Each result is appended to memory.csv, and a result that is there is not computed again. Delete
that file to measure everything again.
"""

import csv
import tempfile
from pathlib import Path

import numpy as np
from tabulate import tabulate

import crowd_gym
from crowd_gym import registry

RESULTS = Path(__file__).with_suffix(".csv")
STEPS = 1_000_000
EPISODES = 100
EVALUATION_SEED = 2025
# Each Memory variant, and the seeds of its training runs. A twin is trained with the first.
SEEDS = {
    "crowd/GoldTaskBanditMemory-v0": [101, 102, 103],
    "crowd/WorkerHiringMemory-v0": [101],
    "crowd/AgileManagerMemory-v0": [101],
    "crowd/BudgetedAssignmentMemory-v0": [101],
}


def play(env_id, agent, seed):
    if agent in ("random", "oracle"):
        return crowd_gym.evaluate(env_id, agent, EPISODES, EVALUATION_SEED).returns
    with tempfile.TemporaryDirectory() as folder:
        crowd_gym.train(env_id, agent, steps=STEPS, seed=seed).save(folder)
        return crowd_gym.evaluate(env_id, folder, EPISODES, EVALUATION_SEED).returns


def mean_return(env_id, agent, seed=0):
    if not RESULTS.exists():
        RESULTS.write_text("env,agent,seed,mean_return\n")
    for *run, value in csv.reader(RESULTS.read_text().splitlines()):
        if run == [env_id, agent, str(seed)]:
            return float(value)
    value = f"{play(env_id, agent, seed).mean():.3f}"
    with RESULTS.open("a", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow([env_id, agent, seed, value])
    return float(value)


def cell(env_id, agent, seeds, twin):
    """The mean score, and its range if there are several runs. The twin has the same episodes."""
    returns = np.array([mean_return(env_id, agent, seed) for seed in seeds])
    random = mean_return(twin, "random")
    scores = (returns - random) / (mean_return(twin, "oracle") - random)
    if len(seeds) == 1:
        return f"{scores[0]:z.2f}"
    return f"{scores.mean():z.2f} ({scores.min():z.2f} to {scores.max():z.2f})"


def row(env_id):
    seeds = SEEDS[env_id]
    twin = registry.find_variant(env_id).twin
    return [
        registry.problem_of(env_id).display_name,
        cell(env_id, "set-ppo", seeds, twin),
        cell(env_id, "set-ppo(traces=True)", seeds, twin),
        cell(twin, "set-ppo", seeds[:1], twin),
    ]


if __name__ == "__main__":
    headers = ["Problem", "No memory", "Traces", "Twin"]
    print(tabulate([row(env_id) for env_id in SEEDS], headers, "github", disable_numparse=True))
