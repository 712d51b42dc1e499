"""The ceiling for a lively crowd: it knows how everyone answers, but not the task's truth."""

from typing import Any

import numpy as np

from crowd_gym.core.agent import PrivilegedPolicy
from crowd_gym.core.arrays import Floats, Info, Observation
from crowd_gym.envs.worker_hiring.people import HARD_SKILL, SHARED_LUCK
from crowd_gym.envs.worker_hiring.state import (
    DONE,
    FAVOURITE,
    HANDICAP,
    INERTIA,
    LABELLED,
    LEANING,
    MACHINE,
    NOTHING,
    PRICE,
    SIMULATED,
    SLIP,
    TASK,
    TASKS,
)
from crowd_gym.solvers.hiring_policy import HiringPolicy
from crowd_gym.solvers.labelling import choose_hire
from crowd_gym.solvers.votes import SUBMIT

# The machines' shared luck is told apart in at most this many ranges.
_LUCK_RANGES = 4
# A learner's practice is valued as if they would be hired for this share of the tasks to come.
_REHIRED = 0.25


class InformedLabeller(PrivilegedPolicy, HiringPolicy):
    """Buys the votes that are worth their price, given each worker's true chances."""

    def act(self, observation: Observation, info: Info) -> int:
        state, free = self._state, info["action_mask"][self._hire] > 0
        if not self._votes:
            self._open_task(free.nonzero()[0])
        belief = self._prior.copy()
        for vote in self._votes:
            belief *= self._chances[self._rows.searchsorted(vote.worker), :, :, vote.answer]
            belief /= belief.sum()
        rows, left = self._rows, self._spec.known["horizon"] - len(self._votes)
        prices = state.person[0, rows, PRICE]
        hire = choose_hire(
            belief, self._chances, prices, free[rows], left, state.terms.value, self._practice
        )
        if hire == SUBMIT:
            return self._submit_best(belief.sum(axis=1))
        return int(self._hire[rows[hire]])

    def _open_task(self, rows: Any) -> None:
        state, classes = self._state, self._classes
        self._rows, people = rows, state.person[0, rows]
        now = _accuracy(people, 1)
        if state.terms.mode == LABELLED:
            if state.tally[0, TASK] == 0:
                self._shares, self._hindsight = _confusions(state, classes)
            self._prior, self._chances = self._shares, self._hindsight[rows]
        else:
            self._prior, self._chances = self._modelled(people, now)
        career = min(
            state.tally[0, TASKS] - state.tally[0, TASK], 1 / (state.terms.turnover + 1e-9)
        )
        tasks = max(_REHIRED * career, 1.0)
        gain = (_accuracy(people, 1 + tasks) - now) * (1 - people[:, LEANING])
        self._practice = _REHIRED * state.terms.value * gain

    def _modelled(self, people: Floats, accuracy: Floats) -> tuple[Floats, Floats]:
        """The prior and the chances of votes, over the class, the difficulty and machines' luck."""
        state, classes = self._state, self._classes
        hard, same = state.terms.hard_tasks, np.eye(classes)
        is_machine = (people[:, MACHINE] > 0) & (state.terms.mode == SIMULATED)
        weights, rights = [], []
        for share, skill in ((1 - hard, 1.0), (hard, HARD_SKILL)):
            chance = 1 / classes + skill * (accuracy - 1 / classes)
            edges = np.sort([0, 1, *np.sort(chance[is_machine])[1 - _LUCK_RANGES :]])
            low, width = edges[:-1], np.maximum(np.diff(edges), 1e-9)
            lucky = np.clip((chance[:, None] - low) / width, 0, 1)
            shared = SHARED_LUCK * is_machine[:, None]
            weights += [share * width] * bool(share)
            rights += [shared * lucky + (1 - shared) * chance[:, None]] * bool(share)
        right = np.hstack(rights)[:, None, :, None]
        slips = np.roll(same, state.tally[0, SLIP], axis=1)
        wrong = np.where(is_machine[:, None, None], slips, (1 - same) / (classes - 1))
        chances = right * same[:, None] + (1 - right) * wrong[:, :, None]
        leaning = people[:, LEANING, None, None, None]
        favourites = same[people[:, FAVOURITE].astype(int)][:, None, None]
        prior = np.tile(np.concatenate(weights) / classes, (classes, 1))
        return prior, np.maximum((1 - leaning) * chances + leaning * favourites, 1e-6)


def _accuracy(people: Floats, ahead: float) -> Floats:
    """On the `ahead`-th task from now."""
    task, inertia = people[:, DONE] + ahead, people[:, INERTIA]
    return np.asarray(
        1 - people[:, HANDICAP] * inertia**2 / (task + inertia) / (task + inertia - 1)
    )


def _confusions(state: Any, classes: int) -> tuple[Floats, Floats]:
    """The classes' shares and each worker's answers by true class, over the episode's own tasks."""
    served = state.tally[0, TASKS]
    labels, truths = state.labels[0, :served], state.truths[0, :served]
    tasks, rows = np.nonzero(labels != NOTHING)
    counts = np.tile((1 + 2 * np.eye(classes)) / (classes + 2), (labels.shape[1], 1, 1))
    np.add.at(counts, (rows, truths[tasks], labels[tasks, rows]), 1)
    shares = (np.bincount(truths, minlength=classes) + 1) / (served + classes)
    return shares[:, None], (counts / counts.sum(axis=2, keepdims=True))[:, :, None].copy()
