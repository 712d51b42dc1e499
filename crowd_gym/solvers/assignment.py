"""The assignment LP of Ho and Vaughan, with one row a worker in place of one an arrival."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import softmax

from crowd_gym.core.arrays import Array, Floats

_SCALINGS = 50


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
    cells = np.arange(workers * types)
    constraint_rows = np.concatenate([cells // types, workers + cells % types])
    matrix: Any = sparse.csc_array((np.ones(2 * len(cells)), (constraint_rows, np.tile(cells, 2))))
    solution = linprog(
        -skills[present].ravel().astype(np.float64),
        A_ub=matrix,
        b_ub=np.concatenate([visits[present], capacities]),
        # Simplex is quicker on small pools, but its time grows with the square of their size.
        method="highs-ds" if workers < 1000 else "highs-ipm",
        options={"presolve": False},
    )
    if solution.x is None or solution.fun is None:
        raise RuntimeError(f"the assignment LP failed: {solution.message}")
    plan[present] = solution.x.reshape(workers, types)
    return Assignment(-solution.fun, plan, -np.asarray(solution["ineqlin"].marginals[workers:]))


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
