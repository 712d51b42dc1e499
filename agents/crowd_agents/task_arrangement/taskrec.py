"""TaskRec (Yuen, King and Leung): unified probabilistic matrix factorisation."""

import math

import numpy as np

from crowd_agents.task_arrangement.learner import LearningRanker
from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Floats, Info, Ints, Observation
from crowd_gym.core.checks import whole
from crowd_gym.core.jit import compiled

_WORKER, _TASK, _CATEGORY = range(3)
_STEP = 0.1
_SHRINKAGE = 0.01
_PASSES = 2


class TaskRec(LearningRanker):
    """Shares factors among the worker-task, worker-category and task-category matrices.

    It is refitted at the end of each day on that day's examples. As in the paper it uses only the
    category and serves only workers. A task that is not yet fitted takes its category's factors.

    Args:
        spec: The problem.
        seed: Seeds the agent's random choices.
        factors: The length of each latent vector.
    """

    def __init__(self, spec: ProblemSpec, seed: int | None = None, factors: int = 10) -> None:
        self._width: int = whole(1, 1000)("factors", factors)
        super().__init__(spec, seed, "worker")

    def reset(self) -> None:
        self._lines: dict[tuple[int, int], int] = {}
        self._factors = np.zeros((256, self._width))
        self._cells: list[Floats] = []
        self._day = math.inf

    def _line(self, kind: int, key: int, like: int | None = None) -> int:
        """Returns the index of a latent vector. A new one starts near the vector at `like`."""
        if (kind, key) not in self._lines:
            line = len(self._lines)
            self._lines[kind, key] = line
            if line == len(self._factors):
                self._factors = np.vstack([self._factors, np.zeros_like(self._factors)])
            start = 0.0 if like is None else self._factors[like]
            self._factors[line] = start + self._rng.normal(0, 0.1, self._width)
        return self._lines[kind, key]

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        day = info["time"] // 1
        if day > self._day and self._cells:
            self._refit()
        self._day = day

        categories = self._layout.read(observation, "category")[:rows]
        self._categories = np.rint(categories).astype(int).tolist()
        self._worker = self._line(_WORKER, info["worker"])
        task_ids = info["task_ids"][:rows].tolist()
        self._tasks = list(map(self._task_line, task_ids, self._categories))
        return np.asarray(self._factors[self._tasks] @ self._factors[self._worker])

    def _task_line(self, task: int, category: int) -> int:
        line = self._lines.get((_TASK, task))
        if line is None:
            line = self._line(_TASK, task, like=self._line(_CATEGORY, category))
        return line

    def _refit(self) -> None:
        cells = np.hstack(self._cells).T
        order = np.concatenate([self._rng.permutation(len(cells)) for _ in range(_PASSES)])
        _fit(self._factors, cells[order, :2].astype(np.int64), cells[order, 2])
        self._cells = []

    def observe(self, transition: Transition) -> None:
        shares = self._layout.view(transition.observation, "category_share")
        rows, labels = self._examples(transition)
        if len(rows):
            tasks = np.array(self._tasks)[rows]
            workers = np.full(len(rows), self._worker)
            categories = [self._line(_CATEGORY, self._categories[row]) for row in rows]
            self._cells += [
                np.array([workers, tasks, labels]),
                np.array([workers, categories, shares[rows]]),
                np.array([tasks, categories, np.ones(len(rows))]),
            ]


@compiled
def _fit(factors: Floats, pairs: Ints, targets: Floats) -> None:
    """Stochastic gradient descent on `(logistic(u . v) - target)**2`, with Gaussian priors."""
    for cell in range(len(pairs)):
        u = factors[pairs[cell, 0]]
        v = factors[pairs[cell, 1]]
        product = 0.0
        for k in range(len(u)):
            product += u[k] * v[k]
        prob = 0.5 + 0.5 * math.tanh(product / 2)
        slope = 4 * (prob - targets[cell]) * prob * (1 - prob)
        for k in range(len(u)):
            du = slope * v[k] + _SHRINKAGE * u[k]
            dv = slope * u[k] + _SHRINKAGE * v[k]
            u[k] -= _STEP * du
            v[k] -= _STEP * dv
