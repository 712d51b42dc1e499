"""The two ways in which `bayes-dual` learns of a worker from the crowd."""

import numpy as np

from crowd_agents.budgeted_assignment import kinds
from crowd_agents.budgeted_assignment.ledger import Ledger
from crowd_agents.budgeted_assignment.mixture import Mixture, improve, optimistic_skills
from crowd_gym.core.arrays import Floats

_EM_ROUNDS, _CHAINS = 5, 4
# The variance of a uniform draw from 0..1: all that is known of a benefit at first.
_VAGUE = 1 / 12
# Kinds are taken to leave this share of the variance of skills, as if so many pairs had shown it.
_UNEXPLAINED, _IMAGINED_PAIRS = 0.15, 20
# Tuned: how far drift turns the crowd to come toward the workers and kinds that were rare so far.
_WORKER_TURN, _KIND_TURN, _LEAST_SHARE = 2.0, 5.0, 0.15


class Beliefs:
    """Keeps the benefits seen, and the variance of one around the skill."""

    def __init__(self, types: int, optimism: float, rng: np.random.Generator) -> None:
        self.ledger = Ledger(types)
        self._optimism, self._rng, self._scatter = optimism, rng, 0.0

    def skills(self, line: int) -> Floats:
        """One worker's posterior means, plus `optimism` standard deviations."""
        raise NotImplementedError

    def refit(self) -> tuple[Floats, Floats]:
        """Everyone's optimistic skills, and their shares of the arrivals to come."""
        raise NotImplementedError

    def add(self, line: int, row: int, benefit: float | None) -> None:
        if benefit is not None and (count := self.ledger.counts[line, row]):
            # Welford's update of the squares around each pair's own mean.
            surprise = benefit - self.ledger.totals[line, row] / count
            self._scatter += surprise**2 * count / (count + 1)
        self.ledger.add(line, row, benefit)

    def _records(self) -> tuple[Floats, Floats, float]:
        """The counts, the totals and the noise."""
        counts, totals = (
            each[: len(self.ledger)] for each in (self.ledger.counts, self.ledger.totals)
        )
        repeats = counts.sum() - np.count_nonzero(counts)
        return counts, totals, float((self._scatter + _VAGUE) / (repeats + 1))


class MixtureBeliefs(Beliefs):
    """Full covariances by EM, which suits a few types and many benefits."""

    def __init__(
        self, types: int, optimism: float, rng: np.random.Generator, components: int
    ) -> None:
        super().__init__(types, optimism, rng)
        self._noise, self._is_fitted = _VAGUE, False
        self._prior = Mixture(
            np.full(components, 1 / components),
            np.full((components, types), 0.5),
            np.tile(_VAGUE * np.eye(types), (components, 1, 1)),
        )

    def skills(self, line: int) -> Floats:
        counts, totals = self.ledger.counts[line : line + 1], self.ledger.totals[line : line + 1]
        return np.asarray(self._skills(counts, totals)[0])

    def refit(self) -> tuple[Floats, Floats]:
        counts, totals, self._noise = self._records()
        shares = _shares(counts.sum(axis=1))
        if not self._is_fitted:
            # EM cannot part equal components, so each starts at some worker's record.
            chosen = self._rng.choice(len(counts), len(self._prior.weights), p=shares)
            self._prior = self._prior._replace(means=self.ledger.means(slice(len(counts)))[chosen])
            self._is_fitted = True
        for _ in range(_EM_ROUNDS):
            self._prior = improve(self._prior, counts, totals, self._noise)
        return self._skills(counts, totals), shares

    def _skills(self, counts: Floats, totals: Floats) -> Floats:
        return optimistic_skills(self._prior, counts, totals, self._noise, self._optimism)


class KindBeliefs(Beliefs):
    """An average over sampled groupings. With many types and few benefits, EM would overfit."""

    def __init__(
        self, types: int, optimism: float, rng: np.random.Generator, components: int, drift: float
    ) -> None:
        super().__init__(types, optimism, rng)
        self._drift = drift
        self._model = kinds.Model(0.5, _VAGUE, _UNEXPLAINED * _VAGUE, _VAGUE)
        self._chains = kinds.empty_chains(len(self.ledger.counts), _CHAINS, components, types)

    def skills(self, line: int) -> Floats:
        return np.asarray(self._sweep(line, line + 1)[0])

    def add(self, line: int, row: int, benefit: float | None) -> None:
        self._enrol(line, line + 1, -1)
        super().add(line, row, benefit)
        self._enrol(line, line + 1, 1)

    def refit(self) -> tuple[Floats, Floats]:
        workers = len(self.ledger)
        self._enrol(0, workers, -1)
        self._model = self._fit_model()
        self._enrol(0, workers, 1)
        return self._sweep(0, workers), self._shares_to_come()

    def _roomy_chains(self) -> kinds.Chains:
        if more := len(self.ledger.counts) - len(self._chains.kinds):
            longer = np.vstack([self._chains.kinds, np.full((more, _CHAINS), -1)])
            self._chains = self._chains._replace(kinds=longer)
        return self._chains

    def _enrol(self, first: int, stop: int, sign: int) -> None:
        kinds.enrol(
            self._roomy_chains(),
            self._model,
            self.ledger.counts,
            self.ledger.totals,
            first,
            stop,
            sign,
        )

    def _sweep(self, first: int, stop: int) -> Floats:
        luck = self._rng.random((stop - first, _CHAINS))
        moments = kinds.sweep(
            self._roomy_chains(), self._model, self.ledger.counts, self.ledger.totals, first, luck
        )
        return np.asarray(moments[:, 0] + self._optimism * np.sqrt(moments[:, 1]))

    def _fit_model(self) -> kinds.Model:
        """By moments: what the pairs' means vary by, less what noise accounts for."""
        counts, totals, noise = self._records()
        workers, rows = counts.nonzero()
        means, blur = (totals[workers, rows] / counts[workers, rows]), noise / counts[workers, rows]
        types = counts.shape[1]
        centre = float((means.sum() + _IMAGINED_PAIRS * 0.5) / (len(means) + _IMAGINED_PAIRS))
        excess = ((means - centre) ** 2 - blur).sum()
        total = max((excess + _IMAGINED_PAIRS * _VAGUE) / (len(means) + _IMAGINED_PAIRS), 1e-4)
        excess, freedom = _IMAGINED_PAIRS * _UNEXPLAINED * total, float(_IMAGINED_PAIRS)
        for chain in self._chains.kinds[workers].T:
            _, cell, sizes = np.unique(
                chain * types + rows, return_inverse=True, return_counts=True
            )
            apart, free = means - (np.bincount(cell, means) / sizes)[cell], 1 - 1 / sizes[cell]
            excess += (apart**2 - free * blur).sum() / _CHAINS
            freedom += free.sum() / _CHAINS
        within = float(np.clip(excess / freedom, 0.05 * total, 0.95 * total))
        return kinds.Model(centre, float(total - within), within, noise)

    def _shares_to_come(self) -> Floats:
        """Under drift, those who have come most have had their season."""
        visits = self.ledger.assigned[: len(self.ledger)].sum(axis=1)
        shares = _shares(visits ** max(1 - _WORKER_TURN * self._drift, 0))
        chains = self._chains.kinds[: len(visits)].T + 1
        crowded = np.array([np.bincount(chain, shares)[chain] for chain in chains]) + _LEAST_SHARE
        return _shares(shares * (crowded ** (-_KIND_TURN * self._drift)).mean(axis=0))


def _shares(amounts: Floats) -> Floats:
    return np.asarray((amounts + 1e-9) / (amounts + 1e-9).sum())
