"""`bayes-dual`'s two hierarchical models of workers' skills."""

import numpy as np

from crowd_agents.budgeted_assignment import gibbs
from crowd_agents.budgeted_assignment.mixture import Mixture, em_step, optimistic_skills
from crowd_agents.budgeted_assignment.stats import BenefitStats
from crowd_gym.core.arrays import Floats

_EM_ROUNDS = 5
_CHAINS = 4
# The variance of a uniform draw from 0..1: all that is known of a benefit at first.
_UNIFORM_VARIANCE = 1 / 12
# The prior fraction of skill variance that lies within clusters, and the prior's pseudo-count.
_WITHIN_SHARE = 0.15
_PRIOR_PAIRS = 20
# Tuned: how far drift shifts future arrivals toward workers and clusters that were rare so far.
_WORKER_SHIFT = 2.0
_CLUSTER_SHIFT = 5.0
_MIN_SHARE = 0.15


class Beliefs:
    """Holds the observed benefits, and estimates their variance around the skill."""

    def __init__(self, types: int, optimism: float, rng: np.random.Generator) -> None:
        self.stats = BenefitStats(types)
        self._optimism = optimism
        self._rng = rng
        self._scatter = 0.0

    def skills(self, index: int) -> Floats:
        """One worker's posterior means, plus `optimism` standard deviations."""
        raise NotImplementedError

    def refit(self) -> tuple[Floats, Floats]:
        """Refits the prior. Returns all workers' optimistic skills and expected arrival shares."""
        raise NotImplementedError

    def add(self, index: int, row: int, benefit: float | None) -> None:
        count = self.stats.counts[index, row]
        if benefit is not None and count > 0:
            # Welford's update of the squares around each pair's own mean.
            residual = benefit - self.stats.totals[index, row] / count
            self._scatter += residual**2 * count / (count + 1)
        self.stats.add(index, row, benefit)

    def _records(self) -> tuple[Floats, Floats, float]:
        """Returns the counts, the totals and the noise variance."""
        workers = len(self.stats)
        counts = self.stats.counts[:workers]
        totals = self.stats.totals[:workers]
        repeats = counts.sum() - np.count_nonzero(counts)
        return counts, totals, float((self._scatter + _UNIFORM_VARIANCE) / (repeats + 1))


class MixtureBeliefs(Beliefs):
    """A Gaussian mixture with full covariances, fitted by EM. It suits few types and much data."""

    def __init__(
        self, types: int, optimism: float, rng: np.random.Generator, components: int
    ) -> None:
        super().__init__(types, optimism, rng)
        self._noise = _UNIFORM_VARIANCE
        self._is_fitted = False
        self._prior = Mixture(
            np.full(components, 1 / components),
            np.full((components, types), 0.5),
            np.tile(_UNIFORM_VARIANCE * np.eye(types), (components, 1, 1)),
        )

    def skills(self, index: int) -> Floats:
        counts = self.stats.counts[index : index + 1]
        totals = self.stats.totals[index : index + 1]
        return np.asarray(self._skills(counts, totals)[0])

    def refit(self) -> tuple[Floats, Floats]:
        counts, totals, self._noise = self._records()
        shares = _shares(counts.sum(axis=1))
        if not self._is_fitted:
            # EM cannot separate equal components, so each starts at some worker's record.
            chosen = self._rng.choice(len(counts), len(self._prior.weights), p=shares)
            self._prior = self._prior._replace(means=self.stats.means(slice(len(counts)))[chosen])
            self._is_fitted = True
        for _ in range(_EM_ROUNDS):
            self._prior = em_step(self._prior, counts, totals, self._noise)
        return self._skills(counts, totals), shares

    def _skills(self, counts: Floats, totals: Floats) -> Floats:
        return optimistic_skills(self._prior, counts, totals, self._noise, self._optimism)


class ClusterBeliefs(Beliefs):
    """An average over sampled clusterings, for many types and little data, where EM overfits."""

    def __init__(
        self, types: int, optimism: float, rng: np.random.Generator, components: int, drift: float
    ) -> None:
        super().__init__(types, optimism, rng)
        self._drift = drift
        self._model = gibbs.Model(
            0.5, _UNIFORM_VARIANCE, _WITHIN_SHARE * _UNIFORM_VARIANCE, _UNIFORM_VARIANCE
        )
        self._chains = gibbs.empty_chains(len(self.stats.counts), _CHAINS, components, types)

    def skills(self, index: int) -> Floats:
        return np.asarray(self._sweep(index, index + 1)[0])

    def add(self, index: int, row: int, benefit: float | None) -> None:
        self._add_workers(index, index + 1, -1)
        super().add(index, row, benefit)
        self._add_workers(index, index + 1, 1)

    def refit(self) -> tuple[Floats, Floats]:
        workers = len(self.stats)
        self._add_workers(0, workers, -1)
        self._model = self._fit_model()
        self._add_workers(0, workers, 1)
        return self._sweep(0, workers), self._future_shares()

    def _resized_chains(self) -> gibbs.Chains:
        more = len(self.stats.counts) - len(self._chains.clusters)
        if more:
            longer = np.vstack([self._chains.clusters, np.full((more, _CHAINS), -1)])
            self._chains = self._chains._replace(clusters=longer)
        return self._chains

    def _add_workers(self, first: int, stop: int, sign: int) -> None:
        gibbs.add_workers(
            self._resized_chains(),
            self._model,
            self.stats.counts,
            self.stats.totals,
            first,
            stop,
            sign,
        )

    def _sweep(self, first: int, stop: int) -> Floats:
        uniforms = self._rng.random((stop - first, _CHAINS))
        moments = gibbs.sweep(
            self._resized_chains(),
            self._model,
            self.stats.counts,
            self.stats.totals,
            first,
            uniforms,
        )
        return np.asarray(moments[:, 0] + self._optimism * np.sqrt(moments[:, 1]))

    def _fit_model(self) -> gibbs.Model:
        """Estimates the variance components by the method of moments."""
        counts, totals, noise = self._records()
        workers, rows = counts.nonzero()
        means = totals[workers, rows] / counts[workers, rows]
        sampling_var = noise / counts[workers, rows]
        types = counts.shape[1]

        centre = float((means.sum() + _PRIOR_PAIRS * 0.5) / (len(means) + _PRIOR_PAIRS))
        excess = ((means - centre) ** 2 - sampling_var).sum()
        total = max((excess + _PRIOR_PAIRS * _UNIFORM_VARIANCE) / (len(means) + _PRIOR_PAIRS), 1e-4)

        # The variance within clusters, averaged over the chains.
        excess = _PRIOR_PAIRS * _WITHIN_SHARE * total
        freedom = float(_PRIOR_PAIRS)
        for chain in self._chains.clusters[workers].T:
            _, cell, sizes = np.unique(
                chain * types + rows, return_inverse=True, return_counts=True
            )
            deviations = means - (np.bincount(cell, means) / sizes)[cell]
            free = 1 - 1 / sizes[cell]
            excess += (deviations**2 - free * sampling_var).sum() / _CHAINS
            freedom += free.sum() / _CHAINS
        within = float(np.clip(excess / freedom, 0.05 * total, 0.95 * total))
        return gibbs.Model(centre, float(total - within), within, noise)

    def _future_shares(self) -> Floats:
        """Predicts arrival shares. Under drift, frequent workers are expected to come less."""
        visits = self.stats.assigned[: len(self.stats)].sum(axis=1)
        shares = _shares(visits ** max(1 - _WORKER_SHIFT * self._drift, 0))
        chains = self._chains.clusters[: len(visits)].T + 1
        crowded = np.array([np.bincount(chain, shares)[chain] for chain in chains]) + _MIN_SHARE
        return _shares(shares * (crowded ** (-_CLUSTER_SHIFT * self._drift)).mean(axis=0))


def _shares(amounts: Floats) -> Floats:
    return np.asarray((amounts + 1e-9) / (amounts + 1e-9).sum())
