"""The bookkeeping of every hiring policy, and majority voting, which is the random baseline."""

from typing import NamedTuple

import numpy as np

from crowd_gym.core.agent import BaseAgent, ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import whole


class Vote(NamedTuple):
    worker: int
    answer: int
    # Which of the worker's tasks this was, from 1.
    task: int


class HiringPolicy(BaseAgent):
    """Follows the tasks left, each worker's experience and the current votes."""

    def __init__(self, spec: ProblemSpec, seed: int | None = None) -> None:
        super().__init__(spec, seed)
        self._classes: int = spec.known["classes"]
        rows = np.arange(spec.layout.rows)
        self._hire = spec.layout.actions(rows, "hire")
        self._train = spec.layout.actions(rows, "train")
        self._submit = [spec.layout.action(None, name) for name in spec.layout.extra_actions]
        self.reset()

    def reset(self) -> None:
        self._tasks_left: int = self._spec.known["tasks"]
        self._experience = np.zeros(self._layout.rows, np.int64)
        self._votes: list[Vote] = []

    def observe(self, transition: Transition) -> None:
        info = transition.next_info
        worker, kind = self._layout.decode(transition.action)
        if worker is None or info["invalid_action"]:
            if info["truth"] >= 0:
                for vote in self._votes:
                    self._graded(vote.worker, vote.task, vote.answer == info["truth"])
            self._votes = []
            self._tasks_left -= 1
            return
        self._experience[worker] += 1
        task = int(self._experience[worker])
        if kind == "hire":
            self._votes.append(Vote(worker, info["answer"], task))
        else:
            self._graded(worker, task, bool(info["gold_correct"]))

    def _graded(self, worker: int, task: int, right: bool) -> None:
        """Called whenever it becomes known whether a worker's `task`-th answer was right."""

    def _submit_best(self, support: Array) -> int:
        return self._submit[self._argmax(support)]


class RandomK(HiringPolicy):
    """Hires `k` workers at random for each task, and submits their majority vote."""

    def __init__(self, spec: ProblemSpec, seed: int | None = None, k: int = 3) -> None:
        self._k: int = whole(1)("k", k)
        super().__init__(spec, seed)

    def act(self, observation: Observation, info: Info) -> int:
        free = info["action_mask"][self._hire]
        if len(self._votes) < self._k and free.any():
            return int(self._hire[self._choose(free)])
        answers = np.array([vote.answer for vote in self._votes], np.int64)
        return self._submit_best(np.bincount(answers, minlength=self._classes))

    def _choose(self, free: Array) -> int:
        return self._random_index(free)
