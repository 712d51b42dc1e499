"""Time and memory at the usual size and at ten times that, and the time to reject a size.

    python benchmarks/scaling.py

Each size runs in a new process. An episode's time is the best of seven, and a file is loaded once.
Memory is the peak of what Python and NumPy allocate.
"""

import argparse
import tempfile
import time
import timeit
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from tabulate import tabulate

from crowd_gym import InputError
from crowd_gym.loading.envs import make_env

ASSIGNMENT = "crowd/BudgetedAssignment-v0"
BANDIT = "crowd/GoldTaskBandit-v0"
HIRING = "crowd/WorkerHiring-v0"
MANAGER = "crowd/AgileManager-v0"
MARKET = "crowd/TaskArrangementWorker-v0"
RANDOM_LEVEL = {"level": "random"}
# The env, its other arguments, and the argument that grows, with its usual value.
ENVS = [
    (ASSIGNMENT, {}, "arrivals", 8000),
    (BANDIT, {}, "steps", 1000),
    (BANDIT, {"setting": "random"}, "categories", 10),
    (HIRING, {"max_training": 2000}, "workers", 100),
    (HIRING, {}, "tasks", 1000),
    (MANAGER, RANDOM_LEVEL, "workers", 10),
    (MANAGER, RANDOM_LEVEL, "tasks_per_round", 30),
    (MANAGER, RANDOM_LEVEL, "rounds", 10),
    (MARKET, {}, "days", 30),
    (MARKET, {}, "density", 1),
    (MARKET, {}, "max_tasks", 96),
]
ROWS = 100_000
TOO_LARGE = [
    (ASSIGNMENT, {"arrivals": 10**9}),
    (BANDIT, {"setting": "random", "categories": 10**6}),
    (HIRING, {"workers": 10**7}),
    (MANAGER, {**RANDOM_LEVEL, "tasks_per_round": 10_000, "rounds": 100_000}),
    (MARKET, {"days": 10**6}),
]


def episode(env_id, kwargs):
    """Makes the env and plays it through, always taking the last legal action."""
    env = make_env(env_id, kwargs)
    info = env.reset(seed=0)[1]
    terminated = False
    while not terminated:
        mask = info["action_mask"]
        _, _, terminated, _, info = env.step(len(mask) - 1 - mask[::-1].argmax())


def write_answers(folder, rows):
    rng = np.random.default_rng(0)
    sizes = {"worker": rows // 100, "task": rows // 10, "category": 4, "label": 2, "truth": 2}
    table = pd.DataFrame({name: rng.integers(size, size=rows) for name, size in sizes.items()})
    table.assign(truth=table["task"] % 2).to_csv(folder / "answers.csv", index=False)


def write_market(folder, rows):
    count = rows // 25
    start = np.datetime64("2020-01-01T00:00:00")
    opens = start + np.arange(count) * np.timedelta64(4, "h")
    tasks = {"task": range(count), "start": opens, "deadline": opens + np.timedelta64(7, "D")}
    pd.DataFrame(tasks).to_csv(folder / "tasks.csv", index=False)
    entry = np.arange(rows)
    times = opens[entry // 25] + entry % 25 * np.timedelta64(9, "m")
    entries = {"task": entry // 25, "worker": entry % max(rows // 100, 25), "time": times}
    pd.DataFrame(entries).to_csv(folder / "entries.csv", index=False)


def measure(action, env_id, small, kwargs, traced):
    action(env_id, small)  # Imports and compiled code are not timed.
    run = partial(action, env_id, kwargs)
    if not traced:
        # A second load of a file would come from the cache.
        repeats = 1 if "data" in kwargs else 7
        return min(timeit.repeat(run, timer=time.process_time, repeat=repeats, number=1))
    tracemalloc.start()
    run()
    return tracemalloc.get_traced_memory()[1] / 2**20


def row(title, action, env_id, small, sizes):
    cells = [title]
    for traced in (False, True):
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            usual, tenfold = (
                pool.submit(measure, action, env_id, small, each, traced).result() for each in sizes
            )
        cells += [f"{usual:.2g} to {tenfold:.3g}", f"{tenfold / usual:.1f}"]
    return cells


def rejection_time(env_id, kwargs):
    start = time.perf_counter()
    try:
        make_env(env_id, kwargs)
    except InputError:
        return time.perf_counter() - start
    raise SystemExit(f"{env_id} accepted {kwargs}")


def main():
    argparse.ArgumentParser(description=__doc__.partition("\n")[0]).parse_args()
    rows = [
        row(
            f"{env_id}, `{name}` from {usual:,}",
            episode,
            env_id,
            fixed,
            [fixed | {name: size} for size in (usual, 10 * usual)],
        )
        for env_id, fixed, name, usual in ENVS
    ]
    with tempfile.TemporaryDirectory() as scratch:
        for title, env_id, write in (
            ("answers", ASSIGNMENT, write_answers),
            ("a market's entries", MARKET, write_market),
        ):
            folders = [Path(scratch, f"{title}-{size}") for size in (1000, ROWS, 10 * ROWS)]
            for folder, size in zip(folders, (1000, ROWS, 10 * ROWS), strict=True):
                folder.mkdir()
                write(folder, size)
            small, *sizes = ({"data": folder} for folder in folders)
            rows.append(row(f"Loading {title}, from {ROWS:,} rows", make_env, env_id, small, sizes))
        huge = Path(scratch, "huge.csv")
        with huge.open("wb") as file:
            file.truncate(2 * 2**30)
        make_env(ASSIGNMENT, {"data": folders[0].with_name("answers-1000")})
        for env_id, _ in TOO_LARGE:
            make_env(env_id)
        slowest = max(rejection_time(*each) for each in [*TOO_LARGE, (ASSIGNMENT, {"data": huge})])
    print(tabulate(rows, ["", "Seconds", "Times", "MiB", "Times"], "github", disable_numparse=True))
    print(f"\nThe slowest of {len(TOO_LARGE) + 1} rejections took {1000 * slowest:.1f} ms.")


if __name__ == "__main__":
    main()
