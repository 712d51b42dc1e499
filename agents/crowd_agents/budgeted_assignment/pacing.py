"""Dual mirror descent: Balseiro, Lu and Mirrokni (ICML 2020), on estimated skills."""

import math

import numpy as np

from crowd_agents.budgeted_assignment.ledger import Ledger, benefit_seen, worths
from crowd_gym.core.agent import BaseAgent, ProblemSpec, Transition
from crowd_gym.core.arrays import Info, Observation
from crowd_gym.core.checks import NONE, number

# The step size, the optimism and the shrinkage: as in the paper's market, and in any other.
_TUNED_PLAIN, _TUNED_HARD = (0.25, 0.05, 0.3), (0.25, 0.0, 0.2)


class Pacing(BaseAgent):
    """Takes the largest reward less price, and moves each price to spend its budget evenly.

    After each arrival, `price[i] += step_size / sqrt(arrivals) * (used[i] - budget[i] / arrivals)`,
    where `used` is 1 for the type that was assigned. That is the paper's rule with the Euclidean
    reference function. The paper sees each reward before it chooses. Here a skill is the worker's
    mean benefit, drawn toward the type's, plus a bonus for being little known.

    Args:
        spec: The problem.
        seed: Fixes the agent's random choices.
        step_size: How fast prices move. `None`, here and below, is the tuned value for the plain
            id, or for the Hard id if any of its mechanisms is on.
        optimism: The bonus is this over the root of one more than the benefits seen.
        shrinkage: How many of a worker's benefits the type's mean counts for.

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
        tuned = _TUNED_HARD if "checked" in spec.known else _TUNED_PLAIN
        step, self._optimism, self._shrinkage = (
            default if value is None else float((number(0, 1000) | NONE)(name, value))
            for (name, value), default in zip(given.items(), tuned, strict=True)
        )
        self._arrivals: int = spec.known["arrivals"]
        self._step = step / math.sqrt(self._arrivals)
        self.reset()

    def reset(self) -> None:
        self._ledger = Ledger(self._layout.rows)
        self._prices = np.zeros(self._layout.rows)
        self._has_begun = False

    def act(self, observation: Observation, info: Info) -> int:
        if not self._has_begun:
            self._begin(observation)
        line = self._ledger.line(info["worker"])
        counts = self._ledger.counts[line]
        skills = self._ledger.shrunk_means(line, self._shrinkage)
        hopes = skills + self._optimism / np.sqrt(counts + 1)
        return self._best(self._worths * hopes - self._prices, info["action_mask"])

    def observe(self, transition: Transition) -> None:
        if not self._has_begun:
            self._begin(transition.observation)
        self._prices -= self._step * self._rates
        if not transition.next_info["invalid_action"]:
            self._prices[transition.action] += self._step
            line = self._ledger.line(transition.info["worker"])
            self._ledger.add(line, transition.action, benefit_seen(transition))
        if self._has_slack:
            np.maximum(self._prices, 0, out=self._prices)

    def _begin(self, observation: Observation) -> None:
        budgets = np.rint(self._layout.read(observation, "budget_left"))
        self._rates, self._worths = budgets / self._arrivals, worths(self._layout, observation)
        # A budget that must be spent to the last task is an equality, whose price has any sign.
        self._has_slack = budgets.sum() > self._arrivals
        self._has_begun = True
