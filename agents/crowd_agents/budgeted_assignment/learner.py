"""What the paper's three learners have in common."""

import numpy as np

from crowd_agents.budgeted_assignment.stats import BenefitStats, observed_benefit, type_values
from crowd_gym.core.agent import BaseAgent, ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import FLAG, PROBABILITY


class SkillLearner(BaseAgent):
    """Estimates skills by mean benefits, after giving a worker each funded type once."""

    def __init__(
        self, spec: ProblemSpec, seed: int | None = None, gamma: float = 0.1, freeze: bool = False
    ) -> None:
        super().__init__(spec, seed)
        self._gamma: float = PROBABILITY("gamma", gamma)
        self._freeze: bool = FLAG("freeze", freeze)
        self._sample: int = round(self._gamma * spec.known["arrivals"])
        self.reset()

    def reset(self) -> None:
        self._stats = BenefitStats(self._layout.rows)
        self._time = 0
        self._exploring = True
        self._type_values = np.ones(self._layout.rows)

    def act(self, observation: Observation, info: Info) -> int:
        if self._time == 0:
            self._type_values = type_values(self._layout, observation)
        index = self._stats.index(info["worker"])
        mask = info["action_mask"]
        untried = mask > self._stats.assigned[index]
        if untried.any():
            self._exploring = True
            return self._random_index(untried)
        self._exploring = self._explores()
        return self._explore(index, mask) if self._exploring else self._exploit(index, mask)

    def observe(self, transition: Transition) -> None:
        self._time += 1
        learns = self._exploring or not self._freeze
        if learns and not transition.next_info["invalid_action"]:
            index = self._stats.index(transition.info["worker"])
            self._stats.add(index, transition.action, observed_benefit(transition))

    def _explores(self) -> bool:
        return self._time < self._sample

    def _explore(self, index: int, mask: Array) -> int:
        return self._random_index(mask)

    def _exploit(self, index: int, mask: Array) -> int:
        return self._masked_argmax(self._type_values * self._stats.means(index), mask)
