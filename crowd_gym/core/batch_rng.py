"""Random numbers for a batch of envs, each from its own generator."""

import math
from collections.abc import Sequence

import numpy as np

from crowd_gym.core.arrays import Bools, Floats
from crowd_gym.core.errors import InputError

# How many numbers are drawn in advance for each env.
_BLOCK = 4096


class BatchRng:
    """Gives each env the numbers that its own generator would, whatever else is in the batch.

    It draws them in blocks, because a call of every generator on every step would be slow.
    """

    def __init__(self, generators: Sequence[np.random.Generator]) -> None:
        self._generators = generators
        self._block = np.empty((len(generators), 0))
        self._used = np.zeros(len(generators), np.int64)

    def random(self, size: tuple[int, ...], where: Bools | bool = True) -> Floats:
        """As `Generator.random`, with a row for each env.

        An env for which `where` is false does not use up its numbers.
        """
        envs = len(self._generators)
        if size[0] != envs:
            raise InputError(
                f"reset_batch was given {envs} seeds, but the batch has {size[0]} rows"
            )
        count = math.prod(size[1:])
        if self._used.max() + count > self._block.shape[1]:
            self._refill(max(count, _BLOCK, self._block.shape[1]))

        starts = np.arange(envs) * self._block.shape[1] + self._used
        self._used += count * where
        return self._block.take(starts[:, None] + np.arange(count)).reshape(size)

    def _refill(self, width: int) -> None:
        block = np.empty((len(self._generators), width))
        for env, generator in enumerate(self._generators):
            unused = self._block[env, self._used[env] :]
            block[env, : len(unused)] = unused
            generator.random(out=block[env, len(unused) :])
        self._block = block
        self._used[:] = 0
