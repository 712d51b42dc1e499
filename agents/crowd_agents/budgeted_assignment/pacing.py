"""Dual mirror descent: Balseiro, Lu and Mirrokni (ICML 2020), on estimated skills."""

import math
from typing import NamedTuple

import numpy as np

from crowd_agents.budgeted_assignment.stats import BenefitStats, observed_benefit, type_values
from crowd_agents.presets import Preset, choose_preset
from crowd_gym.core.agent import BaseAgent, ProblemSpec, Transition
from crowd_gym.core.arrays import Info, Observation
from crowd_gym.core.checks import NONE, number


class _Hyperparameters(NamedTuple):
    step_size: float
    optimism: float
    shrinkage: float


_TUNED = {
    Preset.PAPER: _Hyperparameters(step_size=0.25, optimism=0.05, shrinkage=0.3),
    Preset.HARD: _Hyperparameters(step_size=0.25, optimism=0.0, shrinkage=0.2),
}


def _given_or_tuned(name: str, given: float | None, tuned: float) -> float:
    if given is None:
        return tuned
    return float((number(0, 1000) | NONE)(name, given))


class Pacing(BaseAgent):
    """Picks the largest reward minus price, and adjusts each price to spend its budget evenly.

    After each arrival, `price[i] += step_size / sqrt(arrivals) * (used[i] - budget[i] / arrivals)`,
    where `used` is 1 for the assigned type. That is the paper's rule with the Euclidean reference
    function. In the paper, rewards are observed before the choice. Here a skill is estimated by the
    worker's mean benefit, shrunk toward the type's mean, plus an exploration bonus. No arrival can
    be turned away, so prices may be negative unless the budgets exceed the arrivals.

    Args:
        spec: The problem.
        seed: Seeds the agent's random choices.
        step_size: How fast prices move. `None`, here and below, is the tuned value for the paper
            variant, or for the Hard variant if any of its mechanisms is on.
        optimism: The exploration bonus is `optimism / sqrt(observed benefits + 1)`.
        shrinkage: The pseudo-count of the type's mean in a worker's estimate.

    References:
        Balseiro, Lu and Mirrokni, "Dual Mirror Descent for Online Allocation Problems", ICML 2020.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        step_size: float | None = None,
        optimism: float | None = None,
        shrinkage: float | None = None,
    ) -> None:
        super().__init__(spec, seed)
        tuned = _TUNED[choose_preset(spec)]
        step_size = _given_or_tuned("step_size", step_size, tuned.step_size)
        self._optimism = _given_or_tuned("optimism", optimism, tuned.optimism)
        self._shrinkage = _given_or_tuned("shrinkage", shrinkage, tuned.shrinkage)
        self._arrivals: int = spec.known["arrivals"]
        self._step = step_size / math.sqrt(self._arrivals)
        self.reset()

    def reset(self) -> None:
        self._stats = BenefitStats(self._layout.rows)
        self._prices = np.zeros(self._layout.rows)
        self._has_begun = False

    def act(self, observation: Observation, info: Info) -> int:
        if not self._has_begun:
            self._begin(observation)
        index = self._stats.index(info["worker"])
        counts = self._stats.counts[index]
        skills = self._stats.shrunk_means(index, self._shrinkage)
        optimistic = skills + self._optimism / np.sqrt(counts + 1)
        return self._masked_argmax(
            self._type_values * optimistic - self._prices, info["action_mask"]
        )

    def observe(self, transition: Transition) -> None:
        if not self._has_begun:
            self._begin(transition.observation)
        self._prices -= self._step * self._rates
        if not transition.next_info["invalid_action"]:
            self._prices[transition.action] += self._step
            index = self._stats.index(transition.info["worker"])
            self._stats.add(index, transition.action, observed_benefit(transition))
        if self._has_slack:
            np.maximum(self._prices, 0, out=self._prices)

    def _begin(self, observation: Observation) -> None:
        budgets = np.rint(self._layout.read(observation, "budget_left"))
        self._rates = budgets / self._arrivals
        self._type_values = type_values(self._layout, observation)
        # A budget that must be spent to the last task is an equality, whose price has any sign.
        self._has_slack = budgets.sum() > self._arrivals
        self._has_begun = True
