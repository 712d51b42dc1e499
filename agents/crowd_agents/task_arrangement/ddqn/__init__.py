"""The set-transformer double DQN of Shan et al. (ICDE 2020). Needs the extra `rl`.

The manual's page on the DDQN lists how each preset departs from the paper.
"""

from crowd_agents.task_arrangement.ddqn.agent import DDQN

__all__ = ["DDQN"]
