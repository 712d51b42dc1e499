"""What `bayes-labeller` expects of each candidate: their vote, and what hiring them teaches."""

import numpy as np

from crowd_agents.worker_hiring.propagation import (
    Crowd,
    answers_from,
    profile,
    quirk,
    right_and_wrong,
    slip_chance,
    typical_chance,
)
from crowd_agents.worker_hiring.worker_types import Types
from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.jit import compiled, rule

# Columns of `prospects`.
SKILL, MERIT, DISCOVERY, LESSON = range(4)
# A vote is worth about this share of a right answer, times the square of its worker's skill.
_VOTE_WORTH = 0.35
# About the variance of a skill that is judged from one graded answer.
_NOISE = 0.7


@compiled
def vote_chances(
    types: Types, crowd: Crowd, rows: Ints, practice: Ints, machine_votes: Ints
) -> Floats:
    """(candidate, class, circumstance, vote), averaged over each one's possible types."""
    classes, circumstances = crowd.task_prior.shape
    chances = np.empty((len(rows), classes, circumstances, classes))
    levels, habits = np.empty(len(types.skills)), np.empty(classes)
    for place, row in enumerate(rows):
        profile(types, crowd, row, practice[row], levels, habits)
        kind = crowd.kind[row]
        for case in range(circumstances):
            right, wrong = right_and_wrong(types.right[kind], levels, case)
            for truth in range(classes):
                for vote in range(classes):
                    slip = slip_chance(crowd, kind, truth, vote, machine_votes)
                    tried = right if vote == truth else wrong * slip
                    chances[place, truth, case, vote] = habits[vote] + tried
        _add_quirks(crowd, row, chances[place])
    return chances


@rule
def _add_quirks(crowd: Crowd, row: int, chances: Floats) -> None:
    classes, circumstances = crowd.task_prior.shape
    for truth in range(classes):
        answers = answers_from(crowd, row, truth)
        for vote in range(classes):
            typical = typical_chance(crowd, truth, chances[truth, :, vote])
            factor = quirk(
                crowd.confusions_seen[row, truth, vote],
                answers,
                typical,
                crowd.firmness[crowd.kind[row]],
            )
            for case in range(circumstances):
                chances[truth, case, vote] *= factor
        for case in range(circumstances):
            total = 0.0
            for vote in range(classes):
                total += chances[truth, case, vote]
            for vote in range(classes):
                chances[truth, case, vote] /= total


@compiled
def prospects(
    types: Types,
    crowd: Crowd,
    rows: Ints,
    practice: Ints,
    careers: Floats,
    prices: Floats,
    value: float,
    bar: float,
) -> Floats:
    """(candidate, column). `careers` are the later tasks that each could be hired for.

    A worker's merit is the worth of their vote less its price, and they will be hired if it clears
    the `bar`. Their discovery is what knowing their type would add to a later task, times the share
    of that which one graded answer reveals. Their lesson is what one task's practice adds in all.
    """
    found, last = np.empty((len(rows), 4)), len(types.level) - 1
    for place, row in enumerate(rows):
        now = types.level[min(practice[row], last)]
        later = types.level[min(practice[row] + int(careers[place] / 3), last)]
        total = mean = square = merit = if_known = lesson = 0.0
        for each in range(len(now)):
            weight = crowd.prior[crowd.kind[row], each] * crowd.likelihood[row, each]
            skill = (1 - types.lean[each]) * types.skills[now[each]]
            grown = (1 - types.lean[each]) * types.skills[later[each]]
            surplus = _VOTE_WORTH * value * grown**2 - prices[place]
            total += weight
            mean += weight * skill
            square += weight * skill**2
            merit += weight * surplus
            if_known += weight * max(surplus - bar, 0.0)
            lesson += weight * (surplus > bar) * _VOTE_WORTH * value * (grown**2 - skill**2)
        variance = max(square / total - (mean / total) ** 2, 0.0)
        gain = if_known / total - max(merit / total - bar, 0.0)
        found[place, SKILL], found[place, MERIT] = mean / total, merit / total
        found[place, DISCOVERY] = gain * variance / (variance + _NOISE)
        found[place, LESSON] = lesson / total
    return found
