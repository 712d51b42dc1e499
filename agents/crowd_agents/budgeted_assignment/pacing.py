"""Dual mirror descent: Balseiro, Lu and Mirrokni (ICML 2020), on estimated skills."""

import math

import numpy as np

from crowd_agents.budgeted_assignment.stats import BenefitStats, observed_benefit, type_values
from crowd_gym.core.agent import BaseAgent, ProblemSpec, Transition
from crowd_gym.core.arrays import Info, Observation
from crowd_gym.core.checks import NONE, number

# The step size, the optimism and the shrinkage: for the paper variant and the Hard variant.
_TUNED_PAPER = (0.25, 0.05, 0.3)
_TUNED_HARD = (0.25, 0.0, 0.2)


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
        given = {"step_size": step_size, "optimism": optimism, "shrinkage": shrinkage}
        tuned = _TUNED_HARD if "checked" in spec.known else _TUNED_PAPER
        step, self._optimism, self._shrinkage = (
            default if value is None else float((number(0, 1000) | NONE)(name, value))
            for (name, value), default in zip(given.items(), tuned, strict=True)
        )
        self._arrivals: int = spec.known["arrivals"]
        self._step = step / math.sqrt(self._arrivals)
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
