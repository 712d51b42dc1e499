"""Each MLP baseline's score on every problem, over three seeds. The same command resumes.

python benchmarks/baselines.py [--jobs 2] [--out results] [--case TITLE]...
"""

import argparse
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from joblib import Memory, Parallel, delayed
from tabulate import tabulate

from crowd_agents.sb3.settings import tuned
from crowd_gym import evaluate, registry, train

DISCRETE_AGENTS = ["sb3-maskable-ppo", "sb3-ppo", "sb3-a2c", "sb3-dqn"]
# Evaluation episodes, for the problems that need more than the default.
EPISODES = {"gold_task_bandit": 30, "worker_hiring": 6, "agile_manager": 20}
DEFAULT_EPISODES = 4
# The env, its arguments, the evaluation episodes, and the baselines.
CASES = {
    problem.display_name: (
        problem.newest_variants()[0].env_id,
        {},
        EPISODES.get(problem.name, DEFAULT_EPISODES),
        DISCRETE_AGENTS,
    )
    for problem in registry.problems()
}
CASES["Lists of 5"] = "crowd/TaskArrangementWorker-v0", {"list_size": 5}, 4, ["sb3-sac"]
# Settings were tuned on seeds below 100.
SEEDS = [2024, 2025, 2026]


def play(env_id, kwargs, episodes, name, seed, settings):
    """Returns the mean return and the training minutes. `settings` is part of the cache key."""
    start = time.process_time()
    agent = train(env_id, name, seed=seed, env_kwargs=kwargs) if settings else name
    minutes = (time.process_time() - start) / 60
    return evaluate(env_id, agent, episodes, seed, kwargs).returns.mean(), minutes


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("results"))
    parser.add_argument("--case", action="append", choices=CASES)
    arguments = parser.parse_args()
    cached = delayed(Memory(arguments.out / "baseline_runs", verbose=0).cache(play))

    def runs(env_id, kwargs, episodes, name):
        spec = gym.make(env_id, **kwargs).unwrapped.problem_spec
        settings = tuned(name, spec) if name.startswith("sb3") else None
        calls = (cached(env_id, kwargs, episodes, name, seed, settings) for seed in SEEDS)
        return np.transpose(Parallel(arguments.jobs)(calls))

    table = {name: {"Baseline": f"`{name}`"} for name in [*DISCRETE_AGENTS, "sb3-sac"]}
    for title in arguments.case or CASES:
        *case, names = CASES[title]
        baseline, oracle = (runs(*case, name)[0] for name in ("random", "oracle"))
        for name in names:
            returns, minutes = runs(*case, name)
            scores = (returns - baseline) / (oracle - baseline)
            table[name][title] = (
                f"{scores.mean():.2f} ({scores.min():.2f} to {scores.max():.2f}), "
                f"{minutes.max():.1f} min"
            )
            print(title, name, table[name][title], flush=True)
    print(tabulate(list(table.values()), "keys", "github", disable_numparse=True))


if __name__ == "__main__":
    main()
