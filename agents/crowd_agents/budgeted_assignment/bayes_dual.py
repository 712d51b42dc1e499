"""A model-based agent with Bayesian skill estimates and dual prices for the budgets."""

import numpy as np

from crowd_agents.budgeted_assignment.beliefs import Beliefs, ClusterBeliefs, MixtureBeliefs
from crowd_agents.budgeted_assignment.stats import observed_benefit, type_values
from crowd_agents.presets import Preset, choose_preset
from crowd_gym.core.agent import BaseAgent, ProblemSpec, Transition
from crowd_gym.core.arrays import Floats, Info, Observation
from crowd_gym.core.checks import NONE, number, whole
from crowd_gym.core.errors import InputError
from crowd_gym.solvers.assignment import smooth_prices, solve_assignment

# The softmax temperature of the prices, as a fraction of the mean task value. It is tuned.
_TEMPERATURE = 0.05
_COMPONENTS = {Preset.PAPER: 6, Preset.HARD: 10}
# Every refit passes over all the prior's covariances for each worker and type that it has seen.
# This limits the covariance entries in a long episode. A shorter episode may have more.
_MAX_COVARIANCES = 400_000
_LONG_EPISODE = 10_000


class BayesDual(BaseAgent):
    """Picks the largest optimistic skill minus dual price, with no exploration phase.

    It fits a prior over skill vectors to all workers, so one task is informative about a worker's
    other skills. Periodically it refits the prior and solves the assignment LP for the remaining
    budgets, assuming that workers keep arriving at their observed rates.

    With any mechanism of the Hard variant on, it clusters workers by Gibbs sampling instead of EM.
    Under drift it saves budget for the clusters that have arrived least.

    Args:
        spec: The problem.
        seed: Seeds the agent's random choices.
        optimism: Posterior standard deviations added to each mean.
        components: Gaussians in the prior. `None` is 6, or 10 with Gibbs sampling.
        interval: Arrivals between refits. `None` refits 80 times, which is every 100 of 8,000.

    Raises:
        InputError: If there are too many task types to fit full covariance matrices.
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
        types = spec.layout.rows

        preset = choose_preset(spec)
        self._is_hard = preset is Preset.HARD
        components = (whole(1, 100) | NONE)("components", components)
        self._components: int = components or _COMPONENTS[preset]
        most = _MAX_COVARIANCES * _LONG_EPISODE // min(self._arrivals, _LONG_EPISODE)
        if not self._is_hard and self._components * types**2 > most:
            raise InputError(
                f"bayes-dual cannot fit {types:,} task types with components={components}: "
                f"components times the square of the types must be at most {most:,}"
            )

        interval = (whole(1) | NONE)("interval", interval)
        self._interval: int = interval or max(25, self._arrivals // 80)
        self.reset()

    def reset(self) -> None:
        types = self._layout.rows
        self._beliefs = self._make_beliefs()
        self._prices = np.zeros(types)
        self._type_values = np.ones(types)
        self._time = 0

    def _make_beliefs(self) -> Beliefs:
        types = self._layout.rows
        if self._is_hard:
            drift = self._spec.known["drift"]
            return ClusterBeliefs(types, self._optimism, self._rng, self._components, drift)
        return MixtureBeliefs(types, self._optimism, self._rng, self._components)

    def act(self, observation: Observation, info: Info) -> int:
        skills = self._beliefs.skills(self._beliefs.stats.index(info["worker"]))
        if self._time == 0 and self._is_hard:
            self._type_values = type_values(self._layout, observation)
            # With no prices, the first arrivals would get the most valuable types.
            self._prices = self._type_values * skills
        return self._masked_argmax(self._type_values * skills - self._prices, info["action_mask"])

    def observe(self, transition: Transition) -> None:
        self._time += 1
        if not transition.next_info["invalid_action"]:
            index = self._beliefs.stats.index(transition.info["worker"])
            self._beliefs.add(index, transition.action, observed_benefit(transition))
        if self._time % self._interval == 0 and self._time < self._arrivals:
            skills, shares = self._beliefs.refit()
            left = self._layout.read(transition.next_observation, "budget_left")
            self._prices = self._price(self._type_values * skills, shares, left)

    def _price(self, rewards: Floats, shares: Floats, left: Floats) -> Floats:
        to_come = self._arrivals - self._time
        # Smooth prices would fill every type alike, which is wrong where budget is to spare.
        if self._is_hard and np.rint(left).sum() <= to_come:
            return smooth_prices(
                rewards, shares, np.rint(left), _TEMPERATURE * self._type_values.mean()
            )
        return solve_assignment(rewards, shares * to_come, left).prices
