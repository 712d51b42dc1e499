"""The two strategies that players most often report, and a reconstruction of the game's AI."""

from typing import Any

import numpy as np

from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import number


class _Heuristic(BaseAgent):
    """Takes the most appealing worker who has room for the task, or else the least loaded."""

    def act(self, observation: Observation, info: Info) -> Any:
        load = self._layout.view(observation, "load")
        appeal = np.where(load <= 1, self._appeal(observation), -1e3 - load.astype(np.float64))
        return self._leaders(np.where(info["action_mask"], appeal, -np.inf))

    def _appeal(self, observation: Observation) -> Array:
        raise NotImplementedError


class ByReputation(_Heuristic):
    """Fills the worker with the best reputation, then the next."""

    def _appeal(self, observation: Observation) -> Array:
        return self._layout.read(observation, "reputation")


class LoadBalance(_Heuristic):
    """Keeps every queue at the same share of its worker's productivity."""

    def _appeal(self, observation: Observation) -> Array:
        return -self._layout.read(observation, "load")


class GameAI(_Heuristic):
    """A reconstruction: its authors say only that desirability rises with reputation and falls
    with backlog. Ours is `weight * reputation - backlog / productivity`, with the whole-number
    weight that comes nearest to the recorded AI's scores on levels 3 to 6.
    """

    def __init__(self, spec: ProblemSpec, seed: int | None = None, weight: float = 2.0) -> None:
        super().__init__(spec, seed)
        self._weight: float = number(0)("weight", weight)

    def _appeal(self, observation: Observation) -> Array:
        reputation, backlog, productivity = (
            self._layout.read(observation, name)
            for name in ("reputation", "backlog_effort", "productivity")
        )
        return self._weight * reputation - backlog / productivity
