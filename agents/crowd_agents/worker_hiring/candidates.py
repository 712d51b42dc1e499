"""`bayes-labeller`'s predictions for each candidate: their vote, and the value of a hire."""

import numpy as np

from crowd_agents.worker_hiring.propagation import (
    Crowd,
    answers_from,
    confusion_ratio,
    error_prob,
    marginal_prob,
    profile,
    right_and_wrong,
)
from crowd_agents.worker_hiring.worker_types import Types
from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.jit import compiled, rule

# Columns of `candidate_values`.
SKILL, NET_VALUE, INFO_GAIN, PRACTICE_GAIN = range(4)
# A vote is worth about this share of a right answer, times the square of its worker's skill.
_VOTE_VALUE = 0.35
# About the variance of a skill that is judged from one graded answer.
_NOISE = 0.7


@compiled
def vote_probs(
    types: Types, crowd: Crowd, rows: Ints, practice: Ints, machine_votes: Ints
) -> Floats:
    """Returns vote probabilities as (candidate, class, condition, vote), averaged over types."""
    classes, conditions = crowd.task_prior.shape
    probs = np.empty((len(rows), classes, conditions, classes))
    levels = np.empty(len(types.skills))
    defaults = np.empty(classes)
    for place, row in enumerate(rows):
        profile(types, crowd, row, practice[row], levels, defaults)
        kind = crowd.kind[row]
        for condition in range(conditions):
            right, wrong = right_and_wrong(types.right[kind], levels, condition)
            for truth in range(classes):
                for vote in range(classes):
                    error = error_prob(crowd, kind, truth, vote, machine_votes)
                    tried = right if vote == truth else wrong * error
                    probs[place, truth, condition, vote] = defaults[vote] + tried
        _apply_own_confusions(crowd, row, probs[place])
    return probs


@rule
def _apply_own_confusions(crowd: Crowd, row: int, probs: Floats) -> None:
    classes, conditions = crowd.task_prior.shape
    for truth in range(classes):
        answers = answers_from(crowd, row, truth)
        for vote in range(classes):
            typical = marginal_prob(crowd, truth, probs[truth, :, vote])
            factor = confusion_ratio(
                crowd.confusions_seen[row, truth, vote],
                answers,
                typical,
                crowd.concentration[crowd.kind[row]],
            )
            for condition in range(conditions):
                probs[truth, condition, vote] *= factor
        for condition in range(conditions):
            total = 0.0
            for vote in range(classes):
                total += probs[truth, condition, vote]
            for vote in range(classes):
                probs[truth, condition, vote] /= total


@compiled
def candidate_values(
    types: Types,
    crowd: Crowd,
    rows: Ints,
    practice: Ints,
    future_tasks: Floats,
    prices: Floats,
    value: float,
    threshold: float,
) -> Floats:
    """Returns the four columns for each candidate. `future_tasks` is how many each could do.

    `NET_VALUE` is the value of a worker's vote minus its price. A worker is expected to be hired if
    it exceeds `threshold`. `INFO_GAIN` is what knowing the worker's type would add to one later
    task, times the fraction that one graded answer reveals. `PRACTICE_GAIN` is the total value of
    the skill gained from one more task.
    """
    found = np.empty((len(rows), 4))
    last = len(types.level) - 1
    for place, row in enumerate(rows):
        now = types.level[min(practice[row], last)]
        later = types.level[min(practice[row] + int(future_tasks[place] / 3), last)]
        total = mean = square = net_value = if_known = practice_gain = 0.0
        for each in range(len(now)):
            weight = crowd.prior[crowd.kind[row], each] * crowd.likelihood[row, each]
            skill = (1 - types.bias[each]) * types.skills[now[each]]
            grown = (1 - types.bias[each]) * types.skills[later[each]]
            surplus = _VOTE_VALUE * value * grown**2 - prices[place]
            total += weight
            mean += weight * skill
            square += weight * skill**2
            net_value += weight * surplus
            if_known += weight * max(surplus - threshold, 0.0)
            if surplus > threshold:
                practice_gain += weight * _VOTE_VALUE * value * (grown**2 - skill**2)

        variance = max(square / total - (mean / total) ** 2, 0.0)
        gain = if_known / total - max(net_value / total - threshold, 0.0)
        found[place, SKILL] = mean / total
        found[place, NET_VALUE] = net_value / total
        found[place, INFO_GAIN] = gain * variance / (variance + _NOISE)
        found[place, PRACTICE_GAIN] = practice_gain / total
    return found
