"""The oracle when any mechanism is on. It knows how each worker answers, but not the truth.

It does not know a task's distractor or difficulty either. It sums over the possible distractors,
which limits it to 68 classes with 20 workers.
"""

import numpy as np

from crowd_gym.core.agent import PrivilegedPolicy, ProblemSpec
from crowd_gym.core.arrays import Bools, Floats, Info, Ints, Observation
from crowd_gym.core.errors import InputError
from crowd_gym.core.simulator import Simulator
from crowd_gym.envs.worker_hiring.source import Source
from crowd_gym.envs.worker_hiring.state import (
    BIAS,
    DONE,
    ERROR_OFFSET,
    FAVOURITE,
    HANDICAP,
    INERTIA,
    LABELLED,
    MACHINE,
    NOTHING,
    PRICE,
    SIMULATED,
    TASK,
    TASKS,
    State,
)
from crowd_gym.envs.worker_hiring.worker_model import HARD_SKILL, SHARED_DRAW_PROB
from crowd_gym.solvers.hiring_policy import HiringPolicy
from crowd_gym.solvers.labelling import choose_hire
from crowd_gym.solvers.votes import SUBMIT

# The machines' shared draw is discretised into at most this many bins.
_SHARED_DRAW_BINS = 4
# A learner's practice is valued as if they would be hired for this share of the tasks to come.
_REHIRE_SHARE = 0.25
# The most entries in the table of vote probabilities, which with `distractor` is cubic in classes.
_MAX_PROBS = 50_000_000


class LabellingOracle(PrivilegedPolicy, HiringPolicy):
    """Buys the votes that are worth their price, given each worker's true probabilities."""

    def __init__(
        self, spec: ProblemSpec, seed: int | None = None, *, simulator: Simulator[State, Source]
    ) -> None:
        super().__init__(spec, seed, simulator=simulator)
        conditions = 2 * _SHARED_DRAW_BINS * (self._classes - 1)
        size = spec.layout.rows * self._classes**2 * conditions
        if self._state.params.has_distractor and size > _MAX_PROBS:
            raise InputError(
                f"with `distractor`, the oracle would need {size:,} probabilities for each task, "
                f"and its limit is {_MAX_PROBS:,}; lower `classes` or `workers`"
            )

    def act(self, observation: Observation, info: Info) -> int:
        state = self._state
        free = info["action_mask"][self._hire] > 0
        if not self._votes:
            self._open_task(free.nonzero()[0])
        belief = self._prior.copy()
        for vote in self._votes:
            belief *= self._probs[self._rows.searchsorted(vote.worker), :, :, vote.answer]
            belief /= belief.sum()
        rows = self._rows
        left = self._spec.known["horizon"] - len(self._votes)
        prices = state.person[0, rows, PRICE]
        hire = choose_hire(
            belief, self._probs, prices, free[rows], left, state.params.value, self._practice
        )
        if hire == SUBMIT:
            return self._submit_best(belief.sum(axis=1))
        return int(self._hire[rows[hire]])

    def _open_task(self, rows: Ints) -> None:
        state = self._state
        classes = self._classes
        self._rows = rows
        workers = state.person[0, rows]
        now = _accuracy(workers, 1)
        if state.params.mode == LABELLED:
            if state.tally[0, TASK] == 0:
                self._shares, self._confusion = _confusions(state, classes)
            self._prior = self._shares
            self._probs = self._confusion[rows]
        else:
            self._prior, self._probs = self._modelled(workers, now)

        tasks_left = state.tally[0, TASKS] - state.tally[0, TASK]
        career = min(tasks_left, 1 / (state.params.turnover + 1e-9))
        tasks = max(_REHIRE_SHARE * career, 1.0)
        gain = (_accuracy(workers, 1 + tasks) - now) * (1 - workers[:, BIAS])
        self._practice = _REHIRE_SHARE * state.params.value * gain

    def _modelled(self, workers: Floats, accuracy: Floats) -> tuple[Floats, Floats]:
        """Returns the prior and vote probabilities, by class and latent condition.

        A condition is a difficulty, a bin of the shared draw and, with `distractor`, a distractor.
        """
        state = self._state
        classes = self._classes
        hard = state.params.hard_tasks
        same = np.eye(classes)
        is_machine = (workers[:, MACHINE] > 0) & (state.params.mode == SIMULATED)

        weights = []
        rights = []
        for share, skill in ((1 - hard, 1.0), (hard, HARD_SKILL)):
            if share == 0:
                continue
            prob = 1 / classes + skill * (accuracy - 1 / classes)
            edges = np.sort([0, 1, *np.sort(prob[is_machine])[1 - _SHARED_DRAW_BINS :]])
            low = edges[:-1]
            width = np.maximum(np.diff(edges), 1e-9)
            right_given_draw = np.clip((prob[:, None] - low) / width, 0, 1)
            shared = SHARED_DRAW_PROB * is_machine[:, None]
            weights.append(share * width)
            rights.append(shared * right_given_draw + (1 - shared) * prob[:, None])

        # The axes are worker, class, difficulty and bin, distractor, and vote.
        right = np.hstack(rights)[:, None, :, None, None]
        wrong = self._wrong_votes(is_machine)[:, :, None]
        probs = right * same[:, None, None] + (1 - right) * wrong
        distractors = wrong.shape[3]
        probs = probs.reshape(len(workers), classes, right.shape[2] * distractors, classes)

        bias = workers[:, BIAS, None, None, None]
        favourites = same[workers[:, FAVOURITE].astype(int)][:, None, None]
        conditions = np.concatenate(weights).repeat(distractors) / distractors
        prior = np.tile(conditions / classes, (classes, 1))
        return prior, np.maximum((1 - bias) * probs + bias * favourites, 1e-6)

    def _wrong_votes(self, is_machine: Bools) -> Floats:
        """Returns where wrong votes go, as (worker, class, distractor, vote)."""
        params = self._state.params
        classes = self._classes
        # Knowing a task's distractor would rule out a class, so the oracle sums over them all.
        offsets = (
            range(1, classes) if params.has_distractor else [self._state.tally[0, ERROR_OFFSET]]
        )
        same = np.eye(classes)
        any_wrong = (1 - same[:, None]) / (classes - 1)
        shifted = np.stack([np.roll(same, offset, axis=1) for offset in offsets], axis=1)
        machine = params.distractor * shifted + (1 - params.distractor) * any_wrong
        return np.where(is_machine[:, None, None, None], machine, any_wrong)


def _accuracy(workers: Floats, ahead: float) -> Floats:
    """Returns each worker's accuracy on their `ahead`-th task from now."""
    task = workers[:, DONE] + ahead
    inertia = workers[:, INERTIA]
    return np.asarray(
        1 - workers[:, HANDICAP] * inertia**2 / (task + inertia) / (task + inertia - 1)
    )


def _confusions(state: State, classes: int) -> tuple[Floats, Floats]:
    """The classes' shares and each worker's answers by true class, over the episode's own tasks."""
    served = state.tally[0, TASKS]
    labels = state.labels[0, :served]
    truths = state.truths[0, :served]
    tasks, rows = np.nonzero(labels != NOTHING)
    counts = np.tile((1 + 2 * np.eye(classes)) / (classes + 2), (labels.shape[1], 1, 1))
    np.add.at(counts, (rows, truths[tasks], labels[tasks, rows]), 1)
    shares = (np.bincount(truths, minlength=classes) + 1) / (served + classes)
    return shares[:, None], (counts / counts.sum(axis=2, keepdims=True))[:, :, None].copy()
