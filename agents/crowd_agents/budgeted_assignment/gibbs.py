"""Clusters workers by collapsed Gibbs sampling, which needs few observed benefits.

A cluster's skill on a task type is Gaussian around a global mean, a worker's skill is Gaussian
around the cluster's, and a benefit is Gaussian around the worker's. Each Markov chain holds one
assignment of all workers to clusters.
"""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.jit import compiled

# The Dirichlet prior's pseudo-count for each cluster. It is small, so new clusters are rare.
_CONCENTRATION = 0.3


class Model(NamedTuple):
    centre: float
    # The variances of a cluster's skill, of a worker's within the cluster, and of one benefit.
    between: float
    within: float
    noise: float


class Chains(NamedTuple):
    """Each cluster's sufficient statistics, with members' means weighted by their precision."""

    clusters: Ints  # (worker, chain); -1 for none
    members: Floats  # (chain, cluster)
    precisions: Floats  # (chain, cluster, type)
    sums: Floats  # (chain, cluster, type)


def empty_chains(workers: int, chains: int, clusters: int, types: int) -> Chains:
    shape = (chains, clusters, types)
    return Chains(
        clusters=np.full((workers, chains), -1),
        members=np.zeros((chains, clusters)),
        precisions=np.zeros(shape),
        sums=np.zeros(shape),
    )


@compiled
def add_workers(
    chains: Chains, model: Model, counts: Floats, totals: Floats, first: int, stop: int, sign: int
) -> None:
    """Adds these workers' statistics to their clusters, or removes them if `sign` is -1."""
    for worker in range(first, stop):
        for chain in range(len(chains.members)):
            cluster = chains.clusters[worker, chain]
            if cluster < 0:
                continue
            chains.members[chain, cluster] += sign
            for row in range(counts.shape[1]):
                weight = sign / (model.within * counts[worker, row] + model.noise)
                chains.precisions[chain, cluster, row] += weight * counts[worker, row]
                chains.sums[chain, cluster, row] += weight * totals[worker, row]


@compiled
def _resample(
    chains: Chains,
    model: Model,
    worker: int,
    counts: Floats,
    totals: Floats,
    uniforms: Floats,
    out: Floats,
) -> None:
    """Resamples a removed worker's cluster in each chain. Writes means and variances to `out`."""
    number, clusters, types = chains.sums.shape
    weights = np.empty(clusters)
    moments = np.empty((clusters, 2, types))
    out[:] = 0.0
    for chain in range(number):
        top = -np.inf
        for cluster in range(clusters):
            deviance = 0.0
            for row in range(types):
                mean_variance = 1 / (1 / model.between + chains.precisions[chain, cluster, row])
                mean = mean_variance * (
                    model.centre / model.between + chains.sums[chain, cluster, row]
                )
                variance = mean_variance + model.within
                if counts[row]:
                    residual = totals[row] / counts[row] - mean
                    spread = variance + model.noise / counts[row]
                    deviance += residual**2 / spread + math.log(spread)
                    mean += variance / spread * residual
                    variance -= variance**2 / spread
                moments[cluster, 0, row] = mean
                moments[cluster, 1, row] = variance + mean**2
            weights[cluster] = (
                math.log(chains.members[chain, cluster] + _CONCENTRATION) - deviance / 2
            )
            top = max(top, weights[cluster])

        total = 0.0
        for cluster in range(clusters):
            weights[cluster] = math.exp(weights[cluster] - top)
            total += weights[cluster]

        left = uniforms[chain] * total
        for cluster in range(clusters):
            if left >= 0:
                chains.clusters[worker, chain] = cluster
            left -= weights[cluster]
            for row in range(types):
                out[0, row] += weights[cluster] / total / number * moments[cluster, 0, row]
                out[1, row] += weights[cluster] / total / number * moments[cluster, 1, row]

    for row in range(types):
        out[1, row] = max(out[1, row] - out[0, row] ** 2, 0.0)


@compiled
def sweep(
    chains: Chains, model: Model, counts: Floats, totals: Floats, first: int, uniforms: Floats
) -> Floats:
    """Resamples one worker for each row of `uniforms`. Returns (worker, mean or variance, type)."""
    moments = np.empty((len(uniforms), 2, counts.shape[1]))
    for turn in range(len(uniforms)):
        worker = first + turn
        add_workers(chains, model, counts, totals, worker, worker + 1, -1)
        _resample(
            chains, model, worker, counts[worker], totals[worker], uniforms[turn], moments[turn]
        )
        add_workers(chains, model, counts, totals, worker, worker + 1, 1)
    return moments
