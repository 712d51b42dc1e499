"""What `bayes-labeller` has learnt of the crowd and the tasks, at a fixed cost a task."""

import numpy as np

from crowd_agents.worker_hiring.propagation import FIRMNESSES, UNKNOWN, Crowd, Memory, revisit
from crowd_agents.worker_hiring.worker_types import MACHINE, PERSON, Types
from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.solvers.hiring_policy import Vote

# After each task it revisits the latest few, and a few more in turn. What older tasks than those
# remembered said of their workers is kept, but no longer revised.
_REMEMBERED, _LATEST, _IN_TURN = 500, 4, 12
_REFIT_EVERY, _MOST_FITTED = 5, 500
# How many workers, tasks of each class, tasks, and slips from each class the priors count for.
_PRIOR_WORKERS, _PRIOR_TASKS_EACH, _PRIOR_TASKS = 40.0, 20.0, 40.0
_PRIOR_SLIPS = {PERSON: 8.0, MACHINE: 2.0}
_HARD_SHARE = 0.1
_MOST_NUMBERS = 2**28
# It looks for swapped classes after these many tasks, unless this many answers were graded.
_SWAP_CHECKS, _ENOUGH_GRADES = (10, 20, 40, 80, 160, 320, 480), 20


class CrowdModel:
    def __init__(self, types: Types, kinds: Ints, classes: int, most_votes: int) -> None:
        if (size := len(kinds) * (len(types.lean) + classes**2)) > _MOST_NUMBERS:
            raise InputError(
                f"bayes-labeller: {len(kinds):,} workers with {classes} classes need "
                f"{size / 2**27:.1f} GiB, past its limit of {_MOST_NUMBERS / 2**27:.0f} GiB"
            )
        self.types = types
        levels, cases = types.right.shape[1:]
        self.crowd = Crowd(
            kind=kinds,
            likelihood=np.ones((len(kinds), len(types.lean))),
            prior=types.vague.copy(),
            slip=np.zeros((2, classes, classes)),
            slips_seen=np.zeros((2, classes, classes)),
            task_prior=np.zeros((classes, cases)),
            tasks_seen=np.zeros((classes, cases)),
            confusions_seen=np.zeros((len(kinds), classes, classes)),
            # Machines get no quirks, which would count the errors that they share many times.
            firmness=np.full(2, FIRMNESSES[-1]),
            foresight=np.zeros(len(FIRMNESSES)),
        )
        each_vote = (_REMEMBERED, most_votes)
        self._memory = Memory(
            hires=np.zeros(_REMEMBERED, np.int64),
            truth=np.zeros(_REMEMBERED, np.int64),
            belief=np.zeros((_REMEMBERED, classes, cases)),
            voter=np.full(each_vote, UNKNOWN, np.int64),
            vote=np.zeros(each_vote, np.int64),
            practice=np.zeros(each_vote, np.int64),
            to_task=np.zeros((*each_vote, classes, cases)),
            typical=np.zeros((*each_vote, classes)),
            to_worker=np.zeros((*each_vote, levels)),
            slip=np.zeros((*each_vote, classes)),
            slipped=np.zeros((*each_vote, classes)),
        )
        self._seen = np.zeros(len(kinds), np.bool_)
        self._departed = np.zeros_like(types.vague)
        self._gold: dict[int, Floats] = {}
        self._tasks = self._grades = 0
        self._refit()

    def add_task(self, votes: list[Vote], truth: int) -> None:
        """`truth` is `UNKNOWN` if it was not told."""
        memory, slot = self._memory, self._tasks % _REMEMBERED
        memory.hires[slot], memory.truth[slot], memory.voter[slot] = len(votes), truth, UNKNOWN
        for hire, (worker, answer, task) in enumerate(votes):
            memory.voter[slot, hire], memory.vote[slot, hire] = worker, answer
            memory.practice[slot, hire], self._seen[worker] = task - 1, True
        self._grades += len(votes) * (truth != UNKNOWN)
        self._tasks += 1
        in_turn = range(self._tasks * _IN_TURN, (self._tasks + 1) * _IN_TURN)
        slots = np.array([slot, *in_turn, *range(slot - _LATEST, slot + 1)])
        revisit(self.types, self.crowd, memory, slots % min(self._tasks, _REMEMBERED), slot)
        if self._tasks in _SWAP_CHECKS and self._grades < _ENOUGH_GRADES:
            self._undo_swap()
        if self._tasks % _REFIT_EVERY == 0:
            self._refit()

    def add_gold(self, row: int, practice: int, right: bool) -> None:
        types, crowd = self.types, self.crowd
        by_level = types.right[crowd.kind[row]] @ crowd.task_prior.sum(axis=0)
        trying = by_level[types.level[min(practice, len(types.level) - 1)]]
        chance = (1 - types.lean) * trying + types.lean / len(crowd.task_prior)
        evidence = chance if right else 1 - chance
        crowd.likelihood[row] *= evidence / (crowd.likelihood[row] * evidence).max()
        self._seen[row] = True
        self._grades += 1
        if self._grades < _ENOUGH_GRADES:
            self._gold[row] = self._gold.get(row, 1.0) * evidence

    def replace(self, row: int) -> None:
        """A stranger takes the row. The votes of the one who left keep the weight that they had."""
        crowd = self.crowd
        posterior = crowd.prior[crowd.kind[row]] * crowd.likelihood[row]
        self._departed[crowd.kind[row]] += posterior / posterior.sum()
        crowd.likelihood[row], crowd.confusions_seen[row], self._seen[row] = 1.0, 0.0, False
        self._memory.voter[self._memory.voter == row] = UNKNOWN
        self._gold.pop(row, None)

    def _refit(self) -> None:
        """One step of EM for what all workers, or all tasks, have in common."""
        types, crowd = self.types, self.crowd
        classes = len(crowd.task_prior)
        for kind, prior_slips in _PRIOR_SLIPS.items():
            rows = (self._seen & (crowd.kind == kind)).nonzero()[0][:_MOST_FITTED]
            posteriors = crowd.likelihood[rows] * crowd.prior[kind]
            counts = (posteriors / posteriors.sum(axis=1, keepdims=True)).sum(axis=0)
            counts += self._departed[kind] + _PRIOR_WORKERS * types.vague[kind]
            crowd.prior[kind] = counts / counts.sum()
            slips = (crowd.slips_seen[kind] + prior_slips / (classes - 1)) * (1 - np.eye(classes))
            crowd.slip[kind] = slips / slips.sum(axis=1, keepdims=True)
        weights = np.exp(crowd.foresight - crowd.foresight.max())
        # With two classes the types already cover every confusion matrix.
        crowd.firmness[PERSON] = (
            weights.sum() / (weights / FIRMNESSES).sum() if classes > 2 else FIRMNESSES[-1]
        )
        shares = crowd.tasks_seen.sum(axis=1) + _PRIOR_TASKS_EACH
        hardness = crowd.tasks_seen.reshape(classes, 2, -1).sum(axis=(0, 2))
        hardness += _PRIOR_TASKS * np.array([1 - _HARD_SHARE, _HARD_SHARE])
        joint = np.outer(shares, np.outer(hardness, types.luck))
        crowd.task_prior[:] = joint / joint.sum()

    def _undo_swap(self) -> None:
        """Votes alone fit as well with the classes' names swapped, and the good workers misled.

        Only the prior says which is so: most workers mean what they say. If a renaming would make
        more of them right, counted by head, the past tasks are read again under it.
        """
        from scipy.optimize import linear_sum_assignment

        crowd, memory = self.crowd, self._memory
        beliefs = memory.belief.sum(axis=2)
        slots, hires = ((memory.voter != UNKNOWN) & (memory.hires > 1)[:, None]).nonzero()
        voters = memory.voter[slots, hires]
        # Machines err together, so they are no witnesses. Nor is a worker of one or two votes much.
        weights = (crowd.kind[voters] == PERSON) / (np.bincount(voters)[voters] + 3)
        matches = np.zeros((beliefs.shape[1],) * 2)
        np.add.at(matches, memory.vote[slots, hires], weights[:, None] * beliefs[slots])
        _, renamed = linear_sum_assignment(matches.T, maximize=True)
        if matches[renamed, np.arange(len(renamed))].sum() < matches.trace() + 0.5:
            return
        crowd.likelihood[:], crowd.prior[:] = 1.0, self.types.vague
        for counts in (crowd.slips_seen, crowd.tasks_seen, crowd.confusions_seen, self._departed):
            counts[:] = 0.0
        for row, evidence in self._gold.items():
            crowd.likelihood[row] = evidence
        self._refit()
        # The votes of those who have left are not weighed afresh.
        memory.to_task[: self._tasks, :, renamed] = memory.to_task[: self._tasks].copy()
        past, told = np.arange(self._tasks), memory.truth.copy()
        memory.truth[:] = np.where(told == UNKNOWN, renamed[beliefs.argmax(axis=1)], told)
        for slot in range(self._tasks):
            revisit(self.types, crowd, memory, past[slot : slot + 1], slot)
        memory.truth[:] = told
        revisit(self.types, crowd, memory, np.tile(past, 3), UNKNOWN)
