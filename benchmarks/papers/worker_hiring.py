"""Pan et al. (2016): Table 2 and Fig. 3 beside the published values, and real answers.

python benchmarks/papers/worker_hiring.py [--data FOLDER]

`bayes-voi` wins in simulation by training one quick learner, and then buying one vote for each
task. That relies on the worker staying. On `dot_patterns` everyone leaves after 270 answers, and
`mc-voi` answers more tasks correctly.
"""

import time

import numpy as np
from shared import REPORT_SEED, Report, mean_and_error, options, panels, run_all

from crowd_gym import fit_learning_curves, make_agent
from crowd_gym.evaluation.episodes import episode_seeds, transitions
from crowd_gym.loading.envs import make_env

ENV = "crowd/WorkerHiring-v0"
AGENTS = ["random-k", "top-k", "mc-voi", "bayes-voi", "oracle"]
POPULATIONS = ["uniform", "heterogeneous"]
METRICS = ["correct", "hiring_cost", "training_cost"]
PUBLISHED = {
    "random-k": ["771 / 3000 / 0", "606 / 3000 / 0"],
    "top-k": ["985 / 3000 / 2000", "807 / 3000 / 2000"],
    "mc-voi": ["981 / 1522 / 800", "931 / 1901 / 948"],
}


def play(agent, kwargs, episodes):
    """Each episode's metrics and seconds, and the mean right answers and hires for each task."""
    env = make_env(ENV, dict(kwargs))
    ends = []
    by_task = []
    for env_seed, agent_seed in episode_seeds(REPORT_SEED, episodes):
        start = time.process_time()
        tasks = []
        hires = 0
        for step in transitions(env, make_agent(agent, env, agent_seed), env_seed):
            row, kind = env.layout.decode(step.action)
            hires += kind == "hire"
            if row is None:
                tasks.append((step.reward > 0, hires))
        ends.append([*map(env.metrics().get, METRICS), time.process_time() - start])
        by_task.append(tasks)
    return np.array(ends), np.mean(by_task, axis=0)


def cell(ends):
    return f"{mean_and_error(ends[:, 0], 1)} / {ends[:, 1].mean():.0f} / {ends[:, 2].mean():.0f}"


def fitted_curves(report, arguments):
    rows = []
    for name, by in (("dot_patterns", None), ("dot_patterns", "category"), ("bluebird", None)):
        plot = arguments.out / "learning_curves.png" if by else None
        table = fit_learning_curves(arguments.data / "labels" / name, by, plot=plot)
        rows += [
            [name, group, *(f"{x:.3g}" for x in fit.iloc[:4])] for group, fit in table.iterrows()
        ]
    report.table("Fitted curves", ["Data", "Group", *table.columns[:4]], rows)


def main():
    arguments = options(__doc__, episodes=30)
    report = Report(arguments.out, "worker_hiring")
    episodes = arguments.episodes
    settings = {name: (("population", name),) for name in POPULATIONS}
    if arguments.data:
        labels = arguments.data / "labels"
        settings["dot_patterns"] = (("data", labels / "dot_patterns"), ("classes", 3))
        settings["bluebird"] = (("data", labels / "bluebird"),)
        fitted_curves(report, arguments)
    cases = [(agent, kwargs, episodes) for agent in AGENTS for kwargs in settings.values()]
    cases += [("mc-voi(beta=7)", settings[name], episodes) for name in POPULATIONS]
    runs = run_all(play, cases, arguments.jobs)

    rows = []
    for agent in [*AGENTS, "mc-voi(beta=7)"]:
        played = [runs.get((agent, kwargs, episodes)) for kwargs in settings.values()]
        seconds = f"{np.median(played[0][0][:, 3]):.1f}"
        rows.append([agent, seconds, *(cell(run[0]) if run else "" for run in played)])
        if agent in PUBLISHED:
            rows.append([f"{agent}, published", "", *PUBLISHED[agent]])
    report.table("Table 2: correct / hiring / training", ["Agent", "Seconds", *settings], rows)

    figure, axes = panels(2, 2)
    for name, quality, hires in zip(POPULATIONS, axes[:2], axes[2:], strict=True):
        for agent in AGENTS[:-1]:
            right, hired = runs[agent, settings[name], episodes][1].T
            (line,) = quality.plot(right.cumsum() / np.arange(1, len(right) + 1), label=agent)
            hires.plot(hired)
            if agent in PUBLISHED:
                correct, cost, _ = map(int, PUBLISHED[agent][POPULATIONS.index(name)].split("/"))
                quality.plot(1000, correct / 1000, "D", color=line.get_color())
                hires.plot(1000, cost, "D", color=line.get_color())
        quality.set(title=f"Fig. 3: {name} (diamonds: published)", ylabel="share right so far")
        hires.set(xlabel="task", ylabel="hires so far")
    axes[0].legend()
    report.figure(figure)
    report.close()


if __name__ == "__main__":
    main()
