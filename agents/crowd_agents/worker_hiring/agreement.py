"""The stopping rule of labelling tools."""

import numpy as np

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Info, Observation
from crowd_gym.core.checks import whole
from crowd_gym.solvers.hiring_policy import HiringPolicy


class Agreement(HiringPolicy):
    """Hires workers at random until one class leads by `lead` votes, and submits the majority.

    Args:
        spec: The problem.
        seed: Seeds the choice of workers, and tie-breaking.
        lead: How many more votes than any other a class needs.
    """

    def __init__(self, spec: ProblemSpec, seed: int | None = None, lead: int = 2) -> None:
        self._lead: int = whole(1)("lead", lead)
        super().__init__(spec, seed)

    def act(self, observation: Observation, info: Info) -> int:
        answers = np.array([vote.answer for vote in self._votes], np.int64)
        counts = np.bincount(answers, minlength=self._classes)
        second, first = np.sort(counts)[-2:]
        free = info["action_mask"][self._hire]
        # Votes that can no longer change the majority are not bought.
        hires_left = min(self._spec.known["horizon"] - len(answers), np.count_nonzero(free))
        is_undecided = first - second < min(self._lead, hires_left + 1)
        if is_undecided and hires_left:
            return int(self._hire[self._random_index(free)])
        return self._submit_best(counts)
