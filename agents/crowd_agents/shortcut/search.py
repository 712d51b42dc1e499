"""Successive halving (Karnin, Koren and Somekh, 2013), on one part of the policy at a time."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from crowd_agents.shortcut.candidates import Candidates
from crowd_agents.shortcut.policy import Constant, Policy
from crowd_agents.shortcut.rollouts import Rollouts

# One in this many policies advances to the next round.
_REDUCTION_FACTOR = 3
_LEADERS = 3
# The first stage's share of the budget, which is larger where episodes are long.
_FIRST_MIN_SHARE = 0.3
_FIRST_MAX_SHARE = 0.7
# Fewer steps than this are too few to evaluate a policy.
_MIN_STEPS = 40


def search(
    candidates: Candidates, rollouts: Rollouts, earlier: Sequence[Policy]
) -> Iterator[Policy]:
    """Yields the best policy after each round. `earlier` holds a previous run's choice."""
    rollouts.find_length(candidates.simplest)
    policies = _distinct([*earlier, *candidates.first(rollouts.length)])
    wanted = _rounds(len(policies), _LEADERS) * rollouts.cost(policies)
    fewest = _FIRST_MIN_SHARE * rollouts.steps_left
    most = _FIRST_MAX_SHARE * rollouts.steps_left
    steps = int(min(max(wanted, fewest), most))
    leaders = policies[:_LEADERS]
    for leaders in _successive_halving(rollouts, policies, steps, _LEADERS, may_truncate=True):
        yield leaders[0]

    # Truncated episodes miss delayed rewards, so the simplest policy is retried on whole ones.
    winners = [leaders[0], *earlier, candidates.simplest]
    for changes, share in (
        (candidates.other_details, 0.2),
        (candidates.other_openings, 0.3),
        (candidates.other_mains, 0.35),
        (candidates.other_details, 0.55),
    ):
        policies = _distinct([*leaders, *changes(leaders, rollouts.length)])
        steps = int(share * rollouts.steps_left)
        for leaders in _successive_halving(rollouts, policies, steps, _LEADERS):
            yield leaders[0]
        winners.insert(0, leaders[0])

    finalists = _distinct([*winners, *leaders])
    steps = int(0.95 * rollouts.steps_left)  # The margin is for episodes longer than any so far.
    for best in _successive_halving(rollouts, finalists, steps, keep=1):
        yield best[0]


def _successive_halving(
    rollouts: Rollouts, policies: list[Policy], steps: int, keep: int, may_truncate: bool = False
) -> Iterator[list[Policy]]:
    """Yields the best `keep` policies after each round. A round uses the same instances for all."""
    reserve = rollouts.steps_left - steps
    totals = dict.fromkeys(policies, 0.0)
    while True:
        steps = rollouts.steps_left - reserve
        allowance = steps / _rounds(len(policies), keep)
        lacks_whole_episodes = allowance < rollouts.cost(policies)
        if may_truncate and lacks_whole_episodes and allowance >= 2 * _MIN_STEPS:
            # A constant looks good until it is masked, which a truncated episode may miss.
            rules = [each for each in policies if not isinstance(each.main, Constant)]
            policies = (rules or policies)[: int(allowance / _MIN_STEPS)]
            share = allowance / rollouts.cost(policies)
            returns = rollouts.returns(policies, 1, min(share, 1.0))
            if returns.max() <= 0:  # The reward may all come at the end, after the truncation.
                may_truncate = False
                continue
        else:
            # One episode for every policy is worth more than two for a few.
            affordable = 0.6 * steps if keep > 1 else steps
            while len(policies) > 1 and rollouts.cost(policies) > affordable:
                policies = policies[:-1]
            if len(policies) < 2:
                return
            episodes = max(int(allowance / rollouts.cost(policies)), 1)
            for policy, earned in zip(policies, rollouts.returns(policies, episodes), strict=True):
                totals[policy] += earned
            returns = np.array([totals[policy] for policy in policies])

        ranked = [policies[place] for place in np.argsort(-returns, kind="stable")]
        yield ranked[:keep]
        policies = ranked[: math.ceil(len(ranked) / _REDUCTION_FACTOR)]
        if len(policies) <= keep:
            return


def _rounds(count: int, keep: int) -> int:
    left = math.ceil(count / _REDUCTION_FACTOR)
    return 1 if left <= keep else 1 + _rounds(left, keep)


def _distinct(policies: Sequence[Policy]) -> list[Policy]:
    return list(dict.fromkeys(policies))
