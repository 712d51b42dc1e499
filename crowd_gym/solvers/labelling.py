"""Chooses whose vote to buy, when workers have their own prices and confusion matrices.

A belief is a distribution over (class, latent). The latent variable is any hidden property of a
task that affects all its votes, such as difficulty. Given both, votes are independent.
"""

import numpy as np

from crowd_gym.core.arrays import Bools, Floats, Ints
from crowd_gym.core.jit import compiled, rule
from crowd_gym.solvers.votes import SUBMIT

# The tree over a shortlist has (classes + 1) ** workers states. That allows six workers with two
# classes, and four with five. With any number it takes two, since one vote cannot overturn another.
_MAX_STATES = 1300
_MIN_LISTED = 2
_EPSILON = 1e-12


@rule
def update_belief(belief: Floats, probs: Floats, vote: int) -> None:
    """Applies Bayes' rule in place. `probs` is the voter's (class, latent, vote) table.

    A vote with zero probability under the belief leaves the belief unchanged.
    """
    classes, num_latents = belief.shape
    total = 0.0
    for truth in range(classes):
        for latent in range(num_latents):
            total += belief[truth, latent] * probs[truth, latent, vote]
    if not total > 0:
        return
    for truth in range(classes):
        for latent in range(num_latents):
            belief[truth, latent] *= probs[truth, latent, vote] / total


@compiled
def choose_hire(
    belief: Floats,
    probs: Floats,
    prices: Floats,
    free: Bools,
    hires_left: int,
    value: float,
    bonus: Floats,
) -> int:
    """Chooses the next worker to hire for a task.

    Args:
        belief: (class, latent), summing to 1.
        probs: (worker, class, latent, vote). Only the free workers' entries are read.
        prices: (worker).
        free: (worker): who can be hired.
        hires_left: The most votes that can still be bought for this task.
        value: The reward for a correct answer.
        bonus: (worker): a vote's value beyond this task, which is subtracted from its price.

    Returns:
        The worker's row, or `SUBMIT` if no sequence of shortlisted votes is worth its price.
    """
    rows = np.empty(len(free), np.int64)
    costs = np.empty(len(free))
    cheapest = np.inf
    count = 0
    for row in range(len(free)):
        if free[row]:
            rows[count] = row
            costs[count] = prices[row] - bonus[row]
            cheapest = min(cheapest, costs[count])
            count += 1

    confidence, _ = _best_and_mass(belief)
    most_to_gain = value * max(1.0 - confidence, 0.0)
    if hires_left <= 0 or cheapest >= most_to_gain:
        return SUBMIT

    listed = _shortlist(belief, probs, rows[:count], costs[:count], value)
    for place in range(len(listed)):
        listed[place] = rows[listed[place]]
        costs[place] = prices[listed[place]] - bonus[listed[place]]
    return _solve(belief, probs, listed, costs, hires_left, value)


@rule
def _best_and_mass(joint: Floats) -> tuple[float, float]:
    best = 0.0
    mass = 0.0
    for truth in range(joint.shape[0]):
        share = 0.0
        for latent in range(joint.shape[1]):
            share += joint[truth, latent]
        best = max(best, share)
        mass = mass + share
    return best, mass


@rule
def _information(belief: Floats, probs: Floats) -> float:
    """How far a vote is expected to lower the Gini impurity of the belief in the classes.

    Unlike entropy it takes no logarithm, and it is on the scale of a probability of being right.
    """
    classes, num_latents = belief.shape
    gain = 0.0
    for vote in range(classes):
        mass = 0.0
        squares = 0.0
        before = 0.0
        for truth in range(classes):
            joint = 0.0
            share = 0.0
            for latent in range(num_latents):
                joint += belief[truth, latent] * probs[truth, latent, vote]
                share += belief[truth, latent]
            mass = mass + joint
            squares = squares + joint**2
            before = before + share**2
        gain += squares / max(mass, _EPSILON) - mass * before
    return max(gain, 0.0)


@compiled
def _shortlist(belief: Floats, probs: Floats, rows: Ints, costs: Floats, value: float) -> Ints:
    """Returns indices into `rows`, alternating the best gain minus price and gain per price.

    Gain per price alone would fill the list with cheap voters whose votes are correlated.
    """
    scores = np.empty((2, len(rows)))
    for place in range(len(rows)):
        gain = value * _information(belief, probs[rows[place]])
        scores[0, place] = gain - costs[place]
        scores[1, place] = gain / max(costs[place], _EPSILON)
    size = max(int(np.log(_MAX_STATES) / np.log(len(belief) + 1)), _MIN_LISTED)
    listed = np.empty(min(size, len(rows)), np.int64)
    for turn in range(len(listed)):
        best = 0
        for place in range(len(rows)):
            if scores[turn % 2, place] > scores[turn % 2, best]:
                best = place
        listed[turn] = best
        scores[0, best] = scores[1, best] = -np.inf
    return listed


@compiled
def _solve(
    belief: Floats, probs: Floats, rows: Ints, costs: Floats, hires_left: int, value: float
) -> int:
    """Exact expectimax, over states numbered as in `votes.expectimax`: one digit a worker."""
    classes, num_latents = belief.shape
    size = len(rows)
    base = classes + 1
    values = np.empty(base**size)
    digits = np.empty(size, np.int64)
    # `joints[k]` is the belief times the probabilities of the votes of workers k and up. From one
    # state to the next mostly the first digit changes, so the rest is kept.
    joints = np.empty((size + 1, classes, num_latents))
    for truth in range(classes):
        for latent in range(num_latents):
            joints[size, truth, latent] = belief[truth, latent]
    for worker in range(size):
        digits[worker] = 0

    choice = SUBMIT
    hired = 0
    for state in range(len(values) - 1, -1, -1):
        changed = 0
        while changed < size and digits[changed] == 0:
            digits[changed] = classes
            changed = changed + 1
            hired = hired + 1
        if changed < size:
            digits[changed] -= 1
            hired -= digits[changed] == 0

        for worker in range(min(changed, size - 1), -1, -1):
            row = rows[worker]
            vote = digits[worker] - 1
            for truth in range(classes):
                for latent in range(num_latents):
                    prob = probs[row, truth, latent, vote] if vote >= 0 else 1.0
                    joints[worker, truth, latent] = joints[worker + 1, truth, latent] * prob

        best, mass = _best_and_mass(joints[0])
        values[state] = value * best
        choice = SUBMIT
        if hired >= hires_left:
            continue

        place = 1
        for worker in range(size):
            if digits[worker] == 0:
                hiring = -costs[worker] * mass
                for vote in range(classes):
                    hiring += values[state + (vote + 1) * place]
                if hiring > values[state] + _EPSILON * (1.0 + value) * mass:
                    values[state] = hiring
                    choice = rows[worker]
            place *= base
    return choice
