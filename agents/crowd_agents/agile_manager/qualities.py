"""`bayes-planner`'s posterior over each worker's quality, on a grid."""

from itertools import product

import numpy as np

from crowd_gym.core.arrays import Array, Bools, Floats
from crowd_gym.solvers.rounds import DIFFICULTY

QUALITIES = np.linspace(0.025, 1.0, 40)
# No outcome is taken as impossible, so that a wrong model cannot empty a posterior.
MIN_LIKELIHOOD = 1e-3
_MIDDLES = (0.35, 0.5, 0.65, 0.8)
_SLOPES = np.linspace(-0.4, 0.4, 9)
# A team's qualities may follow a line in productivity: its mean, slope and noise. The last
# column is the share of people at the two ends of the scale.
_TEAMS = np.array(list(product(_MIDDLES, _SLOPES, (0.08, 0.18, 0.4), [0.0])))
_SPLIT_TEAMS = np.array(list(product(_MIDDLES, _SLOPES[::2], [0.4], (0.3, 0.6, 0.9))))


class Qualities:
    """The likelihood of each worker's quality, under a hierarchical prior over kinds of team.

    With `pooling`, every worker's outcomes inform that prior, even after the worker has left. With
    `split`, the prior includes bimodal teams of very good and very poor workers.
    """

    def __init__(self, workers: int, pooling: bool, split: bool) -> None:
        self._pooling = pooling
        self._teams = np.vstack([_TEAMS, _SPLIT_TEAMS]) if split else _TEAMS
        self._likelihoods = np.ones((workers, len(QUALITIES)))
        self._leavers_log_evidence = np.zeros((len(self._teams), 1, 1))

    def learn(self, worker: int, probs: Floats) -> None:
        """Updates a worker, given the probability of the observed outcome at each quality."""
        self._likelihoods[worker] *= MIN_LIKELIHOOD + probs
        self._likelihoods[worker] /= self._likelihoods[worker].max()

    def replace(self, leavers: Bools, productivity: Floats) -> None:
        if self._pooling and leavers.any():
            evidence = self._by_team(productivity, leavers).sum(axis=2, keepdims=True)
            self._leavers_log_evidence += np.log(evidence).sum(axis=1, keepdims=True)
        self._likelihoods[leavers] = 1.0

    def posteriors(self, productivity: Floats) -> Floats:
        joint = self._likelihoods
        if self._pooling:
            by_team = self._by_team(productivity, slice(None))
            evidence = by_team.sum(axis=2, keepdims=True)
            fit = np.log(evidence).sum(axis=1, keepdims=True) + self._leavers_log_evidence
            joint = (np.exp(fit - fit.max()) * by_team / evidence).sum(axis=0)
        return np.asarray(joint / joint.sum(axis=1, keepdims=True))

    def _by_team(self, productivity: Floats, workers: Bools | slice) -> Floats:
        """Prior times likelihood, as (kind of team, worker, quality)."""
        speed = (productivity - productivity.mean()) / (productivity.std() or 1.0)
        middle, slope, scatter, at_ends = self._teams.T[..., None, None]
        centre = np.clip(middle + slope * speed[workers, None], 0, 1)
        priors = np.exp(-0.5 * ((QUALITIES - centre) / scatter) ** 2) + 1e-9
        priors /= priors.sum(axis=2, keepdims=True)
        priors *= 1 - at_ends
        priors[..., :1] += at_ends * (1 - centre)
        priors[..., -1:] += at_ends * centre
        return np.asarray(priors * self._likelihoods[workers])


def success_probs(tasks: Array) -> Floats:
    """Returns each task's success probability at each quality of the grid."""
    return np.minimum(QUALITIES / tasks[:, DIFFICULTY, None].astype(np.float64).round(6), 1.0)
