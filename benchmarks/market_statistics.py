"""The simulated market's statistics beside the CrowdSpring data's, over thirteen months.

python benchmarks/market_statistics.py --data FOLDER
"""

import argparse
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
from tabulate import tabulate

import crowd_gym  # noqa: F401
from crowd_gym.data.market.log import AWARD, DEADLINE, DOMAIN, START, SUB_CATEGORY, days_since_1970

ENV = "crowd/TaskArrangementWorker-v0"
FIRST = days_since_1970("2018-01-01")
LAST = days_since_1970("2019-02-01")
MONTHS = 13
SEEDS = [2024, 2025, 2026]


def statistics(seed=0, **kwargs):
    env = gym.make(ENV, **kwargs).unwrapped
    env.reset(seed=seed)
    tasks, time, worker, entered, quality = (each[0] for each in env._simulator.state.market[:5])
    kept = (time >= FIRST) & (time < LAST) & (entered >= 0)
    time = time[kept]
    worker = worker[kept]
    entered = entered[kept]
    created = tasks[(tasks[:, START] >= FIRST) & (tasks[:, START] < LAST)]
    open_tasks = np.searchsorted(tasks[:, START], time, "right")
    open_tasks -= np.searchsorted(np.sort(tasks[:, DEADLINE]), time)
    visits = pd.Series(worker).value_counts()
    own_gaps = pd.Series(time).groupby(worker).diff().dropna()
    months = time.astype("datetime64[D]").astype("datetime64[M]")
    # The env keeps only an award's bin, so the bin's middle stands for it on both sides.
    awards = 2 ** ((created[:, AWARD] - 19.5) / 3)
    return {
        "Tasks a month": len(created) / MONTHS,
        "Arrivals a month": len(time) / MONTHS,
        "Workers a month": pd.Series(worker).groupby(months).nunique().mean(),
        "Workers in all": len(visits),
        "Open tasks, mean": open_tasks.mean(),
        "Open tasks, most": open_tasks.max(),
        "Sub-categories": len(np.unique(created[:, SUB_CATEGORY])),
        "Share of the largest": pd.Series(created[:, SUB_CATEGORY]).value_counts(True).iloc[0],
        "Domains": len(np.unique(created[:, DOMAIN])),
        "Award, median of bins": np.median(awards),
        "Award, mean of bins": awards.mean(),
        "Share of tasks that run 7 days": np.mean(
            (created[:, DEADLINE] - created[:, START]).round() == 7
        ),
        "Quality, mean": quality[visits.index].mean(),
        "Quality, deviation": quality[visits.index].std(),
        "Share of arrivals by the busiest tenth": visits.iloc[: len(visits) // 10].sum()
        / len(time),
        "Minutes between arrivals, median": np.median(np.diff(time)) * 1440,
        "Share of those under an hour": np.mean(np.diff(time) < 1 / 24),
        "Days between a worker's arrivals, median": own_gaps.median(),
        "Share of those under a week": np.mean(own_gaps < 7),
        "Age at entry in days, median": np.median(time - tasks[entered, START]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, required=True)
    real = statistics(data=parser.parse_args().data / "crowdspring.zip")
    simulated = pd.DataFrame([statistics(seed, days=LAST - FIRST) for seed in SEEDS]).mean()
    rows = [
        [name, f"{value:.4g}", f"{simulated[name]:.4g}", f"{simulated[name] / value - 1:+.0%}"]
        for name, value in real.items()
    ]
    print(
        tabulate(
            rows, ["", "CrowdSpring", "Simulated", "Difference"], "github", disable_numparse=True
        )
    )


if __name__ == "__main__":
    main()
