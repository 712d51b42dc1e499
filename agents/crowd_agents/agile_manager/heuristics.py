"""The two strategies that players most often report, and a reconstruction of the game's AI."""

import numpy as np

from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import number


class _Heuristic(BaseAgent):
    """Picks the highest-priority worker who has room for the task, or else the least loaded."""

    def act(self, observation: Observation, info: Info) -> Array:
        load = self._layout.view(observation, "load")
        priority = np.where(load <= 1, self._priority(observation), -1e3 - load.astype(np.float64))
        return self._argmax(np.where(info["action_mask"], priority, -np.inf))

    def _priority(self, observation: Observation) -> Array:
        raise NotImplementedError


class ByReputation(_Heuristic):
    """Fills the workers' queues in order of decreasing reputation."""

    def _priority(self, observation: Observation) -> Array:
        return self._layout.read(observation, "reputation")


class LoadBalance(_Heuristic):
    """Keeps every queue at the same share of its worker's productivity."""

    def _priority(self, observation: Observation) -> Array:
        return -self._layout.read(observation, "load")


class GameAI(_Heuristic):
    """A reconstruction of the game's AI, by `weight * reputation - backlog / productivity`.

    The game's authors say only that desirability rises with reputation and falls with backlog.

    Args:
        spec: The problem.
        seed: Seeds tie-breaking.
        weight: The weight of reputation. The default is the integer that best matches the recorded
            AI's scores on levels 3 to 6.
    """

    def __init__(self, spec: ProblemSpec, seed: int | None = None, weight: float = 2.0) -> None:
        super().__init__(spec, seed)
        self._weight: float = number(0)("weight", weight)

    def _priority(self, observation: Observation) -> Array:
        reputation = self._layout.read(observation, "reputation")
        backlog = self._layout.read(observation, "backlog_effort")
        productivity = self._layout.read(observation, "productivity")
        return self._weight * reputation - backlog / productivity
