"""What votes say of a task's class, and whose vote to buy next."""

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.jit import compiled, rule

SUBMIT = -1
# No vote is taken for certain, so that two sure workers who disagree cause no 0/0.
_MAX_ACCURACY = 1.0 - 1e-6


@rule
def likelihood(prob: float, classes: int, agrees: bool) -> float:
    """Eq. 4, for any number of classes: a wrong answer is any of the others."""
    prob = min(max(prob, 1.0 - _MAX_ACCURACY), _MAX_ACCURACY)
    return prob if agrees else (1.0 - prob) / (classes - 1)


@rule
def weigh_vote(belief: Floats, vote: int, prob: float) -> None:
    """Eq. 3: updates the belief in place, for a voter with the accuracy `prob`."""
    total = 0.0
    for answer in range(len(belief)):
        belief[answer] *= likelihood(prob, len(belief), answer == vote)
        total += belief[answer]
    for answer in range(len(belief)):
        belief[answer] /= total


@compiled
def expectimax(
    belief: Floats, probs: Floats, costs: Floats, hires_left: int, value: float
) -> tuple[float, int]:
    """Returns the exact value of a task, and the candidate to hire next or `SUBMIT`.

    The order of votes does not matter, so a state has one digit per candidate: 0 if not hired, else
    1 plus their answer. A hire increases the number, so one downward pass solves all states.
    """
    classes = len(belief)
    base = classes + 1
    # Not divided by the state's probability, so that an expectation is a plain sum.
    values = np.empty(base ** len(probs))
    joint = np.empty(classes)
    digits = np.empty(len(probs), np.int64)
    choice = SUBMIT
    for state in range(len(values) - 1, -1, -1):
        joint[:] = belief
        rest = state
        hired = 0
        for candidate in range(len(probs)):
            rest, digits[candidate] = divmod(rest, base)
            if digits[candidate]:
                hired += 1
                for truth in range(classes):
                    agrees = truth == digits[candidate] - 1
                    joint[truth] *= likelihood(probs[candidate], classes, agrees)
        values[state] = value * joint.max()
        choice = SUBMIT
        if hired >= hires_left:
            continue

        mass = joint.sum()
        place = 1
        for candidate in range(len(probs)):
            if not digits[candidate]:
                hiring = -costs[candidate] * mass
                for answer in range(classes):
                    hiring += values[state + (answer + 1) * place]
                if hiring > values[state] + 1e-12 * mass:
                    values[state] = hiring
                    choice = candidate
            place *= base
    return values[0], choice
