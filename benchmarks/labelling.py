"""Buying labels without ground truth, on real answers: returns, accuracy against labels, and time.

python benchmarks/labelling.py --data FOLDER [--episodes 5] [--part table|picture|agents|time]...

The standard errors cover the task order and the agent's randomness, but not the choice of items.
The lines in the picture vary the majority's size, `lead` (1 to 4) and `caution` (0.6 to 6).
The part `agents` compares every agent that needs no training with `random`, on every label set.
"""

import argparse
import time
import warnings
from functools import cache
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from tabulate import tabulate

from crowd_gym import DataWarning, InputError, evaluate
from crowd_gym.data.answers.logs import load_logs
from crowd_gym.envs.worker_hiring.env import HiringSimulator
from crowd_gym.loading.catalogue import quick_agents

ID = "crowd/WorkerHiring-v0"
PARTS = ("table", "picture", "agents", "time")
# Settings were tuned on simulated answers, with seeds below 100.
SEED = 2024
# The env arguments for each data set. A model's label costs 0.3 on cebab, and a person's 1.
SETS = {"rte": {}, "dog": {}, "bluebird": {}, "cebab": {"machines": "model_", "machine_price": 0.3}}
# These replay each worker's right and wrong answers in order, and not the tasks.
ORDERED_SETS = {"trivia": {}, "dot_patterns": {"classes": 3}}
LABELLING = {"workers": "all", "feedback": "none", "max_training": 0}
SHORT_EPISODE = 300
TABLE = {
    "Majority of 3": "random-k",
    "Majority of all": "random-k(k=100)",
    "`agreement`": "agreement",
    "`bayes-voi`": "bayes-voi",
    "`bayes-labeller`": "bayes-labeller",
}
# `caution` multiplies the value of a right answer.
CURVES = {
    "majority of k": [f"random-k(k={k})" for k in (1, 3, 5, 7, 100)],
    "agreement, by lead": [f"agreement(lead={lead})" for lead in (1, 2, 3, 4)],
    "bayes-labeller, by value": [
        "bayes-labeller(caution=0.6)",
        "bayes-labeller",
        "bayes-labeller(caution=2.5)",
        "bayes-labeller(caution=6)",
    ],
    "bayes-voi": ["bayes-voi"],
}


@cache
def play(folder, name, agent, episodes):
    """Accuracy, labels a task and return a task, as (figure, episode)."""
    path = str(folder / "labels" / name)
    logs = load_logs(path, None)
    tasks = len(logs.truth)
    most_labels = int(np.bincount(logs.task).max())
    kwargs = {"data": path, "tasks": tasks, "horizon": most_labels} | LABELLING | SETS[name]
    result = evaluate(ID, agent, episodes * max(800 // tasks, 1), SEED, kwargs)
    metrics = result.metrics
    correct = metrics["correct_by_inferred_truth" if logs.inferred else "correct"]
    return np.array([correct, metrics.get("hires", metrics["hiring_cost"]), result.returns]) / tasks


def error(values):
    return values.std(ddof=1) / np.sqrt(len(values))


def table(folder, episodes):
    print("Accuracy / labels a task (return a task ± its standard error)\n")
    rows = []
    for name in SETS:
        note = " (inferred truth)" if name == "cebab" else ""
        rows.append([f"`{name}`{note}"])
        for agent in TABLE.values():
            accuracy, labels, returns = play(folder, name, agent, episodes)
            rows[-1].append(
                f"{accuracy.mean():.3f} / {labels.mean():.1f} "
                f"({returns.mean():.2f} ± {error(returns):.2f})"
            )
    print(tabulate(rows, ["Data", *TABLE], "github"), end="\n\n")
    for agent in (TABLE["Majority of all"], "bayes-labeller", "bayes-labeller(caution=2)"):
        accuracy, labels, _ = play(folder, "rte", agent, episodes)
        print(
            f"rte, {agent}: {accuracy.mean():.3f} ± {error(accuracy):.3f} "
            f"with {labels.mean():.2f} labels a task",
            flush=True,
        )


def picture(folder, episodes, path):
    figure = Figure((9, 6.4), layout="constrained")
    for name, axes in zip(SETS, figure.subplots(2, 2).flat, strict=True):
        for (title, agents), marker in zip(CURVES.items(), "so^D", strict=True):
            runs = [play(folder, name, agent, episodes) for agent in agents]
            accuracy, labels, _ = np.mean(runs, axis=2).T
            errors = [error(run[0]) for run in runs]
            axes.errorbar(labels, accuracy, errors, marker=marker, markersize=4, label=title)
        measure = "Agreement with the inferred truth" if name == "cebab" else "Accuracy"
        axes.set(title=name, xscale="log", xlabel="Labels bought for a task", ylabel=measure)
        ticks = [tick for tick in (1, 2, 3, 5, 10, 20, 40) if tick <= axes.get_xlim()[1]]
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=100)


def play_briefly(agent, episodes, kwargs):
    """The return a task of each episode, and the warnings that were given."""
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        returns = evaluate(ID, agent, episodes, SEED, kwargs).returns
    return returns / kwargs["tasks"], {str(each.message) for each in caught}


def against_random(agents, episodes, kwargs):
    """One cell for each agent. The episodes are paired, as they have the same seeds."""
    baseline, env_warnings = play_briefly("random", episodes, kwargs)
    for message in sorted(env_warnings):
        print(f"warning: {message}")
    cells = []
    for agent in agents:
        try:
            returns, given = play_briefly(agent, episodes, kwargs)
        except InputError:
            cells.append("cannot play")
            continue
        gains = returns - baseline
        mark = " *" if given - env_warnings else ""
        cells.append(f"{gains.mean():+.2f} ± {error(gains):.2f}{mark}")
    return cells


def every_agent(folder, episodes):
    agents = [name for name in quick_agents(HiringSimulator) if name != "random"] + ["pretrained"]
    columns = {"Agent": agents}
    for name, own in (SETS | ORDERED_SETS).items():
        path = str(folder / "labels" / name)
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            tasks = len(load_logs(path, None).truth) or SHORT_EPISODE
        kwargs = {"data": path, "tasks": min(tasks, SHORT_EPISODE)} | LABELLING | own
        columns[name] = against_random(agents, episodes, kwargs)
    print("\nReturn a task minus `random`'s, ± its standard error (* the agent warns)\n")
    print(tabulate(columns, "keys", "github"), end="\n\n", flush=True)


def timing():
    def seconds(tasks):
        env = gym.make(ID, tasks=tasks, feedback="none", max_training=0)
        start = time.process_time()
        evaluate(env, "bayes-labeller", 1, SEED)
        return time.process_time() - start

    seconds(50)  # It compiles.
    for tasks in (1_000, 10_000):
        print(f"bayes-labeller, {tasks:,} tasks: {1000 * seconds(tasks) / tasks:.2f} ms a task")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, required=True, help="The folder that holds labels/.")
    parser.add_argument("--episodes", type=int, default=5, help="A small set gets more.")
    parser.add_argument("--part", action="append", choices=PARTS)
    default = Path(__file__).parents[1] / "docs" / "images" / "labelling.png"
    parser.add_argument("--picture", type=Path, default=default)
    arguments = parser.parse_args()
    if arguments.episodes < 2:
        parser.error("a standard error needs at least 2 episodes")
    warnings.simplefilter("once", DataWarning)
    parts = arguments.part or PARTS
    if "table" in parts:
        table(arguments.data, arguments.episodes)
    if "picture" in parts:
        picture(arguments.data, arguments.episodes, arguments.picture)
    if "agents" in parts:
        every_agent(arguments.data, arguments.episodes)
    if "time" in parts:
        timing()


if __name__ == "__main__":
    main()
