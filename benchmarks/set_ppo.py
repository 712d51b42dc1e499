"""`set-ppo` beside `sb3-set-ppo`: the score and the CPU time of five trainings on each problem.

python benchmarks/set_ppo.py [--jobs 2] [--case TITLE]...
"""

import argparse
import time

import numpy as np
from baselines import CASES
from joblib import Parallel, delayed
from tabulate import tabulate

from crowd_gym import compare, train

AGENTS = ["set-ppo", "sb3-set-ppo"]
# Settings were tuned on seeds below 100.
SEEDS = range(2024, 2029)


def pair(env_id, keywords, episodes, seed):
    """Each agent's score and seconds. They train in turn, so the machine's pace is alike."""
    trained, seconds = {}, []
    for name in AGENTS:
        train(env_id, name, steps=1, env_kwargs=keywords)  # Imports and compiling are not timed.
        start = time.process_time()
        trained[name] = train(env_id, name, seed=seed, env_kwargs=keywords)
        seconds.append(time.process_time() - start)
    results = compare(env_id, trained, episodes, seed, keywords)
    return [results[name].score for name in AGENTS], seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--case", action="append", choices=CASES)
    arguments = parser.parse_args()
    rows = []
    for title in arguments.case or list(CASES)[:5]:
        runs = Parallel(arguments.jobs)(delayed(pair)(*CASES[title][:3], seed) for seed in SEEDS)
        scores, seconds = np.transpose(runs, (1, 2, 0))
        row = [title]
        for each, taken in zip(scores, seconds, strict=True):
            row += [f"{each.mean():.3f} ({each.min():.2f} to {each.max():.2f})"]
            row += [f"{taken.mean():.0f}"]
        rows.append([*row, f"{seconds[0].sum() / seconds[1].sum():.2f}"])
        print(*rows[-1], sep=" | ", flush=True)
    headers = ["Problem", *(part for name in AGENTS for part in (f"`{name}`", "Seconds")), "Share"]
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
