"""Kang and Tay: Figs. 1 to 7 with the paper's 2,000 trials, and the regret of every agent.

python benchmarks/papers/gold_task_bandit.py [--data FOLDER]
"""

import gymnasium as gym
import numpy as np
from shared import REPORT_SEED, Report, mean_and_error, options, panels, run_all

from crowd_gym import compare, make_agent
from crowd_gym.envs.gold_task_bandit.oracle import best_plan

ENV = "crowd/GoldTaskBandit-v0"
PAPER = ["gr", "ur", "epsilon-first"]
FIG_1 = ["gr", "ur", "ur(gamma=1.5)", "ur(gamma=10)", "epsilon-first"]
AGENTS = [
    *FIG_1,
    "gr(d={gap})",
    "ur-hybrid",
    "ucb1",
    "thompson",
    "thompson(commit=True)",
    "optimistic-commit",
]
GAPS = {1: 0.22, 3: 0.48, 4: 0.48, 5: 0.48, "random": 0.1}
ALPHAS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30]
SECOND_BEST = [0.4, 0.5, 0.55, 0.6, 0.65, 0.69]  # x = y in setting 2
RANKINGS = ["both", "preference", "reliability"]
LONG = 10_000


def case(agent, setting, **kwargs):
    return agent.format(gap=GAPS.get(setting)), (("setting", setting), *kwargs.items())


def play(agent, kwargs, trials):
    """The mean regret after each step, and each trial's last. All trials run as one batch."""
    # The agents never see a reward, so paying as it goes changes nothing that they do.
    envs = gym.make_vec(ENV, trials, reward="dense", **dict(kwargs))
    policy = make_agent(agent, envs, REPORT_SEED)
    observations, infos = envs.reset(seed=REPORT_SEED)
    state = envs._simulator.state
    earned = []
    for _ in range(state.steps):
        observations, rewards, _, _, infos = envs.step(policy.act(observations, infos))
        earned.append(rewards.mean())
    best = (state.p * state.q).max(axis=1).mean()
    return np.cumsum(best - np.array(earned)), envs.metrics()["regret"]


def oracle_regret(setting, trials):
    """Exact for each worker, from the dynamic programme."""
    envs = gym.make_vec(ENV, trials if setting == "random" else 1, setting=setting)
    envs.reset(seed=REPORT_SEED)
    state = envs._simulator.state
    values = [
        best_plan(p, q, state.beta, state.steps)[0] for p, q in zip(state.p, state.q, strict=True)
    ]
    return np.mean(state.steps * (state.p * state.q).max(axis=1) - values)


def grids():
    """Each figure's cases, as {title: {line: {x: case}}}. An x of None means a curve over time."""
    by_alpha = {
        f"Fig. {number}: {agent} by alpha": {
            f"setting {s}": {a: case(f"{agent}(alpha={a})", s) for a in ALPHAS} for s in (1, 3)
        }
        for number, agent in ((4, "gr"), (5, "ur"))
    }
    return {
        "Fig. 1: setting 1": {a: {None: case(a, 1)} for a in [*FIG_1, "optimistic-commit"]},
        "Fig. 2: the order of regret": {a: {None: case(a, 1, steps=LONG)} for a in FIG_1},
        "Fig. 3: 10, 15 and 25 categories": {
            f"{a}, setting {s}": {None: case(a, s)} for a in PAPER for s in (3, 4, 5)
        },
        **by_alpha,
        "Fig. 6: setting 2 by gap": {
            a: {round(0.49 - x * x, 3): case(a, 2, x=x, y=x) for x in SECOND_BEST} for a in PAPER
        },
        "Fig. 7: partial information": {
            f"{a}, {by}": {None: case(f"{a}(rank_by={by!r})", 1)} for a in PAPER for by in RANKINGS
        },
    }


def show(report, axes, title, lines, regret):
    rows = []
    for name, points in lines.items():
        rows.append([name, *(mean_and_error(regret(each)[1], 1) for each in points.values())])
        if None in points:
            curve = regret(points[None])[0]
            steps = np.arange(1, len(curve) + 1)
            long = len(curve) == LONG
            axes.plot(steps, curve / np.sqrt(steps) if long else curve, label=name)
            axes.set(xlabel="step", ylabel="regret / sqrt(step)" if long else "regret")
        else:
            axes.plot(
                list(points), [regret(each)[0][-1] for each in points.values()], "o-", label=name
            )
            sweep = "alpha" if "alpha" in title else "gap"
            axes.set(xlabel=sweep, ylabel="regret", xscale="log" if sweep == "alpha" else "linear")
    axes.set_title(title)
    axes.legend(fontsize=7)
    report.table(title, ["", *(x or "Last regret" for x in points)], rows)


def main():
    arguments = options(__doc__, episodes=2000)
    report = Report(arguments.out, "gold_task_bandit")
    trials = arguments.episodes
    figures = grids()
    cases = [
        each for lines in figures.values() for line in lines.values() for each in line.values()
    ]
    cases += [case(agent, setting) for agent in AGENTS for setting in GAPS]
    runs = run_all(play, [(*each, trials) for each in cases], arguments.jobs)

    def regret(each):
        return runs[*each, trials]

    rows = [[a, *(mean_and_error(regret(case(a, s))[1], 1) for s in GAPS)] for a in AGENTS]
    rows.append(["oracle (privileged)", *(f"{oracle_regret(s, trials):.1f}" for s in GAPS)])
    report.table("Regret at 1,000 steps, by setting", ["Agent", *GAPS], rows)
    figure, axes = panels(3, 3)
    for each, (title, lines) in zip(axes, figures.items(), strict=False):
        show(report, each, title, lines, regret)
    for unused in axes[len(figures) :]:
        unused.remove()
    report.figure(figure)
    if arguments.data:
        kwargs = {"data": arguments.data / "labels/trivia"}
        agents = [*PAPER, "thompson", "thompson(commit=True)", "optimistic-commit", "oracle"]
        results = compare(ENV, agents, min(trials, 200), REPORT_SEED, kwargs, jobs=arguments.jobs)
        rows = [[a, mean_and_error(r.evaluation.metrics["regret"], 1)] for a, r in results.items()]
        report.table("Regret on real workers (trivia)", ["Agent", "Regret"], rows)
    report.close()


if __name__ == "__main__":
    main()
