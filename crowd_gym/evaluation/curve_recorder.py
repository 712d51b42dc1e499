"""Records the steps of a batch of episodes, and works out each episode's curves."""

from tempfile import SpooledTemporaryFile
from typing import Self

import numpy as np

from crowd_gym.core.arrays import Bools, Floats
from crowd_gym.evaluation.episodes import curve_points

_BLOCK_STEPS = 1024
_MAX_BYTES_IN_MEMORY = 64 * 2**20


class CurveRecorder:
    """Keeps every step, since a curve's points are known only once its episode has ended.

    Steps are stored in blocks, and those of very long episodes go to a temporary file.

    Attributes:
        lengths: The number of scored steps of each episode, once `curves` has been called.
    """

    def __init__(self, num_envs: int) -> None:
        self.lengths = np.zeros(num_envs, np.int64)
        self._returns = np.zeros(num_envs)
        self._scored = np.zeros((_BLOCK_STEPS, num_envs), np.bool_)
        self._rewards = np.zeros((_BLOCK_STEPS, num_envs))
        self._owed = np.zeros((_BLOCK_STEPS, num_envs))
        self._filled = 0
        self._blocks = 0

    def __enter__(self) -> Self:
        self._store = SpooledTemporaryFile(_MAX_BYTES_IN_MEMORY)
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    def add(self, scored: Bools, rewards: Floats, owed: Floats) -> None:
        """Records a step of every env. Where it is not `scored`, it counts for nothing."""
        if self._filled == _BLOCK_STEPS:
            self._store_block()
        self._scored[self._filled] = scored
        self._rewards[self._filled] = rewards
        self._owed[self._filled] = owed
        self._filled += 1

    def curves(self) -> tuple[Floats, Floats]:
        """The return so far, and the reward that was owed, at the points of each episode."""
        self._store_block()
        points = np.array([curve_points(length) for length in self.lengths.tolist()])
        curves = np.zeros((2, *points.shape))

        self._store.seek(0)
        before = np.zeros(len(points))
        for _ in range(self._blocks):
            block = np.frombuffer(self._store.read(3 * self._rewards.nbytes))
            counts, returns, owed = block.reshape(3, -1, len(points))
            is_in_block = (before[:, None] < points) & (points <= counts[-1, :, None])
            for env in np.flatnonzero(is_in_block.any(axis=1)):
                here = is_in_block[env]
                steps = counts[:, env].searchsorted(points[env, here])
                curves[:, env, here] = returns[steps, env], owed[steps, env]
            before = counts[-1]
        return curves[0], curves[1]

    def _store_block(self) -> None:
        scored = self._scored[: self._filled]
        rewards = np.where(scored, self._rewards[: self._filled], 0.0)
        # The rewards are added in the order of the steps, so they round as in a single episode.
        rewards[0] += self._returns
        returns = rewards.cumsum(axis=0)
        counts = self.lengths + scored.cumsum(axis=0)
        self._store.write(np.stack([counts, returns, self._owed[: self._filled]]).tobytes())

        self._returns = returns[-1]
        self.lengths = counts[-1]
        self._filled = 0
        self._blocks += 1
