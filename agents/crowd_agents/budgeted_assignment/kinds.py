"""Hidden kinds of worker, inferred by collapsed Gibbs sampling from few benefits.

A kind's skill on a type is Gaussian around one centre, a worker's is Gaussian around their
kind's, and a benefit is Gaussian around that. Each chain holds one guess at everyone's kind.
"""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.jit import compiled

# The imagined members of each kind: a worker may start a new kind, but seldom does.
_FOUNDERS = 0.3


class Model(NamedTuple):
    centre: float
    # The variances of a kind's skill, of a worker's within the kind, and of one benefit.
    between: float
    within: float
    noise: float


class Chains(NamedTuple):
    """What the members of each kind have shown. Each one's mean is weighted by its precision."""

    kinds: Ints  # (worker, chain); -1 for none
    members: Floats  # (chain, kind)
    precisions: Floats  # (chain, kind, type)
    sums: Floats  # (chain, kind, type)


def empty_chains(workers: int, chains: int, kinds: int, types: int) -> Chains:
    shape = (chains, kinds, types)
    return Chains(np.full((workers, chains), -1), np.zeros(shape[:2]), *np.zeros((2, *shape)))


@compiled
def enrol(
    chains: Chains, model: Model, counts: Floats, totals: Floats, first: int, stop: int, sign: int
) -> None:
    """Adds these workers' records to their kinds, or with `sign` -1 takes them out."""
    for worker in range(first, stop):
        for chain in range(len(chains.members)):
            kind = chains.kinds[worker, chain]
            if kind < 0:
                continue
            chains.members[chain, kind] += sign
            for row in range(counts.shape[1]):
                weight = sign / (model.within * counts[worker, row] + model.noise)
                chains.precisions[chain, kind, row] += weight * counts[worker, row]
                chains.sums[chain, kind, row] += weight * totals[worker, row]


@compiled
def _redraw(
    chains: Chains,
    model: Model,
    worker: int,
    counts: Floats,
    totals: Floats,
    luck: Floats,
    out: Floats,
) -> None:
    """Draws the kinds of a worker who is not enrolled. `out` gets means and variances."""
    number, kinds, types = chains.sums.shape
    chances, moments = np.empty(kinds), np.empty((kinds, 2, types))
    out[:] = 0.0
    for chain in range(number):
        top = -np.inf
        for kind in range(kinds):
            misfit = 0.0
            for row in range(types):
                doubt = 1 / (1 / model.between + chains.precisions[chain, kind, row])
                mean = doubt * (model.centre / model.between + chains.sums[chain, kind, row])
                variance = doubt + model.within
                if counts[row]:
                    surprise = totals[row] / counts[row] - mean
                    spread = variance + model.noise / counts[row]
                    misfit += surprise**2 / spread + math.log(spread)
                    mean += variance / spread * surprise
                    variance -= variance**2 / spread
                moments[kind, 0, row], moments[kind, 1, row] = mean, variance + mean**2
            chances[kind] = math.log(chains.members[chain, kind] + _FOUNDERS) - misfit / 2
            top = max(top, chances[kind])
        total = 0.0
        for kind in range(kinds):
            chances[kind] = math.exp(chances[kind] - top)
            total += chances[kind]
        left = luck[chain] * total
        for kind in range(kinds):
            if left >= 0:
                chains.kinds[worker, chain] = kind
            left -= chances[kind]
            for row in range(types):
                out[0, row] += chances[kind] / total / number * moments[kind, 0, row]
                out[1, row] += chances[kind] / total / number * moments[kind, 1, row]
    for row in range(types):
        out[1, row] = max(out[1, row] - out[0, row] ** 2, 0.0)


@compiled
def sweep(
    chains: Chains, model: Model, counts: Floats, totals: Floats, first: int, luck: Floats
) -> Floats:
    """Redraws a worker for each line of `luck`. Returns (worker, mean or variance, type)."""
    moments = np.empty((len(luck), 2, counts.shape[1]))
    for turn in range(len(luck)):
        worker = first + turn
        enrol(chains, model, counts, totals, worker, worker + 1, -1)
        _redraw(chains, model, worker, counts[worker], totals[worker], luck[turn], moments[turn])
        enrol(chains, model, counts, totals, worker, worker + 1, 1)
    return moments
