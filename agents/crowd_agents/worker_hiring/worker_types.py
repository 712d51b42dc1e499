"""`bayes-labeller`'s prior over types of worker and task conditions.

A worker has a skill, from 0 (guessing) to 1 (always right). With probability `bias` the worker
ignores the task and gives a favourite class. Otherwise the answer is right with a probability set
by the skill and the task's condition.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Floats, Ints

PERSON, MACHINE = range(2)
# The favourite of a spammer, who gives any class.
ANY = -1
# After this many tasks a learner is taken to have stopped.
_LONGEST_PRACTICE = 1000
# What is left of a skill on a hard task.
_HARD_SKILL = 0.35
# Machines tend to fail together. Each task has one uniform draw for all of them, discretised by
# these bin edges, which decides this fraction of their answers.
_NOISE_EDGES = np.array([0.0, 0.45, 0.62, 0.8, 1.0])
_SHARED_FRACTION = 0.9


class Types(NamedTuple):
    skills: Floats  # (level)
    level: Array  # (tasks done, type)
    bias: Floats  # (type)
    favourite: Ints  # (type)
    vague: Floats  # (person or machine, type): the prior
    right: Floats  # (person or machine, level, condition): the probability of a right answer
    # The conditions are each bin on an easy task, and then each bin on a hard task.
    shared_noise: Floats  # (bin): its probability


def make_types(classes: int, has_machines: bool) -> Types:
    # Below 0 are those who have misread the instructions.
    misled = np.array([-0.7, -0.35]) / (classes - 1)
    skills = np.concatenate([misled, np.linspace(0, 0.99, 34)])
    start, inertia, bias, favourite, *shares = np.array(_catalogue(misled, classes)).T
    practice = np.arange(_LONGEST_PRACTICE + 1)[:, None]
    skill = 1 - (1 - start) / (1 + practice / inertia) ** 2
    level = np.searchsorted((skills[1:] + skills[:-1]) / 2, skill).astype(np.uint8)
    vague = np.array(shares) / np.sum(shares, axis=1, keepdims=True)
    edges = _NOISE_EDGES if has_machines else np.array([0.0, 1.0])
    right = _accuracies(skills, classes, edges)
    return Types(
        skills, level, bias.copy(), favourite.astype(np.int64), vague, right, np.diff(edges)
    )


def _catalogue(misled: Floats, classes: int) -> list[tuple[float, ...]]:
    """Initial skill, inertia, bias, favourite, and the prior weight among people and machines."""
    steady = (0.0, 0.12, 0.24, 0.36, 0.45, 0.54, 0.63, 0.72, 0.81, 0.9, 0.96, 0.99)
    learners = product((0.1, 0.3, 0.5, 0.7), (35.0, 120.0))
    biased = product((0.3, 0.6, 0.8, 0.96), (0.15, 0.35, 0.6, 0.85), range(classes))
    each = 1 / (16 * classes)
    return [
        (0.0, np.inf, 0.99, ANY, 0.15, 0.001),
        *((skill, np.inf, 0.0, ANY, 0.008, 0.0) for skill in misled),
        *((skill, np.inf, 0.0, ANY, 0.012 + 0.04 * skill, 0.075) for skill in steady),
        *((skill, inertia, 0.0, ANY, 0.01, 0.0) for skill, inertia in learners),
        *((skill, np.inf, bias, liked, 0.35 * each, 0.1 * each) for skill, bias, liked in biased),
    ]


def _accuracies(skills: Floats, classes: int, edges: Floats) -> Floats:
    left = np.outer(skills, [1.0, _HARD_SKILL])[..., None]
    alone = 1 / classes + (1 - 1 / classes) * left
    given_noise = np.clip((alone - edges[:-1]) / np.diff(edges), 0, 1)
    together = _SHARED_FRACTION * given_noise + (1 - _SHARED_FRACTION) * alone
    both = np.array([np.broadcast_to(alone, together.shape), together])
    return both.reshape(2, len(skills), -1)
