"""Our own assigner: Bayesian skills, and prices that follow the remaining budgets."""

import numpy as np

from crowd_agents.budgeted_assignment.beliefs import KindBeliefs, MixtureBeliefs
from crowd_agents.budgeted_assignment.ledger import benefit_seen, worths
from crowd_gym.core.agent import BaseAgent, ProblemSpec, Transition
from crowd_gym.core.arrays import Floats, Info, Observation
from crowd_gym.core.checks import NONE, number, whole
from crowd_gym.core.errors import InputError
from crowd_gym.solvers.assignment import smooth_prices, solve_assignment

# Tuned, as a share of the mean worth.
_SOFTNESS = 0.05
# Every refit passes over all the prior's covariances for each worker and type that it has seen.
# So it takes this many covariances in an episode of this length or more, and more in a shorter one.
_MOST_COVARIANCES, _LONG_EPISODE = 400_000, 10_000


class BayesDual(BaseAgent):
    """Takes the largest optimistic skill less price, with no phase of exploring.

    The crowd teaches it a prior over skill vectors, so one task tells it something of a worker's
    other skills. At intervals it refits that prior and solves the assignment LP again, for the
    budgets that are left and workers who return as often as they have so far.

    With any mechanism of the Hard id on, it samples hidden kinds of worker in place of EM, and
    under drift it saves budget for the kinds that it has met least.

    Args:
        spec: The problem.
        seed: Fixes the agent's random choices.
        optimism: Posterior standard deviations added to each mean.
        components: Gaussians in the prior. `None` is 6, or 10 where kinds are sampled.
        interval: Arrivals between refits. `None` refits 80 times, which is every 100 of 8,000.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        optimism: float = 0.5,
        components: int | None = None,
        interval: int | None = None,
    ) -> None:
        super().__init__(spec, seed)
        self._optimism: float = number(0)("optimism", optimism)
        self._arrivals: int = spec.known["arrivals"]
        types, self._is_varied = spec.layout.rows, "checked" in spec.known
        components = (whole(1, 100) | NONE)("components", components)
        self._components: int = components or (10 if self._is_varied else 6)
        most = _MOST_COVARIANCES * _LONG_EPISODE // min(self._arrivals, _LONG_EPISODE)
        if not self._is_varied and self._components * types**2 > most:
            raise InputError(
                f"bayes-dual cannot fit {types:,} task types with components={components}: "
                f"components times the square of the types must be at most {most:,}"
            )
        interval = (whole(1) | NONE)("interval", interval)
        self._interval: int = interval or max(25, self._arrivals // 80)
        self.reset()

    def reset(self) -> None:
        types, known = self._layout.rows, self._spec.known
        shared = types, self._optimism, self._rng, self._components
        self._beliefs = (
            KindBeliefs(*shared, known["drift"]) if self._is_varied else MixtureBeliefs(*shared)
        )
        self._prices, self._worths = np.zeros(types), np.ones(types)
        self._time = 0

    def act(self, observation: Observation, info: Info) -> int:
        skills = self._beliefs.skills(self._beliefs.ledger.line(info["worker"]))
        if self._time == 0 and self._is_varied:
            self._worths = worths(self._layout, observation)
            # With no prices, the first comers would get the types that are worth most.
            self._prices = self._worths * skills
        return self._best(self._worths * skills - self._prices, info["action_mask"])

    def observe(self, transition: Transition) -> None:
        self._time += 1
        if not transition.next_info["invalid_action"]:
            line = self._beliefs.ledger.line(transition.info["worker"])
            self._beliefs.add(line, transition.action, benefit_seen(transition))
        if self._time % self._interval == 0 and self._time < self._arrivals:
            skills, shares = self._beliefs.refit()
            left = self._layout.read(transition.next_observation, "budget_left")
            self._prices = self._price(self._worths * skills, shares, left)

    def _price(self, rewards: Floats, shares: Floats, left: Floats) -> Floats:
        to_come = self._arrivals - self._time
        # Smooth prices would fill every type alike, which is wrong where budget is to spare.
        if self._is_varied and np.rint(left).sum() <= to_come:
            return smooth_prices(rewards, shares, np.rint(left), _SOFTNESS * self._worths.mean())
        return solve_assignment(rewards, shares * to_come, left).prices
