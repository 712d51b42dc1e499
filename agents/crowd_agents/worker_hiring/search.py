"""The search of MC-VOI: sample paths of hires from the top, then value them from the bottom."""

from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.core.jit import compiled, rule
from crowd_gym.core.streams import below, uniform
from crowd_gym.solvers.votes import SUBMIT, weigh_vote

_NONE = -1
_MAX_TREE_BYTES = 16 * 2**30


class Pool(NamedTuple):
    """The workers who can be hired."""

    accuracies: Floats
    priorities: Floats
    hire_rewards: Floats


class _Tree(NamedTuple):
    """A node is a state. An edge is the hire of one worker there, with a child for each answer."""

    belief: Floats  # (node, class)
    visits: Ints  # (node)
    parent_edge: Ints  # (node)
    last_edge: Ints  # (node): the head of its list of edges
    sibling: Ints  # (edge): the next in that list
    worker: Ints  # (edge)
    children: Array  # (edge, class)
    root_edges: Ints  # (worker): the root's list is too long to walk


def check_tree_size(paths: int, depth: int, classes: int) -> None:
    size = paths * depth * (12 * classes + 56)
    if size > _MAX_TREE_BYTES:
        raise InputError(
            f"paths={paths} is too many for {depth} hires of {classes} classes: the search needs "
            f"{size / 2**30:,.0f} GiB, and the limit is {_MAX_TREE_BYTES // 2**30} GiB"
        )


@compiled
def search(
    stream: Array, belief: Floats, pool: Pool, depth: int, paths: int, beta: float, threshold: float
) -> tuple[float, int]:
    """The value of the present state, and the worker to hire or `SUBMIT`."""
    depth = min(depth, len(pool.accuracies))
    size = 1 + paths * depth
    classes = len(belief)
    tree = _Tree(
        np.empty((size, classes)),
        np.zeros(size, np.int64),
        np.empty(size, np.int64),
        np.full(size, _NONE),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.zeros((size, classes), np.int32),
        np.full(len(pool.accuracies), _NONE),
    )
    tree.belief[0] = belief
    nodes = _sample(stream, tree, pool, depth, paths, np.zeros(len(pool.accuracies), np.int64))
    return _evaluate(tree, pool, nodes, beta, threshold, np.zeros((2, size)))


@rule
def _sample(stream: Array, tree: _Tree, pool: Pool, depth: int, paths: int, used: Ints) -> int:
    nodes = 1
    edges = 0
    classes = tree.belief.shape[1]
    highest = max(pool.priorities)
    for path in range(1, paths + 1):
        # Drawing the truth first, then answers given it, samples Eq. 5's transitions.
        truth = 0
        rest = uniform(stream) - tree.belief[0, 0]
        while rest > 0 and truth < classes - 1:
            truth += 1
            rest -= tree.belief[0, truth]

        node = 0
        for _ in range(depth):
            worker = below(stream, len(used))
            while used[worker] == path or uniform(stream) * highest > pool.priorities[worker]:
                worker = below(stream, len(used))
            used[worker] = path

            answer = truth
            if uniform(stream) >= pool.accuracies[worker]:
                wrong_choice = below(stream, classes - 1) if classes > 2 else 0
                answer = (truth + 1 + wrong_choice) % classes

            edge = tree.last_edge[node] if node else tree.root_edges[worker]
            while edge != _NONE and tree.worker[edge] != worker:
                edge = tree.sibling[edge]
            if edge == _NONE:
                edge = edges
                edges += 1
                tree.worker[edge] = worker
                tree.sibling[edge] = tree.last_edge[node]
                tree.last_edge[node] = edge
                if node == 0:
                    tree.root_edges[worker] = edge

            if not tree.children[edge, answer]:
                tree.children[edge, answer] = nodes
                tree.parent_edge[nodes] = edge
                for each in range(classes):
                    tree.belief[nodes, each] = tree.belief[node, each]
                weigh_vote(tree.belief[nodes], answer, pool.accuracies[worker])
                nodes += 1
            node = tree.children[edge, answer]
            tree.visits[node] += 1
    return nodes


@rule
def _evaluate(
    tree: _Tree, pool: Pool, nodes: int, beta: float, threshold: float, sums: Floats
) -> tuple[float, int]:
    """A child always has a higher number than its parent, so counting down goes bottom-up."""
    samples = sums[0]
    total = sums[1]
    value = 0.0
    choice = SUBMIT
    for node in range(nodes - 1, -1, -1):
        max_belief = max(tree.belief[node])
        value = beta * (2.0**max_belief - 1.0) if max_belief >= threshold else 0.0
        choice = SUBMIT
        edge = tree.last_edge[node]
        while edge != _NONE:
            # T' is over the samples that hired this worker here, not all through the state.
            hiring = pool.hire_rewards[tree.worker[edge]] + total[edge] / samples[edge]
            if hiring > value:
                value = hiring
                choice = tree.worker[edge]
            edge = tree.sibling[edge]
        if node:
            samples[tree.parent_edge[node]] += tree.visits[node]
            total[tree.parent_edge[node]] += tree.visits[node] * value
    return value, choice
