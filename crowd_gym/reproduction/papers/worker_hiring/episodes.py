"""Plays the hiring agents, and reads the paper's three measures from the outcomes."""

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import JsonObject
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.evaluation.episodes import episode_seeds, transitions
from crowd_gym.loading.agents import make_agent
from crowd_gym.loading.envs import make_env
from crowd_gym.reproduction.claims import mean, paired_ratio
from crowd_gym.reproduction.experiments import REPORT_SEED
from crowd_gym.reproduction.report import with_interval

# The paper's name for each agent.
NAMES = {"random-k": "RandomK", "top-k": "TopK", "mc-voi": "DynamicHiring"}
MEASURES = {
    "correct": "Correct answers",
    "hiring_cost": "Hiring cost",
    "training_cost": "Training cost",
}
# Tasks between the points of a curve.
CURVE_STEP = 25
# The share by which a figure may differ from the published one, or from one that it is "about".
TOLERANCE = 0.05


def play(agent: str, episodes: int, **arguments: object) -> JsonObject:
    """Each episode's measures, and the mean running totals of correct answers and of hires."""
    env = make_env("crowd/WorkerHiring-v0", arguments)
    metrics = []
    curves = []
    first_halves = []
    for env_seed, agent_seed in episode_seeds(REPORT_SEED, episodes):
        totals = []
        correct = 0
        hires = 0
        for step in transitions(env, make_agent(agent, env, agent_seed), env_seed):
            worker, kind = env.layout.decode(step.action)
            hires += kind == "hire"
            if worker is None:
                correct += int(step.reward > 0)
                totals.append((correct, hires))
        metrics.append(env.metrics())
        first_halves.append(totals[len(totals) // 2 - 1][0])
        curves.append(totals[CURVE_STEP - 1 :: CURVE_STEP])

    correct_so_far, hires_so_far = np.mean(curves, axis=0).round(1).T
    outcome = {measure: [round(each[measure]) for each in metrics] for measure in MEASURES}
    return outcome | {
        "correct_in_first_half": first_halves,
        "correct_so_far": correct_so_far.tolist(),
        "hires_so_far": hires_so_far.tolist(),
    }


def total_cost(outcome: JsonObject) -> Floats:
    costs: Floats = np.add(outcome["hiring_cost"], outcome["training_cost"])
    return costs


def saving(costs: ArrayLike, baseline_costs: ArrayLike) -> Estimate:
    """The share of a baseline's cost that an agent saves, on the same instances."""
    return paired_ratio(np.subtract(baseline_costs, costs), baseline_costs)


def measure_cells(outcome: JsonObject) -> list[str]:
    return [with_interval(mean(outcome[measure]), ",.0f") for measure in MEASURES]
