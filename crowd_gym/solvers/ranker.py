"""The base class of task arrangement policies, which only have to score the open tasks."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Floats, Info, Observation
from crowd_gym.core.checks import NONE, one_of
from crowd_gym.solvers.quality import quality_gains


class Ranker(BaseAgent):
    """Shows the best-scored open task, or all in order. Ties fall at random.

    Args:
        spec: The problem.
        seed: Fixes the agent's random choices.
        objective: Whom to serve: `"worker"`, `"requester"`, or `"both"` by the sum of their
            rewards. `None` takes the env's own.
    """

    def __init__(
        self, spec: ProblemSpec, seed: int | None = None, objective: str | None = None
    ) -> None:
        super().__init__(spec, seed)
        objective = (one_of("worker", "requester", "both") | NONE)("objective", objective)
        self._objective: str = objective or spec.known["objective"]
        self._ranks = not isinstance(spec.action_space, Discrete)
        self._levels = np.linspace(1, -1, spec.layout.rows, endpoint=False, dtype=np.float32)
        self.reset()

    def act(self, observation: Observation, info: Info) -> Any:
        rows = open_rows(info)
        scores = self._scores(observation, info, rows) if rows else np.zeros(1)
        if not self._ranks:
            return int(self._argmax(scores))
        action = np.full(self._layout.rows, -1, np.float32)
        action[np.lexsort((self._rng.random(len(scores)), -scores))] = self._levels[: len(scores)]
        return action

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        raise NotImplementedError

    def _gains(self, observation: Observation, rows: int) -> Floats:
        """What each task's quality would gain from this worker."""
        worker = float(self._layout.view(observation, "worker_quality"))
        qualities = self._layout.read(observation, "task_quality")[:rows]
        return quality_gains(qualities, worker, self._spec.known["p"])

    def _payoffs(self, observation: Observation, rows: int) -> Floats:
        """What each task's completion would earn toward the objective."""
        if self._objective == "worker":
            return np.ones(rows)
        gains = self._gains(observation, rows)
        return gains + 1 if self._objective == "both" else gains


def open_rows(info: Info) -> int:
    """Returns the number of open tasks, which fill the first rows."""
    return int(np.count_nonzero(info["task_ids"] >= 0))
