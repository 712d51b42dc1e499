"""Changes one hyperparameter of `set-ppo` at a time, and prints the table of docs/set_ppo.md.

    python benchmarks/set_ppo_ablations.py

Each result is appended to set_ppo_ablations.csv, and a result that is there is not computed again.
Delete that file to measure everything again.
"""

import csv
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from tabulate import tabulate

import crowd_gym
from crowd_gym import registry

RESULTS = Path(__file__).with_suffix(".csv")
STEPS = 200_000
SEEDS = range(3)
EPISODES = 160
EVALUATION_SEED = 2024
ASSIGNMENT = "BudgetedAssignmentHard-v0"
BANDIT = "GoldTaskBanditHard-v0"
HIRING = "WorkerHiringHard-v1"
MANAGER = "AgileManagerHard-v0"
ENVS = [ASSIGNMENT, BANDIT, HIRING, MANAGER]
# Each change, and the envs whose tuned hyperparameters it differs from.
ABLATIONS = {
    "group_size=1": [ASSIGNMENT, BANDIT, MANAGER],
    "network='deep-sets'": ENVS,
    "stagger=False": ENVS,
    "optimiser='adam'": ENVS,
    "reward_coef=0": [HIRING],
}


def trained_returns(env_id, agent, seed):
    with tempfile.TemporaryDirectory() as folder:
        crowd_gym.train(env_id, agent, steps=STEPS, seed=seed).save(folder)
        return crowd_gym.evaluate(env_id, folder, EPISODES, EVALUATION_SEED).returns


@cache
def mean_return(env, agent, seed=0):
    if not RESULTS.exists():
        RESULTS.write_text("env,agent,seed,mean_return\n")
    for *run, value in csv.reader(RESULTS.read_text().splitlines()):
        if run == [env, agent, str(seed)]:
            return float(value)
    if agent in ("random", "oracle"):
        returns = crowd_gym.evaluate(f"crowd/{env}", agent, EPISODES, EVALUATION_SEED).returns
    else:
        returns = trained_returns(f"crowd/{env}", agent, seed)
    with RESULTS.open("a", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow([env, agent, seed, f"{returns.mean():.3f}"])
    return returns.mean()


def effect(env, change):
    """The change in score: its mean over the seeds, and its range."""
    span = mean_return(env, "oracle") - mean_return(env, "random")
    changes = [
        (mean_return(env, f"set-ppo({change})", seed) - mean_return(env, "set-ppo", seed)) / span
        for seed in SEEDS
    ]
    return f"{np.mean(changes):+z.2f} ({min(changes):+z.2f} to {max(changes):+z.2f})"


if __name__ == "__main__":
    headers = ["Change", *(registry.problem_of(f"crowd/{env}").display_name for env in ENVS)]
    rows = [
        [f"`{change}`", *(effect(env, change) if env in envs else "" for env in ENVS)]
        for change, envs in ABLATIONS.items()
    ]
    print(tabulate(rows, headers, "github", disable_numparse=True))
