"""Posteriors for a worker who may have been replaced, and for related categories.

This is Bayesian online changepoint detection (Adams and MacKay, 2007), pruned to a few hypotheses
about when the current worker arrived. Each has a probability and the counts since that time.
"""

from typing import NamedTuple

import numpy as np

from crowd_agents.gold_task_bandit.commitment import COUNTS, Beta, commitment_value
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Bools, Floats, Ints
from crowd_gym.core.jit import compiled, rule

_RECOMMENDED, _ACCEPTED, _GOLD, _CORRECT = range(len(COUNTS))
_HYPOTHESES = 12
_CHANGEPOINT_INTERVAL = 5
# The prior on `p` and on `q`, and the largest pseudo-count of the rest of a topic.
_HITS = 2.3
_TRIES = 4.0
_TOPIC_TRIES = 12.0
# A category is often given up before its worker leaves, so plan for only this share of a stay.
_SHARE_OF_STAY = 0.6
# Caps a gold task's gain, or even a small probability of a new worker would stop all real tasks.
_MAX_GAIN = 1.1


class _Beliefs(NamedTuple):
    seen: Floats  # (env, row, count): the counts of the whole episode
    topic: Ints  # (env, row)
    prob: Floats  # (env, hypothesis), oldest first
    # (env, hypothesis, line, count): a line for each row, and then one for each topic's sum
    record: Floats


class ChangepointTracker:
    """Follows a batch of episodes through their observations alone."""

    def __init__(self, spec: ProblemSpec, batch: Array, optimism: float) -> None:
        layout = spec.layout
        has_turnover = "turnover" in spec.mechanisms
        has_families = "families" in spec.mechanisms
        self._beta: float = spec.known["beta"]
        self._turnover: float = spec.known["turnover"] if has_turnover else 0.0
        self._optimism = optimism

        envs = len(batch)
        hypotheses = _HYPOTHESES if has_turnover else 1
        topics = spec.known["families"] if has_families else layout.rows
        self._beliefs = _Beliefs(
            seen=np.zeros((envs, layout.rows, len(COUNTS))),
            topic=np.tile(np.arange(layout.rows), (envs, 1)),
            prob=np.zeros((envs, hypotheses)),
            record=np.zeros((envs, hypotheses, layout.rows + topics, len(COUNTS))),
        )
        self._beliefs.prob[:, 0] = 1
        if has_families:
            self._beliefs.topic[:] = np.rint(layout.read(batch, "topic"))

    def follows(self, counts: Floats) -> bool:
        """Returns whether these counts can be a continuation of the tracked episodes."""
        seen = self._beliefs.seen
        return counts.shape == seen.shape and bool((counts >= seen).all())

    def commitment_value(self, counts: Floats, left: Floats) -> tuple[Floats, Bools]:
        """Updates the posteriors. Returns each row's value, and whether a gold task is better."""
        return _update(self._beliefs, counts, left, self._beta, self._turnover, self._optimism)


@compiled
def _update(
    beliefs: _Beliefs, counts: Floats, left: Floats, beta: float, turnover: float, optimism: float
) -> tuple[Floats, Bools]:
    value = np.zeros(counts.shape[:2])
    gain = np.zeros(counts.shape[:2])
    for env, m in enumerate(left):
        has_new_data = False
        for row in range(counts.shape[1]):
            if counts[env, row, _RECOMMENDED] > beliefs.seen[env, row, _RECOMMENDED]:
                _learn(beliefs, env, row, counts[env, row])
                has_new_data = True
        if turnover and has_new_data and m % _CHANGEPOINT_INTERVAL == 0:
            _add_changepoint(beliefs, env, 1 - (1 - turnover) ** _CHANGEPOINT_INTERVAL)

        ahead = _steps_to_plan(m, turnover)
        for hypothesis, prob in enumerate(beliefs.prob[env]):
            for row in range(counts.shape[1]):
                for_p, for_q = _posteriors(beliefs, env, hypothesis, row)
                g = beliefs.record[env, hypothesis, row, _GOLD] + 1
                own_value, later, now = commitment_value(for_p, for_q, g, ahead, beta, optimism)
                value[env, row] += prob * own_value
                gain[env, row] += prob * (min(later, _MAX_GAIN) - now)
    return value, gain > 0


@rule
def _steps_to_plan(left: float, turnover: float) -> float:
    prob = min(turnover / _SHARE_OF_STAY, 1.0)
    # Below the threshold, `1 - prob` rounds to 1 and the formula would give 0.
    return (1 - (1 - prob) ** left) / prob if prob > 1e-12 else left


@rule
def _posteriors(beliefs: _Beliefs, env: int, hypothesis: int, row: int) -> tuple[Beta, Beta]:
    own = beliefs.record[env, hypothesis, row]
    topic = beliefs.record[env, hypothesis, beliefs.topic.shape[1] + beliefs.topic[env, row]]
    return _beta(own, topic, _CORRECT, _GOLD), _beta(own, topic, _ACCEPTED, _RECOMMENDED)


@rule
def _beta(own: Floats, topic: Floats, hits: int, tries: int) -> Beta:
    topic_hits = topic[hits] - own[hits]
    topic_tries = topic[tries] - own[tries]
    share = _TOPIC_TRIES / (_TOPIC_TRIES + topic_tries)
    return _HITS + own[hits] + share * topic_hits, _TRIES + own[tries] + share * topic_tries


@rule
def _learn(beliefs: _Beliefs, env: int, row: int, counts: Floats) -> None:
    seen = beliefs.seen[env, row]
    prob = beliefs.prob[env]
    total = 0.0
    recommended = counts[_RECOMMENDED] - seen[_RECOMMENDED]
    accepted = counts[_ACCEPTED] - seen[_ACCEPTED]
    gold = counts[_GOLD] - seen[_GOLD]
    correct = counts[_CORRECT] - seen[_CORRECT]
    for hypothesis in range(len(prob)):
        for_p, for_q = _posteriors(beliefs, env, hypothesis, row)
        of_answer = _likelihood(for_p, correct, gold)
        of_acceptance = _likelihood(for_q, accepted, recommended)
        prob[hypothesis] *= of_answer * of_acceptance
        total += prob[hypothesis]
        for line in (row, len(beliefs.topic[env]) + beliefs.topic[env, row]):
            for count in range(len(seen)):
                beliefs.record[env, hypothesis, line, count] += counts[count] - seen[count]
    for hypothesis in range(len(prob)):
        prob[hypothesis] /= total
    for count in range(len(seen)):
        seen[count] = counts[count]


@rule
def _likelihood(posterior: Beta, hits: float, tries: float) -> float:
    """Returns the probability of a single outcome, or 1 if several steps were skipped."""
    if tries != 1:
        return 1.0
    mean = posterior[0] / posterior[1]
    return mean if hits else 1 - mean


@rule
def _add_changepoint(beliefs: _Beliefs, env: int, hazard: float) -> None:
    """Adds a changepoint hypothesis, and merges the least probable one into a neighbour."""
    prob = beliefs.prob[env]
    record = beliefs.record[env]
    weakest = 0
    for hypothesis in range(len(prob)):
        if prob[hypothesis] < prob[weakest]:
            weakest = hypothesis
    neighbour = weakest - 1 if weakest > 0 else 1
    prob[neighbour] += prob[weakest]

    for hypothesis in range(weakest, len(prob) - 1):
        prob[hypothesis] = prob[hypothesis + 1]
        for line in range(record.shape[1]):
            for count in range(record.shape[2]):
                record[hypothesis, line, count] = record[hypothesis + 1, line, count]

    for hypothesis in range(len(prob)):
        prob[hypothesis] *= 1 - hazard
    prob[-1] = hazard
    record[-1] = 0.0
