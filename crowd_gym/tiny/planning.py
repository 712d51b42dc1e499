"""Exact answers from a tiny env's table."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.tiny.policies import checked_policy


class Model(NamedTuple):
    """`P` as arrays. `moves[s, a]` leaves out the probability that the episode ends."""

    starts: Floats
    rewards: Floats
    moves: Floats

    @classmethod
    def of(cls, env: Any) -> "Model":
        table = env.unwrapped.P
        shape = len(table), len(table[0])
        rewards = np.zeros(shape)
        moves = np.zeros((*shape, len(table)))
        for state, action in np.ndindex(shape):
            for prob, after, reward, terminated in table[state][action]:
                rewards[state, action] += prob * reward
                if not terminated:
                    moves[state, action, after] += prob
        return cls(env.unwrapped.initial_state_distrib, rewards, moves)

    def value_iteration(self) -> tuple[Ints, Floats]:
        """The best action in each state, and each state's value."""
        values = np.zeros(len(self.starts))
        while True:
            q_values = self.rewards + self.moves @ values
            before = values
            values = q_values.max(1)
            if np.abs(values - before).max() < 1e-11:
                return q_values.argmax(1), values

    def expected_return(self, policy: ArrayLike) -> float:
        probs = checked_policy(policy, *self.rewards.shape)
        moves = np.einsum("sa,san->sn", probs, self.moves)
        values = np.linalg.solve(np.eye(len(moves)) - moves, (probs * self.rewards).sum(1))
        return float(self.starts @ values)
