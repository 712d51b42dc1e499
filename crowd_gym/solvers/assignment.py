"""The assignment LP of Ho and Vaughan, with one row a worker in place of one an arrival."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.special import softmax

from crowd_gym.core.arrays import Array, Floats

_SCALINGS = 50
# Simplex is quicker on fewer workers, but its time grows with the square of their number.
_MANY_WORKERS = 1000


class Assignment(NamedTuple):
    value: float
    # Arrivals of each worker sent to each type: whole numbers if visits and capacities are.
    plan: Floats
    # The duals of the capacities. When all of them bind, only their differences mean anything.
    prices: Floats


def solve_assignment(skills: Array, visits: Array, capacities: Array) -> Assignment:
    """Maximises total skill when worker `j` comes `visits[j]` times and each type has a cap."""
    plan = np.zeros(skills.shape)
    present = np.flatnonzero(visits > 0)
    workers = len(present)
    types = len(capacities)
    if not workers:
        return Assignment(0.0, plan, np.zeros(types))
    solution = linprog(
        -skills[present].ravel().astype(np.float64),
        A_ub=_constraint_matrix(workers, types),
        b_ub=np.concatenate([visits[present], capacities]),
        method="highs-ds" if workers < _MANY_WORKERS else "highs-ipm",
        options={"presolve": False},
    )
    if solution.x is None or solution.fun is None:
        raise RuntimeError(f"the assignment LP failed: {solution.message}")
    plan[present] = solution.x.reshape(workers, types)
    return Assignment(-solution.fun, plan, -np.asarray(solution["ineqlin"].marginals[workers:]))


def assignment_value(skills: Array, visits: Array, capacities: Array) -> float:
    """The value of `solve_assignment`, in about half the time.

    It solves the dual LP, which has far fewer variables, and `milp` has less overhead than
    `linprog`. No variable is an integer.
    """
    present = np.flatnonzero(visits > 0)
    if not 0 < len(present) < _MANY_WORKERS:
        return solve_assignment(skills, visits, capacities).value

    matrix = _constraint_matrix(len(present), len(capacities))
    solution = milp(
        np.concatenate([visits[present], capacities]),
        constraints=LinearConstraint(matrix.T, lb=skills[present].ravel()),
        options={"presolve": False},
    )
    if solution.fun is None:
        raise RuntimeError(f"the assignment LP failed: {solution.message}")
    return float(solution.fun)


def _constraint_matrix(workers: int, types: int) -> Any:
    """A row for each worker and then for each type, and a column for each pair of the two."""
    # Older releases of SciPy pass only 32-bit indices to their solver.
    cells = np.arange(workers * types, dtype=np.int32)
    rows = np.column_stack([cells // types, workers + cells % types]).ravel()
    column_starts = np.arange(0, len(rows) + 1, 2, dtype=np.int32)
    return sparse.csc_array((np.ones(len(rows)), rows, column_starts))


def smooth_prices(rewards: Array, shares: Array, capacities: Array, softness: float) -> Floats:
    """Prices at which a softmax of reward less price fills the types in proportion to their caps.

    They are the duals of the LP with an entropy term, by Sinkhorn's scaling. Unlike the LP's, they
    do not jump when one estimate moves. `shares` are the workers' shares of the arrivals.
    """
    wanted = (capacities + 1e-9) / (capacities + 1e-9).sum()
    prices = shares @ rewards
    appeal = softmax((rewards - prices) / softness, axis=1) + 1e-100
    scales = np.ones(len(wanted))
    for _ in range(_SCALINGS):
        scales = wanted / ((shares / (appeal @ scales)) @ appeal)
    return np.asarray(prices - softness * np.log(scales))
