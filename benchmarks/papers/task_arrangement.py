"""Shan et al. (2020): the rankers on a year of the CrowdSpring data, in all and by month.

    python benchmarks/papers/task_arrangement.py --data FOLDER

Each finished run is kept in the output folder, so the same command resumes where it stopped.
Delete that folder after a change to the code. `ddqn.py` tests the DDQN.
"""

import argparse
import resource
import time
import warnings
from pathlib import Path

import gymnasium as gym
from joblib import Memory
from shared import REPORT_SEED, Report, panels, run_all

from crowd_gym import DataWarning, evaluate

BASELINES = ["taskrec", "greedy-cosine", "greedy-nn", "linucb"]
METHODS = ["random", *BASELINES, "newest", "choice-ranker"]
METRICS = {"Worker": ["cr", "kcr", "ndcg_cr"], "Requester": ["qg", "kqg", "ndcg_qg"]}
PAPER = {"features": "paper", "history": "shown", "cold_start": 5}
# The env's defaults, then the paper's protocol with ranked lists and with single recommendations.
PROTOCOLS = {
    "ours": {"list_size": "all"},
    "lists": {**PAPER, "list_size": "all"},
    "single": {**PAPER, "list_size": 1},
}


def common_options(description):
    parser = argparse.ArgumentParser(description=description.partition("\n")[0])
    parser.add_argument(
        "--data", type=Path, help="the folder of public data sets (docs/public_data.md)"
    )
    parser.add_argument("--out", type=Path, default=Path("results"))
    parser.add_argument("--jobs", type=int, default=2)
    return parser


def play(kind, agent, seed, kwargs):
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        env_id = f"crowd/TaskArrangement{kind}-v0"
        metrics = evaluate(env_id, agent, 1, seed, dict(kwargs)).metrics
    seconds = time.process_time() - start
    return {name: values[0] for name, values in metrics.items()} | {"seconds": seconds}


def case(kind, agent, seed=REPORT_SEED, **kwargs):
    return kind, agent, seed, tuple(kwargs.items())


def runner(function, folder, jobs):
    """Turns `{key: case}` into `{key: function(*case)}`, and keeps each result in `folder`."""
    cached = Memory(folder, verbose=0).cache(function)

    def run(cases):
        runs = run_all(cached, cases.values(), jobs)
        return {key: runs[each] for key, each in cases.items()}

    return run


def shown(name, value):
    return f"{value:,.0f}" if "qg" in name else f"{value:.3f}"


def by_month(run, name):
    return {
        key.partition("/")[2]: value for key, value in run.items() if key.startswith(name + "/")
    }


def loading(report, data_path):
    """It must come first, since a process reads a file only once."""
    gym.make("crowd/TaskArrangementWorker-v0").close()  # The env's imports are not timed.
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        gym.make("crowd/TaskArrangementWorker-v0", data=data_path).close()
    seconds = time.process_time() - start
    size = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    report.note(f"The data loads in {seconds:.1f} s of CPU, in a process of {size:.0f} MiB.")


def the_year(report, run, data_path, agents):
    figure, axes = panels(2, len(PROTOCOLS))
    for column, (title, protocol) in enumerate(PROTOCOLS.items()):
        runs = run(
            {(a, k): case(k, a, data=data_path, **protocol) for a in agents for k in METRICS}
        )
        columns = [(k, name) for k in METRICS for name in METRICS[k] if name in runs[agents[0], k]]
        rows = [
            [
                agent,
                *(shown(name, runs[agent, kind][name]) for kind, name in columns),
                f"{max(runs[agent, kind]['seconds'] for kind in METRICS):.0f}",
            ]
            for agent in agents
        ]
        report.table(f"The year: {title}", ["", *(c[1] for c in columns), "Seconds"], rows)
        for panel, (kind, (name, *_)) in zip(
            axes[column :: len(PROTOCOLS)], METRICS.items(), strict=True
        ):
            for method in agents:
                months = by_month(runs[method, kind], name)
                panel.plot([month[2:] for month in months], months.values(), ".-", label=method)
            panel.set(title=f"{name}, protocol {title!r}", xticks=range(0, 12, 2), xlabel="month")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
    report.figure(figure)


def main():
    parser = common_options(__doc__)
    parser.add_argument("--agents", nargs="+", default=METHODS)
    arguments = parser.parse_args()
    if not arguments.data:
        parser.error("the tables are made from the CrowdSpring data: give --data")
    arguments.out.mkdir(parents=True, exist_ok=True)
    report = Report(arguments.out, "task_arrangement")
    data_path = str(arguments.data / "crowdspring.zip")
    loading(report, data_path)
    run = runner(play, arguments.out / "task_arrangement_runs", arguments.jobs)
    the_year(report, run, data_path, arguments.agents)
    report.close()


if __name__ == "__main__":
    main()
