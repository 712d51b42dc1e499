"""`set-ppo`: masked PPO over the set network, for every problem. Needs `rl`."""

from crowd_agents.set_ppo.agent import SetPPO

__all__ = ["SetPPO"]
