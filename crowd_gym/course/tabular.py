"""Training and exact evaluation of tabular agents on the tiny envs."""

from typing import Any, Protocol

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import Env
from crowd_gym.course.playing import checked_action
from crowd_gym.tiny.planning import Model


class TabularAgent(Protocol):
    def act(self, state: int, /) -> object: ...

    def learn(
        self, state: int, action: int, reward: float, next_state: int, ended: bool, /
    ) -> None: ...


def practise(env: Any, agent: TabularAgent, episodes: int, seed: int | None = None) -> Floats:
    """Trains a tabular agent.

    Args:
        env: One of the tiny envs.
        agent: Has `act(state)` and `learn(state, action, reward, next_state, ended)`.
        episodes: The number of episodes.
        seed: The seed of the first reset.

    Returns:
        The return of each episode.

    Raises:
        WrongAnswerError: If the agent returns an invalid action.
    """
    returns = np.zeros(episodes)
    actions = int(env.action_space.n)
    for episode in range(episodes):
        state, _ = env.reset(seed=seed if episode == 0 else None)
        ended = False
        while not ended:
            action = checked_action(agent.act(state), actions)
            next_state, reward, ended, _, _ = env.step(action)
            agent.learn(state, action, reward, next_state, ended)
            returns[episode] += reward
            state = next_state
    return returns


def expected_return(env: Env, policy: Any) -> float:
    """Computes a policy's exact expected return from the env's transition table.

    Args:
        env: One of the tiny envs.
        policy: For each state, an action or a row of action probabilities.

    Returns:
        The expected return of an episode.

    Raises:
        InputError: If the policy does not fit the env.
    """
    return Model.of(env).expected_return(policy)
