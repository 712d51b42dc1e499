"""Plays the paper's trials, and reads their regrets from the stored outcomes.

Trials are stored as the means of equal groups. The groups are independent, and each has the same
env seeds for every agent, so they give paired intervals as single trials would.
"""

from collections.abc import Iterable
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import JsonObject, ReadOnlyArguments
from crowd_gym.core.vector import CrowdVectorEnv
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.evaluation.episodes import curve_points
from crowd_gym.loading.agents import make_agent
from crowd_gym.reproduction.claims import Outcomes, paired_difference
from crowd_gym.reproduction.experiments import REPORT_SEED, Run, Setup

PAPER_AGENTS = ("gr", "ur", "epsilon-first")
# The settings of Fig. 3, which have 10, 15 and 25 categories.
SIZE_SETTINGS = (3, 4, 5)
STEPS = 1000
_TRIALS = 2000
_QUICK_TRIALS = 100
_GROUPS = 20


class Case(NamedTuple):
    """An agent in a setting of Table 1. In setting 2, `x` is both the paper's x and its y."""

    agent: str
    setting: int = 1
    steps: int = STEPS
    x: float | None = None

    @property
    def env_arguments(self) -> dict[str, float]:
        arguments: dict[str, float] = {"setting": self.setting, "steps": self.steps}
        if self.x is not None:
            arguments |= {"x": self.x, "y": self.x}
        return arguments

    @property
    def name(self) -> str:
        listed = ", ".join(f"{name}={value}" for name, value in self.env_arguments.items())
        return f"{self.agent} with {listed}"

    def regrets(self, outcomes: Outcomes) -> Floats:
        """Each group's mean regret at the last step."""
        return np.array(outcomes[self.name]["regret"])

    def mean_regret(self, outcomes: Outcomes) -> float:
        return float(self.regrets(outcomes).mean())

    def curve(self, outcomes: Outcomes) -> tuple[Floats, Floats]:
        """Evenly spaced steps, and the mean regret up to each."""
        return curve_points(self.steps).astype(float), np.array(outcomes[self.name]["curve"])


def runs_of(cases: Iterable[Case], setup: Setup) -> dict[str, Run]:
    trials = _QUICK_TRIALS if setup.quick else _TRIALS
    return {
        case.name: Run(
            play, {"agent": case.agent, "env_arguments": case.env_arguments, "trials": trials}
        )
        for case in cases
    }


def play(agent: str, env_arguments: ReadOnlyArguments, trials: int) -> JsonObject:
    """Plays all the trials as one batch."""
    # The paper's agents never read a reward, so the dense reward changes nothing that they do.
    envs = gym.make_vec("crowd/GoldTaskBandit-v0", trials, reward="dense", **env_arguments)
    assert isinstance(envs, CrowdVectorEnv)
    policy = make_agent(agent, envs, REPORT_SEED)
    steps = env_arguments["steps"]
    points = curve_points(steps)

    observations, infos = envs.reset(seed=REPORT_SEED)
    earned = np.zeros(trials)
    earned_at_points = []
    for count in np.diff(points, prepend=0):
        for _ in range(count):
            observations, rewards, _, _, infos = envs.step(policy.act(observations, infos))
            earned += rewards
        earned_at_points.append(earned.copy())

    metrics = envs.metrics()
    best_per_step = (metrics["regret"] + earned) / steps
    regrets = np.outer(points, best_per_step) - earned_at_points
    by_group = regrets.reshape(len(points), _GROUPS, -1).mean(axis=2)
    return {
        "regret": by_group[-1].round(2).tolist(),
        "regret_halfway": by_group[len(points) // 2 - 1].round(2).tolist(),
        "curve": by_group.mean(axis=1).round(1).tolist(),
        "gold": float(metrics["gold"].mean()),
    }


def lead(outcomes: Outcomes, one: Case, other: Case) -> Estimate:
    """How much lower the first case's regret is than the second's."""
    return paired_difference(other.regrets(outcomes), one.regrets(outcomes))


def smallest(estimates: Iterable[Estimate]) -> Estimate:
    """Its interval is above zero if all of theirs are, and below zero if any of theirs is."""
    values, lows, highs = zip(*estimates, strict=True)
    return Estimate(min(values), min(lows), min(highs))
