"""Training and exact evaluation of tabular agents on the tiny envs."""

from typing import Any

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.course.playing import checked_action
from crowd_gym.tiny.planning import Model


def practise(env: Any, agent: Any, episodes: int, seed: int | None = None) -> Floats:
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
        (state, _), ended = env.reset(seed=None if episode else seed), False
        while not ended:
            action = checked_action(agent.act(state), actions)
            next_state, reward, ended, _, _ = env.step(action)
            agent.learn(state, action, reward, next_state, ended)
            returns[episode] += reward
            state = next_state
    return returns


def expected_return(env: Any, policy: Any) -> float:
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
