"""Beliefs about a worker who may have changed, and about categories that may be akin.

This is Bayesian online changepoint detection (Adams and MacKay, 2007), cut down to a few guesses at
when the present worker came. Each guess has its chance, and the record since that time.
"""

from typing import NamedTuple

import numpy as np

from crowd_agents.gold_task_bandit.appraisal import COUNTS, Beta, appraise
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Bools, Floats, Ints
from crowd_gym.core.jit import compiled, rule

_RECOMMENDED, _ACCEPTED, _GOLD, _CORRECT = range(len(COUNTS))
_GUESSES, _STEPS_BETWEEN_GUESSES = 12, 5
# The prior on `p` and on `q`, and the most tries that the rest of a topic counts for.
_HITS, _TRIES, _KIN_TRIES = 2.3, 4.0, 12.0
# A category is often given up before its worker leaves, so plan for only this share of a stay.
_SHARE_OF_STAY = 0.6
# Gold for a stranger is worth so much that the least suspicion of one would stop all real tasks.
_MOST_GAIN = 1.1


class _Beliefs(NamedTuple):
    seen: Floats  # (env, row, count): the counts of the whole episode
    topic: Ints  # (env, row)
    chance: Floats  # (env, guess), the oldest guess first
    # (env, guess, line, count): a line for each row, and then one for each topic's sum
    record: Floats


class Tracker:
    """Follows a batch of episodes through their observations alone."""

    def __init__(self, spec: ProblemSpec, batch: Array, optimism: float) -> None:
        known, layout, envs = spec.known, spec.layout, len(batch)
        turnover = known.get("turnover", 0.0)
        self._terms = known["beta"], turnover, optimism
        guesses, topics = _GUESSES if turnover else 1, known.get("families", layout.rows)
        self._beliefs = _Beliefs(
            seen=np.zeros((envs, layout.rows, len(COUNTS))),
            topic=np.tile(np.arange(layout.rows), (envs, 1)),
            chance=np.zeros((envs, guesses)),
            record=np.zeros((envs, guesses, layout.rows + topics, len(COUNTS))),
        )
        self._beliefs.chance[:, 0] = 1
        if "families" in known:
            self._beliefs.topic[:] = np.rint(layout.read(batch, "topic"))

    def follows(self, counts: Floats) -> bool:
        """Whether these counts can be of the episodes seen so far."""
        seen = self._beliefs.seen
        return counts.shape == seen.shape and bool((counts >= seen).all())

    def appraise(self, counts: Floats, left: Floats) -> tuple[Floats, Bools]:
        """Takes in what is new. Returns each row's worth, and whether gold pays there."""
        return _follow(self._beliefs, counts, left, *self._terms)


@compiled
def _follow(
    beliefs: _Beliefs, counts: Floats, left: Floats, beta: float, turnover: float, optimism: float
) -> tuple[Floats, Bools]:
    worth, gain = np.zeros(counts.shape[:2]), np.zeros(counts.shape[:2])
    for env, m in enumerate(left):
        is_news = False
        for row in range(counts.shape[1]):
            if counts[env, row, _RECOMMENDED] > beliefs.seen[env, row, _RECOMMENDED]:
                _learn(beliefs, env, row, counts[env, row])
                is_news = True
        if turnover and is_news and m % _STEPS_BETWEEN_GUESSES == 0:
            _suspect_a_change(beliefs, env, 1 - (1 - turnover) ** _STEPS_BETWEEN_GUESSES)
        ahead = _steps_to_plan(m, turnover)
        for guess, chance in enumerate(beliefs.chance[env]):
            for row in range(counts.shape[1]):
                for_p, for_q = _posteriors(beliefs, env, guess, row)
                g = beliefs.record[env, guess, row, _GOLD] + 1
                its_worth, later, now = appraise(for_p, for_q, g, ahead, beta, optimism)
                worth[env, row] += chance * its_worth
                gain[env, row] += chance * (min(later, _MOST_GAIN) - now)
    return worth, gain > 0


@rule
def _steps_to_plan(left: float, turnover: float) -> float:
    chance = min(turnover / _SHARE_OF_STAY, 1.0)
    # The floor keeps a chance that is lost in `1 - chance` from ending the plan at once.
    return (1 - (1 - chance) ** left) / chance if chance > 1e-12 else left


@rule
def _posteriors(beliefs: _Beliefs, env: int, guess: int, row: int) -> tuple[Beta, Beta]:
    own = beliefs.record[env, guess, row]
    topic = beliefs.record[env, guess, beliefs.topic.shape[1] + beliefs.topic[env, row]]
    return _beta(own, topic, _CORRECT, _GOLD), _beta(own, topic, _ACCEPTED, _RECOMMENDED)


@rule
def _beta(own: Floats, topic: Floats, hits: int, tries: int) -> Beta:
    kin_hits, kin_tries = topic[hits] - own[hits], topic[tries] - own[tries]
    share = _KIN_TRIES / (_KIN_TRIES + kin_tries)
    return _HITS + own[hits] + share * kin_hits, _TRIES + own[tries] + share * kin_tries


@rule
def _learn(beliefs: _Beliefs, env: int, row: int, counts: Floats) -> None:
    seen, chance, total = beliefs.seen[env, row], beliefs.chance[env], 0.0
    recommended, accepted = (
        counts[_RECOMMENDED] - seen[_RECOMMENDED],
        counts[_ACCEPTED] - seen[_ACCEPTED],
    )
    gold, correct = counts[_GOLD] - seen[_GOLD], counts[_CORRECT] - seen[_CORRECT]
    for guess in range(len(chance)):
        for_p, for_q = _posteriors(beliefs, env, guess, row)
        chance[guess] *= _foreseen(for_p, correct, gold) * _foreseen(for_q, accepted, recommended)
        total += chance[guess]
        for line in (row, len(beliefs.topic[env]) + beliefs.topic[env, row]):
            for count in range(len(seen)):
                beliefs.record[env, guess, line, count] += counts[count] - seen[count]
    for guess in range(len(chance)):
        chance[guess] /= total
    for count in range(len(seen)):
        seen[count] = counts[count]


@rule
def _foreseen(posterior: Beta, hits: float, tries: float) -> float:
    """The chance of one outcome. Several at once, from steps not shown, move no guess."""
    mean = posterior[0] / posterior[1]
    return (mean if hits else 1 - mean) if tries == 1 else 1.0


@rule
def _suspect_a_change(beliefs: _Beliefs, env: int, hazard: float) -> None:
    """Makes room for a new guess: the least likely gives its chance to a neighbour."""
    chance, record, weakest = beliefs.chance[env], beliefs.record[env], 0
    for guess in range(len(chance)):
        weakest = guess if chance[guess] < chance[weakest] else weakest
    chance[weakest - 1 if weakest else 1] += chance[weakest]
    for guess in range(weakest, len(chance) - 1):
        chance[guess] = chance[guess + 1]
        for line in range(record.shape[1]):
            for count in range(record.shape[2]):
                record[guess, line, count] = record[guess + 1, line, count]
    for guess in range(len(chance)):
        chance[guess] *= 1 - hazard
    chance[-1] = hazard
    record[-1] = 0.0
