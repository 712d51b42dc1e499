"""Turns the network's masked logits into actions."""

import numpy as np
from gymnasium.spaces import Discrete

from crowd_agents.set_ppo.ppo import MASKED
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Bools

# Well above the difference between a logit that is computed in a batch and one computed alone.
_ROUNDING = 1e-4


class Chooser:
    """Picks the action with the highest logit, or ranks the rows by their logits.

    Args:
        spec: The problem.
        by_kind: Whether to pick the likeliest kind of action first, such as hiring. A kind's
            probability is spread over its rows, so the likeliest action may be of a rare kind.
    """

    def __init__(self, spec: ProblemSpec, by_kind: bool) -> None:
        self._ranks = not isinstance(spec.action_space, Discrete)
        names = [spec.layout.decode(action)[1] for action in range(spec.layout.num_actions)]
        self._is_of_kind = np.array(names) == np.unique(names)[:, None]
        self._by_kind = by_kind and not self._ranks and len(self._is_of_kind) > 1

    def actions(self, logits: Array) -> Array:
        if self._ranks:
            scores = np.linspace(-1, 1, logits.shape[1], dtype=np.float32)
            return scores[logits.argsort().argsort()]
        if self._by_kind:
            logits = self._keep_likeliest_kind(logits, self._kind_weights(logits))
        return np.asarray(logits.argmax(1))

    def is_near_tie(self, logits: Array) -> Bools:
        """For each env, whether rounding could change its action."""
        if self._ranks:
            ordered = np.sort(logits)
            is_legal = ordered[:, :-1] > MASKED / 2
            return np.asarray((is_legal & (np.diff(ordered) < _ROUNDING)).any(1))
        if not self._by_kind:
            return _has_two_leaders(logits)
        weights = self._kind_weights(logits)
        of_kind = self._keep_likeliest_kind(logits, weights)
        return _has_two_leaders(weights / weights.sum(1, keepdims=True)) | _has_two_leaders(of_kind)

    def _kind_weights(self, logits: Array) -> Array:
        """Each kind's probability, up to a factor."""
        weights = np.exp(logits - logits.max(1, keepdims=True)).astype(np.float64)
        return np.asarray(weights @ self._is_of_kind.T)

    def _keep_likeliest_kind(self, logits: Array, weights: Array) -> Array:
        return np.where(self._is_of_kind[weights.argmax(1)], logits, -np.inf)


def _has_two_leaders(values: Array) -> Bools:
    return np.asarray((values > values.max(1, keepdims=True) - _ROUNDING).sum(1) > 1)
