"""Our own assigner: Bayesian skills, and prices that follow the remaining budgets."""

import numpy as np

from crowd_agents.budgeted_assignment.ledger import Ledger, benefit_seen, worths
from crowd_agents.budgeted_assignment.mixture import Mixture, improve, optimistic_skills
from crowd_gym.core.agent import BaseAgent, ProblemSpec, Transition
from crowd_gym.core.arrays import Floats, Info, Observation
from crowd_gym.core.checks import NONE, number, whole
from crowd_gym.core.errors import InputError
from crowd_gym.solvers.assignment import solve_assignment

_EM_ROUNDS = 5
# The variance of a uniform draw from 0..1: all that is known of a benefit at first.
_VAGUE = 1 / 12
# Every refit passes over all the prior's covariances for each worker and type that it has seen.
# So it takes this many covariances in an episode of this length or more, and more in a shorter one.
_MOST_COVARIANCES, _LONG_EPISODE = 400_000, 10_000


class BayesDual(BaseAgent):
    """Takes the largest optimistic skill less price, with no phase of exploring.

    The crowd teaches it a prior over skill vectors, so one task tells it something of a worker's
    other skills. At intervals it refits that prior and solves the assignment LP again, for the
    budgets that are left and workers who return as often as they have so far.

    Args:
        spec: The problem.
        seed: Fixes the agent's random choices.
        optimism: Posterior standard deviations added to each mean.
        components: Gaussians in the prior.
        interval: Arrivals between refits. `None` refits 80 times, which is every 100 of 8,000.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        optimism: float = 0.5,
        components: int = 6,
        interval: int | None = None,
    ) -> None:
        super().__init__(spec, seed)
        self._optimism: float = number(0)("optimism", optimism)
        self._components: int = whole(1, 100)("components", components)
        self._arrivals: int = spec.known["arrivals"]
        types = spec.layout.rows
        most = _MOST_COVARIANCES * _LONG_EPISODE // min(self._arrivals, _LONG_EPISODE)
        if self._components * types**2 > most:
            raise InputError(
                f"bayes-dual cannot fit {types:,} task types with components={components}: "
                f"components times the square of the types must be at most {most:,}"
            )
        interval = (whole(1) | NONE)("interval", interval)
        self._interval: int = interval or max(25, self._arrivals // 80)
        self.reset()

    def reset(self) -> None:
        types, components = self._layout.rows, self._components
        self._ledger = Ledger(types)
        self._prices = np.zeros(types)
        self._worths = np.ones(types)
        self._time = 0
        self._scatter = 0.0
        self._noise = _VAGUE
        self._prior = Mixture(
            np.full(components, 1 / components),
            np.full((components, types), 0.5),
            np.tile(_VAGUE * np.eye(types), (components, 1, 1)),
        )

    def act(self, observation: Observation, info: Info) -> int:
        if self._time == 0:
            self._worths = worths(self._layout, observation)
        line = self._ledger.line(info["worker"])
        return self._best(
            self._rewards(slice(line, line + 1))[0] - self._prices, info["action_mask"]
        )

    def observe(self, transition: Transition) -> None:
        self._time += 1
        if not transition.next_info["invalid_action"]:
            line, row = self._ledger.line(transition.info["worker"]), transition.action
            benefit = benefit_seen(transition)
            if benefit is not None and (count := self._ledger.counts[line, row]):
                # Welford's update of the squares around each pair's own mean.
                surprise = benefit - self._ledger.totals[line, row] / count
                self._scatter += surprise**2 * count / (count + 1)
            self._ledger.add(line, row, benefit)
        if self._time % self._interval == 0 and self._time < self._arrivals:
            self._fit_prior()
            self._set_prices(self._layout.read(transition.next_observation, "budget_left"))

    def _rewards(self, lines: slice) -> Floats:
        counts, totals = self._ledger.counts[lines], self._ledger.totals[lines]
        skills = optimistic_skills(self._prior, counts, totals, self._noise, self._optimism)
        return self._worths * skills

    def _fit_prior(self) -> None:
        seen = slice(len(self._ledger))
        counts, totals = self._ledger.counts[seen], self._ledger.totals[seen]
        repeats = counts.sum() - np.count_nonzero(counts)
        self._noise = float((self._scatter + _VAGUE) / (repeats + 1))
        if self._time == self._interval:
            # EM cannot part equal components, so each starts at some worker's record.
            chosen = self._rng.choice(len(counts), self._components, p=_shares(counts.sum(axis=1)))
            self._prior = self._prior._replace(means=self._ledger.means(seen)[chosen])
        for _ in range(_EM_ROUNDS):
            self._prior = improve(self._prior, counts, totals, self._noise)

    def _set_prices(self, budgets_left: Floats) -> None:
        seen = slice(len(self._ledger))
        visits = _shares(self._ledger.assigned[seen].sum(axis=1)) * (self._arrivals - self._time)
        self._prices = solve_assignment(self._rewards(seen), visits, budgets_left).prices


def _shares(amounts: Floats) -> Floats:
    return np.asarray((amounts + 1e-9) / (amounts + 1e-9).sum())
