"""Chooses the baselines' actions from a trained SB3 policy, for a batch of envs."""

from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Discrete
from torch import Tensor

from crowd_agents.networks import threads
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array
from crowd_gym.core.batch_rng import BatchRng


class Actor:
    """Acts with an actor-critic policy, and never takes a masked action.

    Args:
        policy: The trained policy. Each algorithm's has its own layers, which `_logits` reads.
        spec: The problem.
        deterministic: Whether to take the most probable action. A ranked list is never sampled.
    """

    def __init__(self, policy: Any, spec: ProblemSpec, deterministic: bool) -> None:
        self._policy = policy
        self.ranks = not isinstance(spec.action_space, Discrete)
        self.samples = not (deterministic or self.ranks)

        layout = spec.layout
        names = [layout.decode(action)[1] for action in range(layout.num_actions)]
        self._kinds = np.unique(names, return_inverse=True)[1]

    def reset(self) -> None:
        """Starts an episode in every env."""

    def rank(self, observations: Array) -> Array:
        """Scores the rows of each env, for ranked lists."""
        with threads(1), torch.no_grad():
            return self._row_scores(observations)

    def pick(self, observations: Array, masks: Array, rng: np.random.Generator | BatchRng) -> Array:
        """Picks an action for each env."""
        with threads(1), torch.no_grad():
            logits = self._logits(torch.from_numpy(observations)).numpy()
        logits = np.where(masks, logits, -np.inf)
        if not self.samples:
            return self._choose(logits)

        # The Gumbel-max trick samples from the softmax.
        noise = -np.log(-np.log(1 - rng.random(logits.shape)))
        actions: Array = (logits + noise).argmax(axis=1)
        return actions

    def _choose(self, logits: Array) -> Array:
        """Picks the most probable kind of action, and then its most probable row.

        A kind's probability is spread over its rows, so the plain argmax may be of an unlikely
        kind.
        """
        envs = len(logits)
        weights = np.exp(logits - logits.max(axis=1, keepdims=True))
        bins = self._kinds * envs + np.arange(envs)[:, None]  # One for each kind in each env.
        totals = np.bincount(bins.ravel(), weights.ravel()).reshape(-1, envs)

        is_of_best_kind = self._kinds == totals.argmax(axis=0)[:, None]
        actions: Array = np.where(is_of_best_kind, logits, -np.inf).argmax(axis=1)
        return actions

    def _row_scores(self, observations: Array) -> Array:
        scores: Array = self._policy.predict(observations, deterministic=True)[0]
        return scores

    def _logits(self, observations: Tensor) -> Tensor:
        features = self._policy.features_extractor(observations)
        latent = self._policy.mlp_extractor.forward_actor(features)
        logits: Tensor = self._policy.action_net(latent)
        return logits


class RecurrentActor(Actor):
    """Keeps an LSTM's state for each env."""

    # The hidden and cell states: arrays for ranked lists, and otherwise tensors.
    _lstm_state: tuple[Array, ...] | tuple[Tensor, ...] | None = None

    def reset(self) -> None:
        self._lstm_state = None

    def _row_scores(self, observations: Array) -> Array:
        scores, self._lstm_state = self._policy.predict(
            observations, self._lstm_state, deterministic=True
        )
        return np.asarray(scores)

    def _logits(self, observations: Tensor) -> Tensor:
        features = self._policy.features_extractor(observations)
        outputs, self._lstm_state = self._policy.lstm_actor(features[None], self._lstm_state)
        latent = self._policy.mlp_extractor.forward_actor(outputs[0])
        logits: Tensor = self._policy.action_net(latent)
        return logits


class QActor(Actor):
    """Acts with a Q-network, whose values take the place of logits."""

    def _logits(self, observations: Tensor) -> Tensor:
        values: Tensor = self._policy.q_net(observations)
        return values

    def _choose(self, logits: Array) -> Array:
        actions: Array = logits.argmax(axis=1)  # Q-values do not add up over a kind's rows.
        return actions


class SetQActor(QActor):
    """Acts with the set policy of a DQN."""

    def _logits(self, observations: Tensor) -> Tensor:
        values: Tensor = self._policy.q_net.network(observations)
        return values
