"""Whose vote to buy next, when workers have their own prices and their own ways of being wrong.

A belief is a distribution over (class, circumstance). The circumstance is whatever is hidden about
a task and touches all its votes, such as its being hard. Given both, votes are independent.
"""

import numpy as np

from crowd_gym.core.arrays import Bools, Floats, Ints
from crowd_gym.core.jit import compiled, rule
from crowd_gym.solvers.votes import SUBMIT

# The tree over a shortlist has (classes + 1) ** workers states. That allows six workers with two
# classes, and four with five. With any number it takes two, since one vote cannot overturn another.
_MOST_STATES, _FEWEST_LISTED = 1300, 2
_TINY = 1e-12


@rule
def update_belief(belief: Floats, chances: Floats, vote: int) -> None:
    """Weighs a vote in place. `chances` is its voter's (class, circumstance, vote).

    A vote that the belief held impossible leaves it as it is.
    """
    classes, circumstances = belief.shape
    total = 0.0
    for truth in range(classes):
        for case in range(circumstances):
            total += belief[truth, case] * chances[truth, case, vote]
    for truth in range(classes if total > 0 else 0):
        for case in range(circumstances):
            belief[truth, case] *= chances[truth, case, vote] / total


@compiled
def choose_hire(
    belief: Floats,
    chances: Floats,
    prices: Floats,
    free: Bools,
    hires_left: int,
    value: float,
    bonus: Floats,
) -> int:
    """The row to hire next, or `SUBMIT` if no sequence of shortlisted votes is worth its price.

    Args:
        belief: (class, circumstance), summing to 1.
        chances: (worker, class, circumstance, vote). Only the free workers' are read.
        prices: (worker).
        free: (worker): who can be hired.
        hires_left: The most votes that can still be bought for this task.
        value: The worth of a right answer.
        bonus: (worker): what a vote is worth beyond this task, which counts against its price.
    """
    rows, costs, cheapest = np.empty(len(free), np.int64), np.empty(len(free)), np.inf
    count = 0
    for row in range(len(free)):
        if free[row]:
            rows[count], costs[count] = row, prices[row] - bonus[row]
            cheapest = min(cheapest, costs[count])
            count += 1
    if hires_left <= 0 or cheapest >= value * max(1.0 - _best_and_mass(belief)[0], 0.0):
        return SUBMIT
    listed = _shortlist(belief, chances, rows[:count], costs[:count], value)
    for place in range(len(listed)):
        listed[place] = rows[listed[place]]
        costs[place] = prices[listed[place]] - bonus[listed[place]]
    return _solve(belief, chances, listed, costs, hires_left, value)


@rule
def _best_and_mass(joint: Floats) -> tuple[float, float]:
    best = mass = 0.0
    for truth in range(joint.shape[0]):
        share = 0.0
        for case in range(joint.shape[1]):
            share += joint[truth, case]
        best, mass = max(best, share), mass + share
    return best, mass


@rule
def _information(belief: Floats, chances: Floats) -> float:
    """How far a vote is expected to lower the Gini impurity of the belief in the classes.

    Unlike entropy it takes no logarithm, and it is on the scale of a chance of being right.
    """
    classes, circumstances = belief.shape
    gain = 0.0
    for vote in range(classes):
        mass = squares = before = 0.0
        for truth in range(classes):
            joint = share = 0.0
            for case in range(circumstances):
                joint += belief[truth, case] * chances[truth, case, vote]
                share += belief[truth, case]
            mass, squares, before = mass + joint, squares + joint**2, before + share**2
        gain += squares / max(mass, _TINY) - mass * before
    return max(gain, 0.0)


@compiled
def _shortlist(belief: Floats, chances: Floats, rows: Ints, costs: Floats, value: float) -> Ints:
    """Places in `rows`: by turns the most information less its price, and the most for its price.

    The second rule alone would fill the list with cheap voters who all say the same.
    """
    merits = np.empty((2, len(rows)))
    for place in range(len(rows)):
        worth = value * _information(belief, chances[rows[place]])
        merits[0, place] = worth - costs[place]
        merits[1, place] = worth / max(costs[place], _TINY)
    size = max(int(np.log(_MOST_STATES) / np.log(len(belief) + 1)), _FEWEST_LISTED)
    listed = np.empty(min(size, len(rows)), np.int64)
    for turn in range(len(listed)):
        best = 0
        for place in range(len(rows)):
            best = place if merits[turn % 2, place] > merits[turn % 2, best] else best
        listed[turn] = best
        merits[0, best] = merits[1, best] = -np.inf
    return listed


@compiled
def _solve(
    belief: Floats, chances: Floats, rows: Ints, costs: Floats, hires_left: int, value: float
) -> int:
    """Exact expectimax, over states numbered as in `votes.expectimax`: one digit a worker."""
    classes, circumstances = belief.shape
    size, base = len(rows), classes + 1
    worth, digits = np.empty(base**size), np.empty(size, np.int64)
    # `joints[k]` is the belief times the chances of the votes of workers k and up. From one state
    # to the next mostly the first digit changes, so the rest is kept.
    joints = np.empty((size + 1, classes, circumstances))
    for truth in range(classes):
        for case in range(circumstances):
            joints[size, truth, case] = belief[truth, case]
    for worker in range(size):
        digits[worker] = 0
    choice, hired = SUBMIT, 0
    for state in range(len(worth) - 1, -1, -1):
        changed = 0
        while changed < size and digits[changed] == 0:
            digits[changed] = classes
            changed, hired = changed + 1, hired + 1
        if changed < size:
            digits[changed] -= 1
            hired -= digits[changed] == 0
        for worker in range(min(changed, size - 1), -1, -1):
            row, vote = rows[worker], digits[worker] - 1
            for truth in range(classes):
                for case in range(circumstances):
                    chance = chances[row, truth, case, vote] if vote >= 0 else 1.0
                    joints[worker, truth, case] = joints[worker + 1, truth, case] * chance
        best, mass = _best_and_mass(joints[0])
        worth[state], choice, place = value * best, SUBMIT, 1
        for worker in range(size if hired < hires_left else 0):
            if digits[worker] == 0:
                hiring = -costs[worker] * mass
                for vote in range(classes):
                    hiring += worth[state + (vote + 1) * place]
                if hiring > worth[state] + _TINY * (1.0 + value) * mass:
                    worth[state], choice = hiring, rows[worker]
            place *= base
    return choice
