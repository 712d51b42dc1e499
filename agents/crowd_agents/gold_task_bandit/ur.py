"""UR and UR(gamma), Algorithm 2 of Kang and Tay, and the hybrid of their section 4.4."""

import math

from crowd_agents.gold_task_bandit.epochs import EpochStrategy, real_steps
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.checks import POSITIVE, PROBABILITY

ALPHA = 0.1
GAMMA = 2.0


class UniformPulling(EpochStrategy):
    """Each epoch gives one gold task from every category, then real ones from the best.

    Args:
        spec: The problem.
        seed: Seeds the agent's random choices.
        alpha: `ceil(alpha * r**gamma)` real tasks are given, about, by the end of epoch `r`.
        gamma: See `alpha`. Only 2 gives regret of the best order.
        rank_by: `"both"`, `"preference"` or `"reliability"`.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        alpha: float = ALPHA,
        gamma: float = GAMMA,
        rank_by: str = "both",
    ) -> None:
        super().__init__(spec, seed, rank_by)
        self._alpha: float = POSITIVE("alpha", alpha)
        self._gamma: float = POSITIVE("gamma", gamma)

    def _epoch_sizes(self, epoch: int) -> tuple[int, int]:
        if epoch == 1:
            return self._categories, 0
        return self._categories, real_steps(epoch, self._alpha, self._gamma, self._steps)


class HybridUniformPulling(UniformPulling):
    """UR's epochs, of which each after the first begins with a fraction `epsilon` of gold tasks.

    Args:
        spec: The problem.
        seed: Seeds the agent's random choices.
        alpha: As in `UniformPulling`.
        epsilon: The paper gives no value. The default is about epsilon-first's fraction of gold
            tasks in the paper's experiments.
        rank_by: What to estimate for each category: `"both"`, `"preference"` or `"reliability"`.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        alpha: float = ALPHA,
        epsilon: float = 0.3,
        rank_by: str = "both",
    ) -> None:
        super().__init__(spec, seed, alpha, rank_by=rank_by)
        self._epsilon: float = PROBABILITY("epsilon", epsilon)

    def _epoch_sizes(self, epoch: int) -> tuple[int, int]:
        length = sum(super()._epoch_sizes(epoch))
        gold = length if epoch == 1 else math.floor(self._epsilon * length + 0.5)
        return gold, length - gold
