"""Several managers who share one workforce."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from crowd_gym.core.actions import checked_actions
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import invalid_value, one_of, whole
from crowd_gym.core.types import Arguments
from crowd_gym.envs.agile_manager.env import AgileManagerEnv
from crowd_gym.envs.agile_manager.rules import observe_task
from crowd_gym.multiagent.env_base import AgentObservation, MultiAgentEnvBase
from crowd_gym.solvers.rounds import SUCCEEDED, VALUE


class AgileManagers(MultiAgentEnvBase, ParallelEnv):  # type: ignore[misc]
    """The Agile Manager game in parallel: at each step every manager gives out one task.

    The managers take the round's tasks in turn, and the order rotates by one at each step. Tasks
    given to one worker in the same step are queued in that order. A manager sees what the single
    env shows, for their own task and before the others' choices. The mask is in their `info`.

    Args:
        managers: The number of managers, which must divide the tasks of a round evenly.
        reward: `"own"` gives each manager the value of their own tasks, and `"team"` gives every
            manager the mean.
        mask_in_observation: Makes each observation a `Dict` of `observation` and `action_mask`.
        **kwargs: The arguments of `crowd/AgileManager-v0` but `observation`, and `render_mode`.

    Raises:
        InputError: An argument is unknown or invalid.
    """

    def __init__(
        self,
        managers: int = 2,
        reward: str = "own",
        *,
        mask_in_observation: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__("agile_managers_v0", AgileManagerEnv(**kwargs), mask_in_observation)
        if self._env.problem_spec.observation == "events":
            allowed = "left out here, since the events would show only the last manager's choice"
            raise invalid_value("observation", "events", allowed)
        self._shared = one_of("own", "team")("reward", reward) == "team"
        self._per_round: int = self._state.outcomes.shape[1]
        if self._per_round % whole(1)("managers", managers):
            raise invalid_value(
                "managers", managers, f"a divisor of a round's {self._per_round} tasks"
            )
        self.possible_agents = [f"manager_{index}" for index in range(int(managers))]
        self.observation_spaces = {name: self.layout.space() for name in self.possible_agents}
        self.action_spaces = {name: Discrete(self.layout.rows) for name in self.possible_agents}
        self._add_masks_to_spaces()
        self.state_space = self.layout.space()

    def reset(
        self, seed: int | None = None, options: Arguments | None = None
    ) -> tuple[dict[str, AgentObservation], dict[str, Info]]:
        self._env.reset(seed=seed)
        self.agents = list(self.possible_agents)
        self._rewarded = np.zeros(self._state.status.shape[1], np.bool_)
        return self._observe_all(dict.fromkeys(self.agents, False))

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[
        dict[str, AgentObservation],
        dict[str, float],
        dict[str, bool],
        dict[str, bool],
        dict[str, Info],
    ]:
        if not self.agents:
            raise ResetNeeded("no game is under way: call reset() before step()")
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            raise invalid_value(
                "actions", actions, f"a dict with the keys {', '.join(self.agents)}"
            )
        rows = {name: checked_actions(actions[name], self._env.action_space) for name in actions}

        invalid = {}
        earned = 0.0
        for name in self._turn_order():
            _, reward, ended, _, info = self._env.step(rows[name])
            invalid[name] = info["invalid_action"]
            earned = earned + reward

        names = self.possible_agents
        shares = self._own_earnings() if earned else np.zeros(len(names))
        if self._shared:
            shares = np.full(len(names), shares.mean())
        rewards = dict(zip(names, shares.tolist(), strict=True))
        observations, infos = self._observe_all(invalid)
        if ended:
            self.agents = []
        terminations = dict.fromkeys(names, ended)
        truncations = dict.fromkeys(names, False)
        return observations, rewards, terminations, truncations, infos

    def state(self) -> Observation:
        """The single env's observation, for a central critic."""
        return np.array(self._state.common.observation[0])

    def _owners(self, tasks: Array) -> Array:
        """Returns the manager of each task. Their order rotates by one at each step."""
        managers = len(self.possible_agents)
        step, place = np.divmod(tasks, managers)
        return np.asarray((step + place) % managers)

    def _turn_order(self) -> list[str]:
        tasks = self._state.time[0] + np.arange(len(self.possible_agents))
        return [self.possible_agents[index] for index in self._owners(tasks)]

    def _own_earnings(self) -> Array:
        state = self._state
        now = state.time[0]
        # Older tasks are past every deadline.
        tasks = np.arange(max(now - int(state.scales.deadline) * self._per_round, 0), now)
        tasks = tasks[(state.status[0, tasks] == SUCCEEDED) & ~self._rewarded[tasks]]
        self._rewarded[tasks] = True
        values = state.schedule[0, tasks, VALUE]
        return np.bincount(self._owners(tasks), values, len(self.possible_agents))

    def _observe_all(
        self, invalid: dict[str, bool]
    ) -> tuple[dict[str, AgentObservation], dict[str, Info]]:
        state = self._state
        observations = {}
        infos = {}
        # The first task is shown last, which leaves the env as its own rules would have it.
        for place, name in reversed(list(enumerate(self._turn_order()))):
            observe_task(state, 0, 0 if state.common.done[0] else place)
            infos[name] = self._env._info() | {"invalid_action": invalid[name]}
            observations[name] = self._with_mask(self.state(), infos[name])
        names = self.possible_agents
        return {name: observations[name] for name in names}, {name: infos[name] for name in names}
