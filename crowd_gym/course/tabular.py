"""Practice and exact scores on the tiny envs."""

from typing import Any

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.course.playing import checked_action
from crowd_gym.tiny.planning import Model


def practise(env: Any, agent: Any, episodes: int, seed: int | None = None) -> Floats:
    """Lets an agent `act` and `learn` at every step, and gives each episode's return."""
    returns, actions = np.zeros(episodes), int(env.action_space.n)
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
    """Worked out from the env's table, for an action or a row of chances in each state."""
    return Model.of(env).expected_return(policy)
