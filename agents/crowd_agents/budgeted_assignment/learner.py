"""What the paper's three learners have in common."""

import numpy as np

from crowd_agents.budgeted_assignment.ledger import Ledger, benefit_seen, worths
from crowd_gym.core.agent import BaseAgent, ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import FLAG, PROBABILITY


class SkillLearner(BaseAgent):
    """Estimates skills by mean benefits, and first gives a worker each funded type once.

    Args:
        spec: The problem.
        seed: Fixes the agent's random choices.
        gamma: The share of the arrivals that are spent on exploring.
        freeze: Learn only from exploring and from a worker's first try at a type.
    """

    def __init__(
        self, spec: ProblemSpec, seed: int | None = None, gamma: float = 0.1, freeze: bool = False
    ) -> None:
        super().__init__(spec, seed)
        self._gamma: float = PROBABILITY("gamma", gamma)
        self._freeze: bool = FLAG("freeze", freeze)
        self._sample: int = round(self._gamma * spec.known["arrivals"])
        self.reset()

    def reset(self) -> None:
        self._ledger = Ledger(self._layout.rows)
        self._time = 0
        self._exploring = True
        self._worths = np.ones(self._layout.rows)

    def act(self, observation: Observation, info: Info) -> int:
        if self._time == 0:
            self._worths = worths(self._layout, observation)
        line, mask = self._ledger.line(info["worker"]), info["action_mask"]
        untried = mask > self._ledger.assigned[line]
        if untried.any():
            self._exploring = True
            return self._any(untried)
        self._exploring = self._explores()
        return self._explore(line, mask) if self._exploring else self._exploit(line, mask)

    def observe(self, transition: Transition) -> None:
        self._time += 1
        if (self._exploring or not self._freeze) and not transition.next_info["invalid_action"]:
            line = self._ledger.line(transition.info["worker"])
            self._ledger.add(line, transition.action, benefit_seen(transition))

    def _explores(self) -> bool:
        return self._time < self._sample

    def _explore(self, line: int, mask: Array) -> int:
        return self._any(mask)

    def _exploit(self, line: int, mask: Array) -> int:
        return self._best(self._worths * self._ledger.means(line), mask)
