"""Successive halving (Karnin, Koren and Somekh, 2013), on one part of the policy at a time."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from crowd_agents.shortcut.family import Family
from crowd_agents.shortcut.policy import Constant, Policy
from crowd_agents.shortcut.trials import Trials

# One in so many goes on to a race's next round.
_THINNING = 3
_LEADERS = 3
# The least and the most of the budget for the first race. It takes more where episodes are dear.
_FIRST_LEAST, _FIRST_MOST = 0.3, 0.7
# Fewer steps than this say nothing of a policy.
_SHORTEST = 40


def search(family: Family, trials: Trials, known: Sequence[Policy]) -> Iterator[Policy]:
    """The best so far, after each round. `known` is what an earlier training chose."""
    trials.find_length(family.plainest)
    entrants = _distinct([*known, *family.first(trials.length)])
    wanted = _rounds(len(entrants), _LEADERS) * trials.price(entrants)
    steps = int(min(max(wanted, _FIRST_LEAST * trials.left), _FIRST_MOST * trials.left))
    leaders = entrants[:_LEADERS]
    for leaders in _race(trials, entrants, steps, _LEADERS, may_cut=True):
        yield leaders[0]
    # Cut episodes miss what pays late, so the plainest gets another chance on whole ones.
    winners = [leaders[0], *known, family.plainest]
    for changes, share in (
        (family.other_details, 0.2),
        (family.other_openings, 0.3),
        (family.other_mains, 0.35),
        (family.other_details, 0.55),
    ):
        entrants = _distinct([*leaders, *changes(leaders, trials.length)])
        steps = int(share * trials.left)
        for leaders in _race(trials, entrants, steps, _LEADERS):
            yield leaders[0]
        winners.insert(0, leaders[0])
    # The margin is for episodes that are longer than any so far.
    for finalists in _race(trials, _distinct([*winners, *leaders]), int(0.95 * trials.left), 1):
        yield finalists[0]


def _race(
    trials: Trials, entrants: list[Policy], steps: int, keep: int, may_cut: bool = False
) -> Iterator[list[Policy]]:
    """The best `keep`, best first, after each round. All in a round have met the same instances."""
    reserve, totals = trials.left - steps, dict.fromkeys(entrants, 0.0)
    while True:
        steps = trials.left - reserve
        allowance = steps / _rounds(len(entrants), keep)
        if may_cut and 2 * _SHORTEST <= allowance < trials.price(entrants):
            # A constant looks good until it is masked, which a cut episode may not reach.
            rules = [each for each in entrants if not isinstance(each.main, Constant)]
            entrants = (rules or entrants)[: int(allowance / _SHORTEST)]
            share = allowance / trials.price(entrants)
            returns = trials.returns(entrants, 1, min(share, 1.0))
            if returns.max() <= 0:  # All pay may come at the end, and then only costs were seen.
                may_cut = False
                continue
        else:
            # A first look at everyone is worth more than a second at a few.
            while len(entrants) > 1 and trials.price(entrants) > (0.6 if keep > 1 else 1) * steps:
                entrants = entrants[:-1]
            if len(entrants) < 2:
                return
            episodes = max(int(allowance / trials.price(entrants)), 1)
            for policy, earned in zip(entrants, trials.returns(entrants, episodes), strict=True):
                totals[policy] += earned
            returns = np.array([totals[policy] for policy in entrants])
        ranked = [entrants[place] for place in np.argsort(-returns, kind="stable")]
        yield ranked[:keep]
        entrants = ranked[: math.ceil(len(ranked) / _THINNING)]
        if len(entrants) <= keep:
            return


def _rounds(entrants: int, keep: int) -> int:
    left = math.ceil(entrants / _THINNING)
    return 1 if left <= keep else 1 + _rounds(left, keep)


def _distinct(policies: Sequence[Policy]) -> list[Policy]:
    return list(dict.fromkeys(policies))
