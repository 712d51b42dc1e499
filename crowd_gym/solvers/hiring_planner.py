"""Plans training and hiring from beliefs about learning curves.

`bayes-voi` gives it posteriors and the oracle gives it the true curves.
"""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.core.agent import Transition
from crowd_gym.core.arrays import Array, Floats, Info, Ints, Observation
from crowd_gym.core.jit import compiled, rule
from crowd_gym.solvers.hiring_policy import HiringPolicy
from crowd_gym.solvers.learning_curves import accuracy, expected_errors
from crowd_gym.solvers.votes import SUBMIT, expectimax, weigh_vote

SHORTLIST = 5
_MAX_STATES = 5000
# Past this many workers, it is quicker to find the few leaders first and sort only those.
_MAX_SORTED = 500
# Each place down the shortlist is hired for about this share of the tasks of the one above.
_NEXT_SHARE = 0.3


class Curves(NamedTuple):
    """A distribution over curves for each worker. All three are (worker, curve)."""

    weights: Floats
    handicaps: Floats
    inertias: Floats


class PlanParams(NamedTuple):
    value: float
    cost: float
    tasks: float  # that a worker could still be hired for
    training_left: float
    # What it takes, in gold tasks, to find out how good a worker will become.
    inspection: float


class HiringPlanner(HiringPolicy):
    """Between tasks it decides whom to train. Within one it solves a shortlist exactly.

    A worker's *loss* is what the remaining tasks would cost in errors and training if that worker
    did them all. Trying workers out is Weitzman's (1979) search problem: the next to try has the
    lowest *reservation loss*, the level below which their expected shortfall just pays for the
    inspection. Once that is the leader too, they train only while it saves more than it costs.
    """

    _curves: Curves
    _inspection = 0.0
    # The planner multiplies the reward for a correct answer by this factor.
    _caution = 1.0

    def reset(self) -> None:
        super().reset()
        workers = self._layout.rows
        self._training_left: int = self._spec.known["max_training"]
        self._loss = np.zeros(workers)
        self._reservation = np.zeros(workers)
        self._stale = np.ones(workers, np.bool_)
        self._order = self._rng.permutation(workers)
        # Real workers leave, and are not there for every task. Both shorten what training buys.
        self._career = math.inf
        self._offered = 1.0
        self._asked = 1.0

    def act(self, observation: Observation, info: Info) -> int:
        free = info["action_mask"][self._hire]
        trainable = info["action_mask"][self._train]
        if not self._votes:
            self._update_losses()
            trainee = self._choose_trainee(trainable, free | trainable)
            if trainee is not None:
                return int(self._train[trainee])
        belief = np.full(self._classes, 1 / self._classes)
        for vote in self._votes:
            weigh_vote(belief, vote.answer, _mean_accuracy(self._curves, vote.worker, vote.task))
        hire = self._next_hire(belief, free)
        return self._submit_best(belief) if hire is None else int(self._hire[hire])

    def observe(self, transition: Transition) -> None:
        tasks_left = self._tasks_left
        votes = len(self._votes)
        super().observe(transition)
        mask = transition.next_info["action_mask"]
        if self._tasks_left < tasks_left:
            self._stale[:] = True
            self._offered += mask[self._hire].mean()
            self._asked += 1
        elif len(self._votes) == votes:
            self._training_left -= 1
        if not self._votes and self._training_left:
            available = mask[self._hire] | mask[self._train]
            gone = (available == 0) & (self._experience > 0)
            self._career = self._experience[gone].mean() if gone.any() else math.inf

    def _graded(self, worker: int, task: int, right: bool) -> None:
        self._stale[worker] = True

    def _params(self) -> PlanParams:
        known = self._spec.known
        tasks = min(self._tasks_left * self._offered / self._asked, self._career)
        value = self._caution * known["value"]
        training_left = float(self._training_left)
        return PlanParams(value, known["cost"], float(tasks), training_left, self._inspection)

    def _update_losses(self) -> None:
        stale = self._stale.nonzero()[0]
        _update_losses(
            self._curves, self._experience, self._params(), stale, self._loss, self._reservation
        )
        self._stale[:] = False

    def _first(self, keys: Floats, allowed: Array, count: int) -> Ints:
        """The allowed workers with the lowest keys. Ties fall the same way all episode."""
        workers = self._order[allowed[self._order] > 0]
        if len(workers) > _MAX_SORTED:
            cutoff = np.partition(keys[workers], count)[count]
            workers = workers[~(keys[workers] > cutoff)]
        return workers[keys[workers].argsort(kind="stable")[:count]]

    def _choose_trainee(self, trainable: Array, present: Array) -> int | None:
        if not trainable.any():
            return None
        trainee = self._first(self._reservation, trainable, 1)[0]
        leader = self._first(self._loss, present, 1)[0]
        if trainee != leader and self._reservation[trainee] < self._reservation[leader]:
            return int(trainee)
        pays = trainable[leader] and self._practice_value(leader, 1.0) > self._spec.known["cost"]
        return int(leader) if pays else None

    def _practice_value(self, worker: int, share: float) -> float:
        """Returns the gain from one more task of practice, for `share` of the remaining tasks."""
        params = self._params()
        done = int(self._experience[worker])
        later = share * max(0.0, min(params.tasks, self._career - done) - 1)
        accuracy_now = _mean_accuracy(self._curves, worker, done + 1.0)
        accuracy_later = _mean_accuracy(self._curves, worker, done + 1.0 + later)
        return params.value * (accuracy_later - accuracy_now)

    def _next_hire(self, belief: Floats, free: Array) -> int | None:
        known = self._spec.known
        voted = len(self._votes)
        size = min(SHORTLIST - min(voted, 2), int(math.log(_MAX_STATES, self._classes + 1)))
        shortlist = self._first(self._loss, free, size)
        probs = np.array(
            [_mean_accuracy(self._curves, w, self._experience[w] + 1.0) for w in shortlist]
        )
        practice_values = [
            _NEXT_SHARE**place * self._practice_value(worker, _NEXT_SHARE**place)
            for place, worker in enumerate(shortlist, voted)
        ]
        costs = known["cost"] - np.array(practice_values)
        _, choice = expectimax(belief, probs, costs, known["horizon"] - voted, self._params().value)
        return None if choice == SUBMIT else int(shortlist[choice])


@rule
def _mean_accuracy(curves: Curves, worker: int, task: float) -> float:
    prob = 0.0
    for curve, weight in enumerate(curves.weights[worker]):
        handicap = curves.handicaps[worker, curve]
        inertia = curves.inertias[worker, curve]
        prob += weight * accuracy(handicap, inertia, task)
    return prob


@rule
def _loss(handicap: float, inertia: float, done: int, params: PlanParams) -> float:
    """Errors and training over the remaining tasks, with about the best amount of training."""
    # Training pays until an error rate of cost / value, if many tasks are left.
    worthwhile = inertia * (math.sqrt(handicap * params.value / max(params.cost, 1e-9)) - 1) - done
    most = min(max(worthwhile, 0.0), params.training_left, params.tasks)
    loss = math.inf
    for training in (0.0, 0.4 * most, 0.8 * most):
        errors = expected_errors(handicap, inertia, done + training, params.tasks)
        loss = min(loss, params.cost * training + params.value * errors)
    return loss


@compiled
def _update_losses(
    curves: Curves, done: Ints, params: PlanParams, workers: Ints, loss: Floats, reservation: Floats
) -> None:
    losses = np.empty(curves.weights.shape[1])
    price = params.inspection * params.cost
    first_unseen = -1
    for worker in workers:
        if done[worker] == 0 and price > 0:
            # Workers who were never seen all have the prior, so only the first is worked out.
            if first_unseen >= 0:
                loss[worker] = loss[first_unseen]
                reservation[worker] = reservation[first_unseen]
                continue
            first_unseen = worker
        weights = curves.weights[worker]
        for curve in range(len(losses)):
            handicap = curves.handicaps[worker, curve]
            inertia = curves.inertias[worker, curve]
            losses[curve] = _loss(handicap, inertia, done[worker], params)
        loss[worker] = (weights * losses).sum()
        reservation[worker] = _reservation(weights, losses, loss[worker] + price, price)


@rule
def _reservation(weights: Floats, losses: Floats, level: float, price: float) -> float:
    """Solves `E[max(level - loss, 0)] = price` by Newton's method, from above."""
    for _ in range(8):
        mass = 0.0
        shortfall = 0.0
        for curve in range(len(losses)):
            if losses[curve] < level:
                mass += weights[curve]
                shortfall += weights[curve] * (level - losses[curve])
        if shortfall <= 1.001 * price:
            break
        level -= (shortfall - price) / mass
    return level
