"""What the paper's strategies share: epochs of gold tasks followed by real ones."""

import math
from typing import Any

import numpy as np

from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Array, Floats, Info, Observation
from crowd_gym.core.checks import one_of

# The numerator and denominator of each estimate. "both" is Eq. 12, the rest section 5.5.
_ESTIMATES = {
    "both": ("gold_correct", "gold_recommended"),
    "preference": ("gold_accepted", "gold_recommended"),
    "reliability": ("gold_correct", "gold_accepted"),
}


def real_steps(epoch: int, alpha: float, gamma: float, most: int) -> int:
    """`tau(r) - tau(r - 1)` for `tau(r) = ceil(alpha * r**gamma)`, or `most` if it overflows."""
    try:
        # The rounding keeps 0.1 * 70**2 from becoming 491.
        before = math.ceil(round(alpha * float(epoch - 1) ** gamma, 9))
        after = math.ceil(round(alpha * float(epoch) ** gamma, 9))
    except OverflowError:
        return most
    return int(after - before)


class EpochStrategy(BaseAgent):
    """Gives gold to the categories in turn, and real tasks to the one with the best estimate."""

    def __init__(self, spec: ProblemSpec, seed: int | None = None, rank_by: str = "both") -> None:
        super().__init__(spec, seed)
        self._estimate = _ESTIMATES[one_of(*_ESTIMATES)("rank_by", rank_by)]
        self._steps: int = spec.known["steps"]
        self._categories = spec.layout.rows
        self.reset()

    def reset(self) -> None:
        self._epoch = 0
        self._gold_left = 0
        self._real_left = 0
        self._gold_given = 0
        self._real_action: Array | None = None

    def act(self, observation: Observation, info: Info) -> Any:
        while not (self._gold_left or self._real_left):
            self._epoch += 1
            self._gold_left, self._real_left = self._epoch_sizes(self._epoch)

        if self._gold_left:
            rows = self._gold_rows(observation)
            self._gold_left -= 1
            self._gold_given += 1
            self._real_action = None
            return self._layout.actions(rows, "gold")

        if self._real_action is None:
            self._real_action = self._layout.actions(self._real_rows(observation), "real")
        self._real_left -= 1
        return self._real_action

    def _epoch_sizes(self, epoch: int) -> tuple[int, int]:
        """How many gold tasks, and then real tasks, an epoch has. Epochs count from 1."""
        raise NotImplementedError

    def _gold_rows(self, observation: Observation) -> Array:
        return np.full(observation.shape[:-1], self._gold_given % self._categories)

    def _real_rows(self, observation: Observation) -> Array:
        hits, tries = self._counts(observation)
        return self._argmax(hits / np.maximum(tries, 1))

    def _counts(self, observation: Observation) -> tuple[Floats, Floats]:
        hits, tries = (np.rint(self._layout.read(observation, name)) for name in self._estimate)
        return hits, tries
