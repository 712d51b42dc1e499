"""GR: Algorithm 1 of Kang and Tay."""

import numpy as np

from crowd_agents.gold_task_bandit.epochs import EpochStrategy, real_steps
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Observation
from crowd_gym.core.checks import POSITIVE


class GreedyRecommendation(EpochStrategy):
    """Each epoch gives one gold task and then real ones, all from one category.

    The first `K` epochs try each category's gold once. Epoch `r` after them picks a category at
    random with probability `min(1, c * K / (d**2 * r))`, and otherwise the best so far.

    Args:
        spec: The problem.
        seed: Seeds the agent's random choices.
        alpha: Epoch `r` has about `2 * alpha * r` real tasks.
        c: Scales the probability of exploring.
        d: A lower bound on the gap in `p * q` between the two best categories.
        rank_by: `"both"`, `"preference"` or `"reliability"`.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        alpha: float = 0.1,
        c: float = 0.05,
        d: float = 0.1,
        rank_by: str = "both",
    ) -> None:
        super().__init__(spec, seed, rank_by)
        self._alpha: float = POSITIVE("alpha", alpha)
        c = POSITIVE("c", c)
        d = POSITIVE("d", d)
        self._exploring_epochs = c * self._categories / d / d

    def _epoch_sizes(self, epoch: int) -> tuple[int, int]:
        if epoch <= self._categories:
            return 1, 0
        return 1, real_steps(epoch, self._alpha, 2, self._steps)

    def _gold_rows(self, observation: Observation) -> Array:
        if self._epoch <= self._categories:
            return super()._gold_rows(observation)
        batch = observation.shape[:-1]
        explores = self._rng.random(batch) < self._exploring_epochs / self._epoch
        at_random = self._rng.integers(self._categories, size=batch)
        self._chosen = np.where(explores, at_random, super()._real_rows(observation))
        return self._chosen

    def _real_rows(self, observation: Observation) -> Array:
        return self._chosen
