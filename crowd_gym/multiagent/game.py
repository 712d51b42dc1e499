"""The base class of both games: a single env, and spaces for each agent."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, Space

from crowd_gym.core.arrays import Info, Observation
from crowd_gym.core.checks import FLAG
from crowd_gym.core.env import CrowdEnv


class Game:
    observation_spaces: dict[str, Space[Any]]
    action_spaces: dict[str, Space[Any]]

    def __init__(self, name: str, env: CrowdEnv, mask_in_observation: bool) -> None:
        self._with_masks = FLAG("mask_in_observation", mask_in_observation)
        self._env = env
        self._state = env._simulator.state
        self.metadata = {**env.metadata, "name": name}
        self.render_mode = env.render_mode
        self.layout = env.layout
        self.agents: list[str] = []

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def metrics(self) -> dict[str, float]:
        """The metrics of the env underneath, for all agents together."""
        return self._env.metrics()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        """There is nothing to release."""

    def _add_masks_to_spaces(self) -> None:
        for name, actions in self.action_spaces.items() if self._with_masks else ():
            parts = {"observation": self.observation_spaces[name]}
            if isinstance(actions, Discrete):
                parts["action_mask"] = Box(0, 1, (int(actions.n),), np.int8)
            self.observation_spaces[name] = Dict(parts)

    def _with_mask(self, observation: Observation, info: Info) -> Any:
        """Adds the mask if asked, in the format of PettingZoo's board games, as Tianshou needs."""
        if not self._with_masks:
            return observation
        mask = {"action_mask": info["action_mask"].copy()} if "action_mask" in info else {}
        return {"observation": observation, **mask}
