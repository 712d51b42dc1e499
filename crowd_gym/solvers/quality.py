"""A task's quality: Eq. 5 of Shan et al., the `p`-norm of its workers' qualities."""

import math

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.jit import compiled, rule


@rule
def raised_quality(quality: float, worker: float, p: float) -> float:
    """The task's quality once one more worker has completed it."""
    larger = max(quality, worker)
    smaller = min(quality, worker)
    if p == math.inf or smaller == 0:
        return larger
    return larger * math.pow(1 + math.pow(smaller / larger, p), 1 / p)


@compiled
def quality_gains(qualities: Floats, worker: float, p: float) -> Floats:
    gains = np.empty(len(qualities))
    for task in range(len(gains)):
        gains[task] = raised_quality(qualities[task], worker, p) - qualities[task]
    return gains
