"""A model-based agent with an empirical Bayes posterior over each worker's learning curve."""

import numpy as np

from crowd_agents.feedback import warn_without_feedback
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.checks import POSITIVE
from crowd_gym.solvers.hiring_planner import Curves, HiringPlanner
from crowd_gym.solvers.learning_curves import FLAT, accuracies, curve_grid

_REFIT_EVERY = 20
_EM_ROUNDS = 3


class BayesVOI(HiringPlanner):
    """Screens and trains workers with gold tasks, and plans each task by value of information.

    It keeps each worker's likelihood on a grid of learning curves. The prior over the grid starts
    vague and is fitted by EM to all workers seen so far. For each task it shortlists the five
    workers who would do best over the remaining tasks, and solves their decision tree exactly,
    including the practice that a hire gives.

    Args:
        spec: The problem.
        seed: Seeds tie-breaking.
        inspection: The expected number of gold tasks needed to assess a worker. A lower value
            explores more.
        doubt: The pseudo-count of the vague prior in the fit, in workers.
        caution: Multiplies the env's `value` in planning. The worker who looks best tends to be
            overestimated, and would otherwise be trained too little.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        inspection: float = 120.0,
        doubt: float = 2.0,
        caution: float = 1.5,
    ) -> None:
        self._inspection = POSITIVE("inspection", inspection)
        self._caution = POSITIVE("caution", caution)
        self._doubt: float = POSITIVE("doubt", doubt)
        self._grid = curve_grid()
        handicaps, inertias = self._grid
        # Workers tend to start between chance and perfection, and many never improve.
        guessing = 1 - 1 / spec.known["classes"]
        vague = np.exp(-0.5 * ((handicaps - 0.75 * guessing) / (0.4 * guessing)) ** 2)
        vague *= np.where(inertias == FLAT, 3.0, 1.0)
        self._vague = vague / vague.sum()
        warn_without_feedback("bayes-voi", spec)
        super().__init__(spec, seed)

    def reset(self) -> None:
        super().reset()
        workers = self._layout.rows
        self._prior = self._vague
        self._likelihoods = np.ones((workers, len(self._prior)))
        self._seen = np.zeros(workers, np.bool_)
        self._grades = 0
        self._curves = Curves(*(np.tile(each, (workers, 1)) for each in (self._prior, *self._grid)))

    def _graded(self, worker: int, task: int, right: bool) -> None:
        super()._graded(worker, task, right)
        chances = accuracies(*self._grid, float(task))
        likelihood = self._likelihoods[worker]
        likelihood *= chances if right else 1 - chances
        likelihood /= likelihood.max()
        posterior = likelihood * self._prior
        self._curves.weights[worker] = posterior / posterior.sum()
        self._seen[worker] = True
        self._grades += 1
        if self._grades % _REFIT_EVERY == 0:
            self._fit_prior()

    def _fit_prior(self) -> None:
        seen = self._likelihoods[self._seen]
        for _ in range(_EM_ROUNDS):
            counts = self._prior * ((1 / (seen @ self._prior)) @ seen) + self._doubt * self._vague
            self._prior = counts / counts.sum()
        posteriors = self._likelihoods * self._prior
        self._curves.weights[:] = posteriors / posteriors.sum(axis=1, keepdims=True)
        self._stale[:] = True
