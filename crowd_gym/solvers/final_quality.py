"""Estimates what an entry adds to its task's final quality, given the entries still to come."""

import numpy as np

from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Floats, Info, Observation
from crowd_gym.solvers.quality import quality_gains

_USUAL_QUALITY = 0.8
# Before any is seen, a task gets this many entries in this many days.
_PRIOR_ENTRIES = 10.0
_PRIOR_DAYS = 20.0
# A task that is given an entry now will be given fewer later, so only this share is counted.
_SHARE = 0.5


class FinalQualityModel:
    """Estimates the rate of entries per open task during one episode of a reactive market."""

    def __init__(self, spec: ProblemSpec) -> None:
        self._layout = spec.layout
        self._p = spec.known["p"]
        self._entries = _PRIOR_ENTRIES
        self._task_days = _PRIOR_DAYS

    def observe(self, transition: Transition) -> None:
        before = transition.info
        after = transition.next_info
        self._entries += after["completed_row"] >= 0
        self._task_days += (after["time"] - before["time"]) * (before["task_ids"] >= 0).sum()

    def payoffs(self, observation: Observation, info: Info, rows: int, objective: str) -> Floats:
        if objective == "worker":
            return np.ones(rows)
        read = self._layout.read
        p = self._p
        days = np.minimum(info["deadlines"][:rows] - info["time"], read(observation, "days_left"))
        coming = _SHARE * days * self._entries / self._task_days
        others = _USUAL_QUALITY * (coming ** (1 / p) if p < np.inf else np.minimum(coming, 1))
        final = np.linalg.norm([read(observation, "task_quality")[:rows], others], p, axis=0)
        gains = quality_gains(final, float(read(observation, "worker_quality")), p)
        return gains + 1 if objective == "both" else gains
