"""A Gaussian mixture over skill vectors, fitted by EM to noisy and incomplete mean benefits."""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.jit import compiled


class Mixture(NamedTuple):
    weights: Floats  # (component)
    means: Floats  # (component, type)
    covariances: Floats  # (component, type, type)


@compiled
def condition(prior: Mixture, counts: Floats, totals: Floats, noise: float) -> Mixture:
    """One worker's posterior, when a single benefit has variance `noise` around the skill."""
    log_weights = np.log(prior.weights)
    means = prior.means.copy()
    covariances = prior.covariances.copy()
    gain = np.empty(len(counts))
    for k in range(len(log_weights)):
        # A Kalman update for one type at a time needs no matrix inverse.
        for seen in range(len(counts)):
            if counts[seen] == 0:
                continue
            residual = totals[seen] / counts[seen] - means[k, seen]
            variance = covariances[k, seen, seen] + noise / counts[seen]
            log_weights[k] -= 0.5 * (math.log(variance) + residual**2 / variance)
            for a in range(len(counts)):
                gain[a] = covariances[k, a, seen] / variance
            for a in range(len(counts)):
                means[k, a] += gain[a] * residual
                for b in range(len(counts)):
                    covariances[k, a, b] -= gain[a] * gain[b] * variance
    weights = np.exp(log_weights - log_weights.max())
    return Mixture(weights / weights.sum(), means, covariances)


@compiled
def optimistic_skills(
    prior: Mixture, counts: Floats, totals: Floats, noise: float, optimism: float
) -> Floats:
    """For each worker and type, the posterior mean plus `optimism` standard deviations."""
    skills = np.empty(counts.shape)
    for worker in range(len(counts)):
        weights, means, covariances = condition(prior, counts[worker], totals[worker], noise)
        for a in range(counts.shape[1]):
            mean = square = 0.0
            for k in range(len(weights)):
                mean += weights[k] * means[k, a]
                square += weights[k] * (covariances[k, a, a] + means[k, a] ** 2)
            skills[worker, a] = mean + optimism * math.sqrt(max(square - mean**2, 0.0))
    return skills


@compiled
def _moments(prior: Mixture, counts: Floats, totals: Floats, noise: float) -> Mixture:
    """The E step: each component's expected count, sum and sum of outer products."""
    mass = np.zeros_like(prior.weights)
    first = np.zeros_like(prior.means)
    second = np.zeros_like(prior.covariances)
    for worker in range(len(counts)):
        weights, means, covariances = condition(prior, counts[worker], totals[worker], noise)
        for k in range(len(weights)):
            mass[k] += weights[k]
            for a in range(counts.shape[1]):
                first[k, a] += weights[k] * means[k, a]
                for b in range(counts.shape[1]):
                    product = covariances[k, a, b] + means[k, a] * means[k, b]
                    second[k, a, b] += weights[k] * product
    return Mixture(mass, first, second)


def em_step(prior: Mixture, counts: Floats, totals: Floats, noise: float) -> Mixture:
    """Runs one EM iteration. A pseudo-observation keeps each component from collapsing."""
    mass, first, second = _moments(prior, counts, totals, noise)
    means = (first + prior.means) / (mass + 1)[:, None]
    pseudo_moments = _outer(prior.means) + noise * np.eye(counts.shape[1])
    covariances = (second + pseudo_moments) / (mass + 1)[:, None, None] - _outer(means)
    return Mixture((mass + 1) / (mass + 1).sum(), means, covariances)


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]
