"""The benefits that an agent has seen, by worker and task type."""

import numpy as np

from crowd_gym.core.agent import Transition
from crowd_gym.core.arrays import Floats, Observation
from crowd_gym.core.layout import Layout


def benefit_seen(transition: Transition) -> float | None:
    """The benefit of a task that was funded, or `None` if nobody checked it."""
    benefit = transition.next_info.get("benefit", transition.reward)
    return None if benefit < 0 else benefit


def worths(layout: Layout, observation: Observation) -> Floats:
    """What a benefit of 1 earns on each type. It holds for the whole episode."""
    is_shown = any(field.name == "worth" for field in layout.row_fields)
    return layout.read(observation, "worth") if is_shown else np.ones(layout.rows)


class Ledger:
    """Holds one line a worker, in the order in which they first came."""

    def __init__(self, types: int) -> None:
        self._lines: dict[int, int] = {}
        self.assigned = np.zeros((64, types))
        # These are of the tasks that were checked.
        self.counts = np.zeros((64, types))
        self.totals = np.zeros((64, types))
        self.type_counts = np.zeros(types)
        self.type_totals = np.zeros(types)

    def __len__(self) -> int:
        return len(self._lines)

    def line(self, worker: int) -> int:
        line = self._lines.setdefault(worker, len(self._lines))
        if line == len(self.counts):
            self.assigned = np.vstack([self.assigned, np.zeros_like(self.assigned)])
            self.counts = np.vstack([self.counts, np.zeros_like(self.counts)])
            self.totals = np.vstack([self.totals, np.zeros_like(self.totals)])
        return line

    def add(self, line: int, row: int, benefit: float | None) -> None:
        self.assigned[line, row] += 1
        if benefit is None:
            return
        self.counts[line, row] += 1
        self.totals[line, row] += benefit
        self.type_counts[row] += 1
        self.type_totals[row] += benefit

    def means(self, lines: int | slice) -> Floats:
        """Mean benefits, where a pair that was never seen takes its type's mean."""
        counts = self.counts[lines]
        if counts.all():
            return np.asarray(self.totals[lines] / counts)
        type_means = self.type_totals / np.maximum(self.type_counts, 1)
        return np.where(counts > 0, self.totals[lines] / np.maximum(counts, 1), type_means)

    def shrunk_means(self, line: int, weight: float) -> Floats:
        """Mean benefits, with the type's mean counted as `weight` more. That starts at a half."""
        type_means = (self.type_totals + 0.5) / (self.type_counts + 1)
        weight = max(weight, 1e-9)
        return np.asarray((self.totals[line] + weight * type_means) / (self.counts[line] + weight))
