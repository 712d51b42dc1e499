"""Shares one round's tasks among workers whose capacity is uncertain."""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.core.jit import compiled, rule

# The columns of a table of tasks, as in `info["tasks"]`.
VALUE, DIFFICULTY, EFFORT, DEADLINE, SKILL, TASK_SIZE = range(6)
# What became of a task, as in `info["outcomes"]`.
NO_OUTCOME, QUEUED, SUCCEEDED, LOW_QUALITY, LATE = range(-1, 4)
# A queue of more than this share of productivity tires a worker. Each round keeps some fatigue.
EASY_LOAD = 0.7
FATIGUE_KEPT = 0.7
# A unit of productivity lost later, against one of effort carried over. Tuned on the Hard variant.
_FATIGUE_WEIGHT = 0.25
# Capacity that a round typically wastes, because a task is done whole or not at all.
_WASTE = 1.5
_NOVELTY_DECAY = 0.6
# A round holds several tables with a cell for each task and worker.
MAX_PAIRS = 20_000_000
# A full search grows with the cube of the tasks. It stops once it has evaluated this many, which
# needs a round of some hundreds of tasks. A count, unlike a time, is the same on every machine.
_MAX_EVALUATIONS = 200_000_000
_NO_TASK = -1
# The number of restarts, and the tasks moved at random in each. Large rounds get fewer restarts.
_RESTARTS = 10
_PERTURBED_TASKS = 10
_RESTART_TASK_BUDGET = 600


class Round(NamedTuple):
    """Tasks are in the order in which they will be queued."""

    value: Floats  # (task, worker): the value times the probability of success, if on time
    # (task, worker): what its outcome would teach. Each further task of a worker teaches less.
    lesson: Floats
    able: Array  # (task, worker)
    effort: Floats  # (task)
    deadline: Floats  # (task), in rounds
    backlog: Floats  # (worker)
    productivity: Floats  # (worker)
    # The least capacity, as a share of productivity.
    slowest: float
    carry_price: Floats  # (worker): the harm of one unit of effort left for the next round
    overload_price: Floats  # (worker): the later harm of one unit of effort past an easy load


class _Queues(NamedTuple):
    """A plan, and each worker's tasks as a linked list, so that weighing one skips the others."""

    plan: Ints  # (task)
    following: Ints  # (task)
    head: Ints  # (worker)
    length: Ints  # (worker)
    value: Floats  # (worker)


def check_round_size(tasks: int, workers: int) -> None:
    if tasks * workers > MAX_PAIRS:
        raise InputError(
            f"a round of {tasks:,} tasks and {workers:,} workers is too large to plan: "
            f"`tasks_per_round` times `workers` must be at most {MAX_PAIRS:,}"
        )


def make_round(
    tasks: Array,
    probs: Floats,
    skills: Array,
    backlog: Floats,
    productivity: Floats,
    slowest: float,
    rounds_left: int,
) -> Round:
    """Builds a round's problem. `probs` is (task, worker), and `skills` is (worker, skill)."""
    tasks = tasks.astype(np.float64)
    value = tasks[:, VALUE, None] * probs
    # Effort that carries over displaces work, which matters as far as the worker is a good one.
    density = value.sum(axis=0) / tasks[:, EFFORT].sum()
    carry_price = density - 0.8 * density.min() if rounds_left > 1 else np.zeros_like(density)
    return Round(
        value=value,
        lesson=np.zeros_like(value),
        able=np.ascontiguousarray(skills[:, tasks[:, SKILL].astype(np.int64)].T > 0),
        effort=tasks[:, EFFORT].copy(),
        deadline=np.minimum(tasks[:, DEADLINE], rounds_left),
        backlog=backlog.astype(np.float64),
        productivity=productivity.astype(np.float64),
        slowest=float(slowest),
        carry_price=carry_price,
        overload_price=np.zeros_like(density),
    )


def with_fatigue(problem: Round, fatigue: float, rounds_left: int) -> Round:
    """Charges overload for the productivity that it takes from the rounds to come."""
    lost = fatigue * (1 - FATIGUE_KEPT ** (rounds_left - 1)) / (1 - FATIGUE_KEPT)
    return problem._replace(overload_price=_FATIGUE_WEIGHT * lost * problem.carry_price)


@rule
def most_shortfall(productivity: float, slowest: float) -> int:
    """Returns the largest shortfall of capacity, which is uniform on the whole numbers up to it."""
    return math.ceil(productivity * (1 - slowest) - 1e-9)


@rule
def on_time(effort: float, productivity: float, slowest: float, rounds: float) -> float:
    """The probability that this much queued effort is done in time. Exact for one round."""
    shortfall = most_shortfall(productivity, slowest)
    middle = rounds * (productivity - shortfall / 2) - _WASTE * (rounds - 1)
    return min(max(0.5 + (middle - effort + 0.5) / (math.sqrt(rounds) * (shortfall + 1)), 0.0), 1.0)


@rule
def _add_task(
    problem: Round, worker: int, task: int, so_far: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Returns a queue's value, effort and remaining novelty after appending one task."""
    total, queued, novelty = so_far
    speed = problem.productivity[worker]
    queued += problem.effort[task]
    in_time = on_time(queued, speed, problem.slowest, problem.deadline[task])
    carried = problem.effort[task] * (1 - on_time(queued, speed, problem.slowest, 1.0))
    total += in_time * (problem.value[task, worker] + novelty * problem.lesson[task, worker])
    total -= problem.carry_price[worker] * carried
    overload = min(max(queued - EASY_LOAD * speed, 0.0), problem.effort[task])
    total -= problem.overload_price[worker] * overload
    # Numbers next to zero are slow on some processors.
    return total, queued, novelty * _NOVELTY_DECAY if novelty > 1e-200 else 0.0


@rule
def _queue_value(problem: Round, plan: Ints, worker: int) -> float:
    so_far = 0.0, problem.backlog[worker], 1.0
    for task in range(len(plan)):
        if plan[task] == worker:
            so_far = _add_task(problem, worker, task, so_far)
    return so_far[0]


@rule
def _value_after(problem: Round, queues: _Queues, worker: int, lost: int, gained: int) -> float:
    """Returns the value of the worker's queue without the task `lost` and with `gained`."""
    so_far = (0.0, problem.backlog[worker], 1.0)
    queued = queues.head[worker]
    while queued != _NO_TASK or gained != _NO_TASK:
        if gained != _NO_TASK and (queued == _NO_TASK or gained < queued):
            task = gained
            gained = _NO_TASK
        else:
            task = queued
            queued = queues.following[queued]
        if task != lost:
            so_far = _add_task(problem, worker, task, so_far)
    return so_far[0]


@rule
def _link(queues: _Queues, worker: int) -> None:
    queues.head[worker] = _NO_TASK
    queues.length[worker] = 0
    for task in range(len(queues.plan) - 1, -1, -1):
        if queues.plan[task] == worker:
            queues.following[task] = queues.head[worker]
            queues.head[worker] = task
            queues.length[worker] += 1


@compiled
def improve_plan(problem: Round, plan: Ints) -> Ints:
    """Fills the gaps (-1) of a plan greedily, then moves and swaps tasks while that gains."""
    plan = plan.copy()
    workers = len(problem.backlog)
    value = np.array([_queue_value(problem, plan, worker) for worker in range(workers)])
    queues = _Queues(
        plan, np.empty_like(plan), np.empty(workers, np.int64), np.empty(workers, np.int64), value
    )
    for worker in range(workers):
        _link(queues, worker)
    for task in range(len(plan)):
        if plan[task] < 0:
            _place(problem, queues, task)

    gained = True
    evaluations = 0
    while gained:
        gained = False
        for task in range(len(plan)):
            if evaluations > _MAX_EVALUATIONS:
                return plan
            # First a move to each worker, then a swap with each earlier task.
            for option in range(workers + task):
                swap = _NO_TASK if option < workers else option - workers
                taker = option if swap == _NO_TASK else plan[swap]
                if taker != plan[task]:
                    evaluations += 1 + queues.length[taker] + queues.length[plan[task]]
                    gained |= _try_move(problem, queues, task, taker, swap)
    return plan


def search_plan(problem: Round, rng: np.random.Generator) -> Ints:
    """Iterated local search: repeats `improve_plan` from the best plan with some tasks moved."""
    tasks = len(problem.effort)
    best = improve_plan(problem, np.full(tasks, -1))
    most = _plan_value(problem, best)
    for _ in range(min(_RESTARTS, _RESTART_TASK_BUDGET // tasks)):
        plan = best.copy()
        perturbed = rng.permutation(tasks)[:_PERTURBED_TASKS]
        able = problem.able[perturbed]
        plan[perturbed] = (able + rng.random(able.shape)).argmax(axis=1)
        plan = improve_plan(problem, plan)
        value = _plan_value(problem, plan)
        if value > most:
            best = plan
            most = value
    return best


@rule
def _plan_value(problem: Round, plan: Ints) -> float:
    total = 0.0
    for worker in range(len(problem.backlog)):
        total += _queue_value(problem, plan, worker)
    return total


@rule
def _place(problem: Round, queues: _Queues, task: int) -> None:
    best = 0
    best_gain = -np.inf
    for worker in range(len(queues.head)):
        if problem.able[task, worker]:
            gain = _value_after(problem, queues, worker, _NO_TASK, task) - queues.value[worker]
            if gain > best_gain:
                best = worker
                best_gain = gain
    queues.plan[task] = best
    queues.value[best] += best_gain
    _link(queues, best)


@rule
def _try_move(problem: Round, queues: _Queues, task: int, taker: int, swap: int) -> bool:
    """Gives `task` to `taker` in return for `swap`, if any, where that gains."""
    giver = queues.plan[task]
    value = queues.value
    returned = task if swap == _NO_TASK else swap
    if not (problem.able[task, taker] and problem.able[returned, giver]):
        return False
    given = _value_after(problem, queues, giver, task, swap)
    taken = _value_after(problem, queues, taker, swap, task)
    if not given + taken > value[giver] + value[taker] + 1e-9:
        return False
    value[giver] = given
    value[taker] = taken
    queues.plan[returned] = giver
    queues.plan[task] = taker
    _link(queues, giver)
    _link(queues, taker)
    return True
