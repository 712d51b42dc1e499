"""A model-based agent that plays the category with the best optimistic commitment value."""

from typing import Any

import numpy as np

from crowd_agents.gold_task_bandit.changepoints import ChangepointTracker
from crowd_agents.gold_task_bandit.commitment import COUNTS, commitment_value
from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Array, Bools, Floats, Info, Observation
from crowd_gym.core.checks import NONE, number
from crowd_gym.core.jit import compiled

_OPTIMISM = 3.5
_OPTIMISM_WHEN_TRACKING = 1.5


class OptimisticCommit(BaseAgent):
    """Keeps Beta posteriors on `p`, from gold tasks, and on `q`, from every recommendation.

    With `m` steps left, `Q = E[q]`, `a = beta * Q * E[p(1-p)]` and `u = E[pq] + optimism * sd(pq)`,
    the best number of gold tasks for a category is `G = max(g, sqrt(a * (Q*m + g) / u))`. Its value
    is then `(m - (G - g) / Q) * (u - a / G)`. The agent plays the category of highest value. It
    gives a gold task while that adds more to later rewards than a real task would earn now.

    With `turnover`, it averages over hypotheses about when the current worker arrived, and `m` is a
    fraction of the expected stay. With `families`, a category's prior uses the rest of its topic.

    Args:
        spec: The problem.
        seed: Seeds tie-breaking.
        optimism: Posterior standard deviations added to `E[pq]`. `None` is 3.5, or 1.5 with
            `turnover` or `families`.
    """

    def __init__(
        self, spec: ProblemSpec, seed: int | None = None, optimism: float | None = None
    ) -> None:
        super().__init__(spec, seed)
        self._tracks = "turnover" in spec.mechanisms or "families" in spec.mechanisms
        usual = _OPTIMISM_WHEN_TRACKING if self._tracks else _OPTIMISM
        optimism = (number(0) | NONE)("optimism", optimism)
        self._optimism = usual if optimism is None else optimism
        layout = spec.layout
        places = np.arange(layout.size) - len(layout.context_fields)
        self._columns = np.array([layout.view(places, name)[0] for name in COUNTS])
        self._tracker: ChangepointTracker | None = None

    def reset(self) -> None:
        self._tracker = None

    def act(self, observation: Observation, info: Info) -> Any:
        layout = self._layout
        known = self._spec.known
        batch = observation.reshape(-1, layout.size)
        counts = np.rint(layout.table(batch)[..., self._columns] * np.float64(known["steps"]))
        left = np.rint(layout.read(batch, "steps_left"))

        if self._tracks:
            if self._tracker is None or not self._tracker.follows(counts):
                self._tracker = ChangepointTracker(self._spec, batch, self._optimism)
            value, prefer_gold = self._tracker.commitment_value(np.ascontiguousarray(counts), left)
        else:
            value, prefer_gold = _commitment_values(counts, left, known["beta"], self._optimism)

        rows = self._argmax(value)
        gold = layout.actions(rows, "gold")
        real = layout.actions(rows, "real")
        actions = np.where(prefer_gold[np.arange(len(rows)), rows], gold, real)
        return actions.reshape(observation.shape[:-1])[()]


@compiled
def _commitment_values(
    counts: Array, left: Floats, beta: float, optimism: float
) -> tuple[Floats, Bools]:
    value = np.empty(counts.shape[:2])
    prefer_gold = np.empty(counts.shape[:2], np.bool_)
    for env, m in enumerate(left):
        for row in range(counts.shape[1]):
            recommended, accepted, gold, correct = counts[env, row]
            for_p = (correct + 1, gold + 2)
            for_q = (accepted + 1, recommended + 2)
            value[env, row], later, now = commitment_value(
                for_p, for_q, gold + 1, m, beta, optimism
            )
            prefer_gold[env, row] = later > now
    return value, prefer_gold
