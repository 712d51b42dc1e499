"""`bayes-labeller`'s model of the workers and tasks, updated in constant time for each task."""

import numpy as np

from crowd_agents.worker_hiring.propagation import CONCENTRATIONS, UNKNOWN, Crowd, Memory, propagate
from crowd_agents.worker_hiring.worker_types import MACHINE, PERSON, Types
from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.solvers.hiring_policy import Vote

# Each new task updates the messages of the latest few, and of a few more in rotation. Messages
# from tasks that have left the window are kept, but no longer updated.
_WINDOW = 500
_LATEST = 4
_IN_TURN = 12
_REFIT_EVERY = 5
_MAX_FITTED = 500
# The priors' pseudo-counts: workers, tasks of each class, tasks, and errors from each class.
_PRIOR_WORKERS = 40.0
_PRIOR_TASKS_EACH = 20.0
_PRIOR_TASKS = 40.0
_PRIOR_ERRORS = {PERSON: 8.0, MACHINE: 2.0}
_HARD_SHARE = 0.1
_MAX_FLOATS = 2**28
# It looks for swapped classes after these many tasks, unless this many answers were graded.
_SWAP_CHECKS = (10, 20, 40, 80, 160, 320, 480)
_ENOUGH_GRADES = 20


class CrowdModel:
    def __init__(self, types: Types, kinds: Ints, classes: int, most_votes: int) -> None:
        size = len(kinds) * (len(types.bias) + classes**2)
        if size > _MAX_FLOATS:
            raise InputError(
                f"bayes-labeller: {len(kinds):,} workers with {classes} classes need "
                f"{size / 2**27:.1f} GiB, past its limit of {_MAX_FLOATS / 2**27:.0f} GiB"
            )

        self.types = types
        levels, conditions = types.right.shape[1:]
        self.crowd = Crowd(
            kind=kinds,
            likelihood=np.ones((len(kinds), len(types.bias))),
            prior=types.vague.copy(),
            error=np.zeros((2, classes, classes)),
            error_counts=np.zeros((2, classes, classes)),
            task_prior=np.zeros((classes, conditions)),
            tasks_seen=np.zeros((classes, conditions)),
            confusions_seen=np.zeros((len(kinds), classes, classes)),
            # Individual confusion matrices would count the shared errors of machines many times.
            concentration=np.full(2, CONCENTRATIONS[-1]),
            log_evidence=np.zeros(len(CONCENTRATIONS)),
        )

        each_vote = (_WINDOW, most_votes)
        self._memory = Memory(
            hires=np.zeros(_WINDOW, np.int64),
            truth=np.zeros(_WINDOW, np.int64),
            belief=np.zeros((_WINDOW, classes, conditions)),
            voter=np.full(each_vote, UNKNOWN, np.int64),
            vote=np.zeros(each_vote, np.int64),
            practice=np.zeros(each_vote, np.int64),
            to_task=np.zeros((*each_vote, classes, conditions)),
            typical=np.zeros((*each_vote, classes)),
            to_worker=np.zeros((*each_vote, levels)),
            error=np.zeros((*each_vote, classes)),
            error_share=np.zeros((*each_vote, classes)),
        )

        self._seen = np.zeros(len(kinds), np.bool_)
        self._departed = np.zeros_like(types.vague)
        self._gold: dict[int, Floats] = {}
        self._tasks = 0
        self._grades = 0
        self._refit()

    def add_task(self, votes: list[Vote], truth: int) -> None:
        """Adds a finished task. `truth` is `UNKNOWN` if it was not revealed."""
        memory = self._memory
        slot = self._tasks % _WINDOW
        memory.hires[slot] = len(votes)
        memory.truth[slot] = truth
        memory.voter[slot] = UNKNOWN
        for hire, (worker, answer, task) in enumerate(votes):
            memory.voter[slot, hire] = worker
            memory.vote[slot, hire] = answer
            memory.practice[slot, hire] = task - 1
            self._seen[worker] = True
        if truth != UNKNOWN:
            self._grades += len(votes)
        self._tasks += 1

        in_turn = range(self._tasks * _IN_TURN, (self._tasks + 1) * _IN_TURN)
        slots = np.array([slot, *in_turn, *range(slot - _LATEST, slot + 1)])
        propagate(self.types, self.crowd, memory, slots % min(self._tasks, _WINDOW), slot)
        if self._tasks in _SWAP_CHECKS and self._grades < _ENOUGH_GRADES:
            self._fix_label_switching()
        if self._tasks % _REFIT_EVERY == 0:
            self._refit()

    def add_gold(self, row: int, practice: int, right: bool) -> None:
        types = self.types
        crowd = self.crowd
        by_level = types.right[crowd.kind[row]] @ crowd.task_prior.sum(axis=0)
        trying = by_level[types.level[min(practice, len(types.level) - 1)]]
        prob = (1 - types.bias) * trying + types.bias / len(crowd.task_prior)
        evidence = prob if right else 1 - prob
        crowd.likelihood[row] *= evidence / (crowd.likelihood[row] * evidence).max()
        self._seen[row] = True
        self._grades += 1
        if self._grades < _ENOUGH_GRADES:
            self._gold[row] = self._gold.get(row, 1.0) * evidence

    def replace(self, row: int) -> None:
        """Gives the row to a new worker. The previous worker's votes keep their last weights."""
        crowd = self.crowd
        posterior = crowd.prior[crowd.kind[row]] * crowd.likelihood[row]
        self._departed[crowd.kind[row]] += posterior / posterior.sum()
        crowd.likelihood[row] = 1.0
        crowd.confusions_seen[row] = 0.0
        self._seen[row] = False
        self._memory.voter[self._memory.voter == row] = UNKNOWN
        self._gold.pop(row, None)

    def _refit(self) -> None:
        """Runs one EM step for the parameters that all workers or all tasks share."""
        self._refit_worker_priors()
        self._refit_concentration()
        self._refit_task_prior()

    def _refit_worker_priors(self) -> None:
        crowd = self.crowd
        classes = len(crowd.task_prior)
        for kind, prior_errors in _PRIOR_ERRORS.items():
            rows = (self._seen & (crowd.kind == kind)).nonzero()[0][:_MAX_FITTED]
            posteriors = crowd.likelihood[rows] * crowd.prior[kind]
            counts = (posteriors / posteriors.sum(axis=1, keepdims=True)).sum(axis=0)
            counts += self._departed[kind] + _PRIOR_WORKERS * self.types.vague[kind]
            crowd.prior[kind] = counts / counts.sum()

            errors = crowd.error_counts[kind] + prior_errors / (classes - 1)
            np.fill_diagonal(errors, 0.0)
            crowd.error[kind] = errors / errors.sum(axis=1, keepdims=True)

    def _refit_concentration(self) -> None:
        crowd = self.crowd
        if len(crowd.task_prior) > 2:
            weights = np.exp(crowd.log_evidence - crowd.log_evidence.max())
            crowd.concentration[PERSON] = weights.sum() / (weights / CONCENTRATIONS).sum()
        else:
            # With two classes the types already cover every confusion matrix.
            crowd.concentration[PERSON] = CONCENTRATIONS[-1]

    def _refit_task_prior(self) -> None:
        crowd = self.crowd
        classes = len(crowd.task_prior)
        shares = crowd.tasks_seen.sum(axis=1) + _PRIOR_TASKS_EACH
        hardness = crowd.tasks_seen.reshape(classes, 2, -1).sum(axis=(0, 2))
        hardness += _PRIOR_TASKS * np.array([1 - _HARD_SHARE, _HARD_SHARE])
        joint = np.outer(shares, np.outer(hardness, self.types.shared_noise))
        crowd.task_prior[:] = joint / joint.sum()

    def _fix_label_switching(self) -> None:
        """Corrects label switching: votes fit equally well if the classes are permuted.

        Only the prior that most workers are right breaks the symmetry. If a permutation makes more
        workers right, counting each about equally, past tasks are processed again under it.
        """
        from scipy.optimize import linear_sum_assignment

        crowd = self.crowd
        memory = self._memory
        beliefs = memory.belief.sum(axis=2)
        slots, hires = ((memory.voter != UNKNOWN) & (memory.hires > 1)[:, None]).nonzero()
        voters = memory.voter[slots, hires]
        # Machines err together, so they are ignored. A worker with few votes counts for less.
        weights = (crowd.kind[voters] == PERSON) / (np.bincount(voters)[voters] + 3)
        classes = beliefs.shape[1]
        matches = np.zeros((classes, classes))
        np.add.at(matches, memory.vote[slots, hires], weights[:, None] * beliefs[slots])

        _, renamed = linear_sum_assignment(matches.T, maximize=True)
        if matches[renamed, np.arange(classes)].sum() < matches.trace() + 0.5:
            return
        self._forget_votes()
        self._replay_tasks(renamed, renamed[beliefs.argmax(axis=1)])

    def _forget_votes(self) -> None:
        """Returns to the priors, and keeps only the evidence from gold tasks."""
        crowd = self.crowd
        crowd.likelihood[:] = 1.0
        crowd.prior[:] = self.types.vague
        for counts in (crowd.error_counts, crowd.tasks_seen, crowd.confusions_seen, self._departed):
            counts[:] = 0.0
        for row, evidence in self._gold.items():
            crowd.likelihood[row] = evidence
        self._refit()

    def _replay_tasks(self, renamed: Ints, guesses: Ints) -> None:
        """Processes past tasks again with the classes renamed, starting from `guesses`."""
        crowd = self.crowd
        memory = self._memory
        # The votes of those who have left are not recomputed.
        memory.to_task[: self._tasks, :, renamed] = memory.to_task[: self._tasks].copy()
        past = np.arange(self._tasks)
        revealed = memory.truth.copy()
        memory.truth[:] = np.where(revealed == UNKNOWN, guesses, revealed)
        for slot in range(self._tasks):
            propagate(self.types, crowd, memory, past[slot : slot + 1], slot)
        memory.truth[:] = revealed
        propagate(self.types, crowd, memory, np.tile(past, 3), UNKNOWN)
