"""Ho and Vaughan (2012): Fig. 2(a), (b) and (c), the sweep of the sampling ratio, and all ratios.

python benchmarks/papers/budgeted_assignment.py [--data FOLDER]
"""

import numpy as np
from shared import REPORT_SEED, Report, mean_and_error, options, panels, run_all

from crowd_gym import make_agent
from crowd_gym.evaluation.episodes import episode_seeds, transitions
from crowd_gym.loading.envs import make_env

ENV = "crowd/BudgetedAssignment-v0"
LEARNERS = ["gamma-first", "gamma-greedy", "dta"]
AGENTS = ["random", *LEARNERS, "dta(freeze=True)", "pacing", "learn-weights", "bayes-dual"]
GAMMAS = [0.001, 0.005, 0.02, 0.05, 0.1, 0.2, 0.4]
LENGTHS = [250, 500, 1000, 2000, 3000, 5000, 8000]
SWEEP_EPISODES = 10  # As in the paper.


def play(agent, kwargs, episodes):
    """The mean cumulative benefit at each step, and each episode's ratio to the optimum."""
    env = make_env(ENV, dict(kwargs))
    curves = []
    ratios = []
    for env_seed, agent_seed in episode_seeds(REPORT_SEED, episodes):
        steps = transitions(env, make_agent(agent, env, agent_seed), env_seed)
        curves.append(np.cumsum([step.reward for step in steps]))
        ratios.append(env.metrics()["ratio"])
    return np.mean(curves, axis=0), ratios


def main():
    arguments = options(__doc__, episodes=20)
    report = Report(arguments.out, "budgeted_assignment")
    episodes = arguments.episodes
    few = min(episodes, SWEEP_EPISODES)
    settings = {
        "expertise": (),
        "skills": (("scenario", "skills"),),
        "skills, bursty": (("scenario", "skills"), ("order", "bursty")),
    }
    if arguments.data:
        settings["trivia"] = (("data", arguments.data / "labels/trivia"),)
    cuts = {length: (("arrivals", length), ("cut_from", 8000)) for length in LENGTHS}
    cases = [(agent, kwargs, episodes) for kwargs in settings.values() for agent in AGENTS]
    cases += [(f"{agent}(gamma={gamma})", (), few) for agent in LEARNERS for gamma in GAMMAS]
    cases += [(agent, cut, few) for agent in ["random", *LEARNERS] for cut in cuts.values()]
    runs = run_all(play, cases, arguments.jobs)

    def gain(agent, kwargs, count):
        return runs[agent, kwargs, count][0] - runs["random", kwargs, count][0]

    ratios = [
        [agent, *(mean_and_error(runs[agent, each, episodes][1], 4) for each in settings.values())]
        for agent in AGENTS
    ]
    report.table("Ratio to the offline optimum", ["Agent", *settings], ratios)
    steps = np.array([2000, 4000, 6000, 8000])
    gains = [[agent, *gain(agent, (), episodes)[steps - 1].round()] for agent in LEARNERS]
    report.table("Gain over random in expertise, by step", ["Agent", *steps], gains)

    figure, (expertise, skills, lengths, sweep) = panels(2, 2)
    for axes, letter, name in ((expertise, "a", "expertise"), (skills, "b", "skills")):
        for agent in [*LEARNERS, "bayes-dual"]:
            axes.plot(gain(agent, settings[name], episodes), label=agent)
        axes.set(title=f"Fig. 2({letter}): {name}", xlabel="step", ylabel="gain over random")
    expertise.legend()
    by_length = []
    by_gamma = []
    for agent in LEARNERS:
        per_step = [gain(agent, cut, few)[-1] / length for length, cut in cuts.items()]
        ratio = [np.mean(runs[f"{agent}(gamma={gamma})", (), few][1]) for gamma in GAMMAS]
        lengths.plot(LENGTHS, per_step, "o-")
        sweep.semilogx(GAMMAS, ratio, "o-")
        by_length.append([agent, *(f"{value:.3f}" for value in per_step)])
        by_gamma.append([agent, *(f"{value:.3f}" for value in ratio)])
    lengths.set(title="Fig. 2(c): the first m arrivals", xlabel="m", ylabel="gain per step")
    sweep.set(title="The sampling ratio, in expertise", xlabel="gamma", ylabel="ratio to optimum")
    report.table("Gain per step, by number of arrivals", ["Agent", *LENGTHS], by_length)
    report.table("Ratio, by gamma", ["Agent", *GAMMAS], by_gamma)
    report.figure(figure)
    report.close()


if __name__ == "__main__":
    main()
