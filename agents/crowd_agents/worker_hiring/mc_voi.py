"""DynamicHiring: the MC-VOI planner of Pan, Larson, Bradshaw and Law (2016), section 3."""

import numpy as np

from crowd_agents.feedback import warn_without_feedback
from crowd_agents.worker_hiring.search import Pool, check_tree_size, search
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Floats, Info, Ints, Observation
from crowd_gym.core.checks import PROBABILITY, number, whole
from crowd_gym.core.jit import compiled, rule
from crowd_gym.solvers.hiring_policy import HiringPolicy
from crowd_gym.solvers.learning_curves import FLAT, accuracy, straightened
from crowd_gym.solvers.votes import SUBMIT, weigh_vote

# The running sums of each worker's regression of Z on x.
_POINTS, _ERRORS, _X, _Z, _XX, _XZ = range(6)
_LOWEST = 0.01
_HIGHEST = 0.99
# The curve of an unknown worker: the F1 row of the paper's Table 1, as a handicap and an inertia.
_CROWD_R = 67.0
_CROWD_P = 140.0
_UNKNOWN_CURVE = (_CROWD_R / (_CROWD_P + _CROWD_R), _CROWD_P + _CROWD_R)


class MonteCarloVOI(HiringPolicy):
    """Fits each worker's curve, and hires while the sampled value of information is positive.

    Before every hire, it samples paths of further hires among all free workers, in proportion to
    the mean of a worker's accuracy on the next task and on the last. It values the paths from the
    bottom up with the paper's aggregation and training rewards.

    A worker with no graded answer is assumed to learn as the paper's real crowd did. When the
    search first chooses such a worker, they get a tutorial of gold tasks, if any are left, and the
    search is repeated with their own curve.

    Args:
        spec: The problem.
        seed: Seeds the agent's random choices.
        paths: Paths sampled for each decision.
        beta: The weight of the aggregation reward.
        threshold: The least belief that earns it.
        gamma: The weight of the training reward.
        trainees: Workers, drawn at random, who get their tutorial before the first task.
        training: The gold tasks of a tutorial.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        paths: int = 1000,
        beta: float = 20.0,
        threshold: float = 0.85,
        gamma: float = 100.0,
        trainees: int = 40,
        training: int = 20,
    ) -> None:
        self._paths: int = whole(1, 1_000_000)("paths", paths)
        depth = min(spec.known["horizon"], spec.layout.rows)
        check_tree_size(self._paths, depth, spec.known["classes"])
        self._beta: float = number(0)("beta", beta)
        self._threshold: float = PROBABILITY("threshold", threshold)
        self._gamma: float = number(0)("gamma", gamma)
        self._trainees: int = whole(0)("trainees", trainees)
        self._training: int = whole(0)("training", training)
        warn_without_feedback("mc-voi", spec)
        super().__init__(spec, seed)

    def reset(self) -> None:
        super().reset()
        workers = self._layout.rows
        self._trainee = self._rng.permutation(workers) < self._trainees
        self._sums = np.zeros((workers, 6))
        self._curves = np.tile(_UNKNOWN_CURVE, (workers, 1))
        self._stream = self._rng.integers(2**63, size=1).astype(np.uint64)

    def act(self, observation: Observation, info: Info) -> int:
        mask = info["action_mask"]
        trainable = mask[self._train] & (self._experience < self._training)
        due = trainable & self._trainee
        if due.any():
            return int(self._train[self._masked_argmax(-self._experience, due)])

        belief = np.full(self._classes, 1 / self._classes)
        for vote in self._votes:
            weigh_vote(belief, vote.answer, _quality(self._curves[vote.worker], float(vote.task)))

        worker = self._next_hire(belief, mask[self._hire].nonzero()[0])
        if worker is None:
            return self._submit_best(belief)
        if trainable[worker]:
            self._trainee[worker] = True
            return int(self._train[worker])
        return int(self._hire[worker])

    def _next_hire(self, belief: Floats, free: Ints) -> int | None:
        """The worker with the highest value of information, if that is positive."""
        if not len(free):
            return None
        known = self._spec.known
        pool = _pool(
            self._curves, self._experience, free, self._tasks_left, self._gamma, known["cost"]
        )
        depth = known["horizon"] - len(self._votes)
        _, choice = search(
            self._stream, belief, pool, depth, self._paths, self._beta, self._threshold
        )
        return None if choice == SUBMIT else int(free[choice])

    def _graded(self, worker: int, task: int, right: bool) -> None:
        _refit(self._sums[worker], self._curves[worker], float(task), right)


@rule
def _refit(sums: Floats, curve: Floats, task: float, right: bool) -> None:
    """Adds a point to the line `Z = x / r + (p + r) / r`, and reads the curve off it."""
    sums[_POINTS] += 1
    sums[_ERRORS] += not right
    n = sums[_POINTS]
    z = straightened(n, sums[_ERRORS])
    sums[_X] += task
    sums[_Z] += z
    sums[_XX] += task * task
    sums[_XZ] += task * z
    spread = n * sums[_XX] - sums[_X] ** 2
    slope = (n * sums[_XZ] - sums[_X] * sums[_Z]) / spread if spread > 0 else 0.0
    intercept = max((sums[_Z] - slope * sums[_X]) / n, 1.0)
    if slope > 1e-9:
        curve[0] = 1 / intercept
        curve[1] = intercept / slope
    else:
        curve[0] = 1 / z
        curve[1] = FLAT


@rule
def _quality(curve: Floats, task: float) -> float:
    return min(max(accuracy(curve[0], curve[1], max(task, 1.0)), _LOWEST), _HIGHEST)


@compiled
def _pool(
    curves: Floats, done: Ints, free: Ints, tasks_left: int, gamma: float, cost: float
) -> Pool:
    pool = Pool(np.empty(len(free)), np.empty(len(free)), np.empty(len(free)))
    for index, worker in enumerate(free):
        curve = curves[worker]
        x = float(done[worker])
        before = _quality(curve, x)
        now = _quality(curve, x + 1)
        pool.accuracies[index] = now
        pool.priorities[index] = (now + _quality(curve, x + tasks_left)) / 2
        pool.hire_rewards[index] = gamma * (2.0**now - 2.0**before) - cost
    return pool
