"""A round's allocation as an integer program."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from crowd_gym.core.arrays import Ints
from crowd_gym.solvers.rounds import Round, improve_plan, most_shortfall

# A worker's load is cut into this many segments of rising risk, then one that is sure to be late.
_SEGMENTS = 5
# A larger program takes far longer than its size suggests, and gains under 1% on the search alone.
_MAX_VARIABLES = 20_000


def solve_round(problem: Round) -> Ints:
    """Returns the worker for each task.

    The program counts how many tasks of each kind a worker gets, with lateness as a convex cost on
    each worker's load. Local search on the exact expected value then improves its solution. A round
    that is too large for the program gets only the local search.
    """
    features = np.column_stack([problem.value, problem.able, problem.effort])
    kinds = len({row.tobytes() for row in features})
    workers = len(problem.backlog)
    segments = _SEGMENTS + 2
    plan = np.full(len(features), -1)
    if (kinds + segments) * workers > _MAX_VARIABLES:
        return improve_plan(problem, plan)

    _, first, kind, counts = np.unique(
        features, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    kinds = len(first)
    kind = kind.ravel()  # NumPy 2.0.0 gives a column.

    shortfall = np.array([most_shortfall(each, problem.slowest) for each in problem.productivity])
    risky = np.outer(shortfall, np.linspace(-1, 0, _SEGMENTS + 1)) + problem.productivity[:, None]
    edges = np.maximum(risky - problem.backlog[:, None], 0)
    lengths = np.diff(edges, prepend=0, append=np.inf)
    risks = np.concatenate([[0], (np.arange(_SEGMENTS) + 0.5) / _SEGMENTS, [1]])
    late_costs = problem.value.sum(axis=0) / problem.effort.sum() + problem.carry_price

    each_worker = sparse.eye_array(workers)
    blocks: Any = [
        [sparse.kron(sparse.eye_array(kinds), np.ones((1, workers))), None],
        [
            sparse.kron(problem.effort[first][None], each_worker),
            -sparse.kron(each_worker, np.ones((1, segments))),
        ],
    ]
    totals: Any = np.concatenate([counts, np.zeros(workers)])
    most = np.concatenate([(problem.able[first] * counts[:, None]).ravel(), lengths.ravel()])
    solution = milp(
        np.concatenate([-problem.value[first].ravel(), np.outer(late_costs, risks).ravel()]),
        constraints=LinearConstraint(sparse.block_array(blocks, format="csr"), totals, totals),
        integrality=(np.arange(len(most)) < kinds * workers).astype(np.int64),
        bounds=Bounds(0, most),
        # A limit on nodes, unlike one on time, gives the same answer on every machine.
        options={"mip_rel_gap": 0.01, "node_limit": 50},
    )
    if solution.x is not None:
        given = np.rint(solution.x[: kinds * workers]).astype(np.int64)
        plan[kind.argsort(kind="stable")] = np.repeat(np.tile(np.arange(workers), kinds), given)
    return improve_plan(problem, plan)
