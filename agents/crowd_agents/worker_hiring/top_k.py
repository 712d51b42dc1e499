"""TopK, the stronger baseline of Pan et al."""

import numpy as np

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import whole
from crowd_gym.solvers.hiring_policy import RandomK


class TopK(RandomK):
    """Trains everyone, then hires the `k` best by observed accuracy and submits their majority.

    Args:
        spec: The problem.
        seed: Seeds tie-breaking.
        k: Hires for each task.
        training: Gold tasks for each worker, given in rounds until the pool is used up.
    """

    def __init__(
        self, spec: ProblemSpec, seed: int | None = None, k: int = 3, training: int = 20
    ) -> None:
        self._training: int = whole(0)("training", training)
        super().__init__(spec, seed, k)

    def reset(self) -> None:
        super().reset()
        self._right = np.zeros(self._layout.rows)
        self._checked = np.zeros(self._layout.rows)
        self._in_training = True

    def act(self, observation: Observation, info: Info) -> int:
        if self._in_training:
            due = info["action_mask"][self._train] & (self._experience < self._training)
            if due.any():
                return int(self._train[self._masked_argmax(-self._experience, due)])
            self._in_training = False
        return super().act(observation, info)

    def _choose(self, free: Array) -> int:
        return self._masked_argmax(self._right / np.maximum(self._checked, 1), free)

    def _graded(self, worker: int, task: int, right: bool) -> None:
        self._checked[worker] += 1
        self._right[worker] += right
