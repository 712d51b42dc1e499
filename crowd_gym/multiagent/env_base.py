"""What both PettingZoo envs have in common."""

from typing import Any, TypeAlias

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete

from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import FLAG
from crowd_gym.core.env import CrowdEnv
from crowd_gym.core.types import Space

# With `mask_in_observation`, an observation is a dict.
AgentObservation: TypeAlias = Observation | dict[str, Array]


class MultiAgentEnvBase:
    """Owns a single env, and holds the spaces of each agent who plays it."""

    observation_spaces: dict[str, Space]
    action_spaces: dict[str, Space]

    def __init__(self, name: str, env: CrowdEnv, mask_in_observation: bool) -> None:
        self._with_masks = FLAG("mask_in_observation", mask_in_observation)
        self._env = env
        self._state = env._simulator.state
        self.metadata = {**env.metadata, "name": name}
        self.render_mode = env.render_mode
        self.layout = env.layout
        self.agents: list[str] = []

    def observation_space(self, agent: str) -> Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        return self.action_spaces[agent]

    def metrics(self) -> dict[str, float]:
        """The metrics of the env underneath, for all agents together."""
        return self._env.metrics()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        """There is nothing to release."""

    def _add_masks_to_spaces(self) -> None:
        if not self._with_masks:
            return
        for name, actions in self.action_spaces.items():
            parts = {"observation": self.observation_spaces[name]}
            if isinstance(actions, Discrete):
                parts["action_mask"] = Box(0, 1, (int(actions.n),), np.int8)
            self.observation_spaces[name] = Dict(parts)

    def _with_mask(self, observation: Observation, info: Info) -> AgentObservation:
        """Adds the mask if asked, in the format of PettingZoo's board games, as Tianshou needs."""
        if not self._with_masks:
            return observation
        parts: dict[str, Array] = {"observation": observation}
        mask = info.get("action_mask")  # A platform that ranks has no mask.
        if mask is not None:
            parts["action_mask"] = mask.copy()
        return parts
