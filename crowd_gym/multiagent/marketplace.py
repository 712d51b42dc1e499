"""A platform that recommends, and workers who choose."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete
from pettingzoo import AECEnv

from crowd_gym.core.actions import checked_actions
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import FLAG, invalid_value, number, one_of, whole
from crowd_gym.core.layout import Field
from crowd_gym.core.types import Arguments
from crowd_gym.envs.task_arrangement import env as envs
from crowd_gym.envs.task_arrangement.rules import finish_visit, is_interested
from crowd_gym.envs.task_arrangement.state import NONE, NUM_ROWS
from crowd_gym.multiagent.env_base import AgentObservation, MultiAgentEnvBase

PLATFORM = "platform_0"
_ENVS = {"worker": envs.TaskArrangementWorkerEnv, "requester": envs.TaskArrangementRequesterEnv}
_FIXED = {"history": "shown", "features": "full"}
_WORKER_FIELDS = (
    Field("prominence", "1 / the task's rank in the list; 0 if it is not shown."),
    Field("interest", "1 if it is shown and this worker likes it."),
)


class Marketplace(MultiAgentEnvBase, AECEnv):  # type: ignore[misc]
    """Task arrangement in turns: the platform shows a list, then the worker enters a task or not.

    `platform_0` observes, acts and is rewarded as in the single env with `history="shown"`. Each
    `worker_k` plays every visitor whose id modulo `workers` is `k`. On their turn they see the
    platform's table with their own interest, as `worker_layout` names it, and at other times zeros.
    They may enter a shown task that they have not yet entered, for a reward of
    `interest - effort + prize / (1 + its entries so far)`. A masked choice declines. Masks are in
    `infos`, but a platform that ranks has none: its `task_ids` show the padding. In a reactive
    market, interest is drawn at the visit, and any entry takes time, forms habits and can win.

    Args:
        workers: How many agents share the crowd.
        objective: The platform's reward: `"worker"` for entries, or `"requester"` for quality.
        effort: What an entry costs the worker.
        prize: An entry's value to a worker who has no competitor. At 0, a worker's best response is
            the behaviour of the single env's worker.
        mask_in_observation: Makes each observation a `Dict` of `observation` and `action_mask`.
        same_spaces: Gives the platform the workers' spaces, as some libraries demand. The two extra
            columns are zero for the platform, and the extra action is masked. It needs
            `list_size=1`.
        **kwargs: The arguments of `crowd/TaskArrangementWorker-v0` except `history` and `features`,
            and `render_mode`. `list_size` is 5 unless you give it.

    Raises:
        InputError: An argument is unknown or invalid.
    """

    def __init__(
        self,
        workers: int = 2,
        objective: str = "worker",
        effort: float = 0.5,
        prize: float = 1.0,
        *,
        mask_in_observation: bool = False,
        same_spaces: bool = False,
        **kwargs: Any,
    ) -> None:
        for name, value in _FIXED.items():
            if kwargs.get(name, value) != value:
                raise invalid_value(name, kwargs[name], f"{value!r} in this game")

        env_type = _ENVS[one_of(*_ENVS)("objective", objective)]
        env = env_type(**{"list_size": 5, **kwargs, **_FIXED})
        super().__init__("marketplace_v0", env, mask_in_observation)

        self._same_spaces = FLAG("same_spaces", same_spaces)
        if same_spaces and self._state.params.ranked:
            raise invalid_value("same_spaces", same_spaces, "left out unless list_size=1")
        self.metadata["is_parallelizable"] = False
        self._effort = number(0)("effort", effort)
        self._prize = number(0)("prize", prize)
        workers = whole(1, 10_000)("workers", workers)
        self._worker_names = [f"worker_{index}" for index in range(workers)]
        self.possible_agents = [PLATFORM, *self._worker_names]

        self.worker_layout = replace(
            self.layout,
            row_fields=self.layout.row_fields + _WORKER_FIELDS,
            row_actions=("enter",),
            extra_actions=("decline",),
        )
        self._make_spaces()

    def _make_spaces(self) -> None:
        layout = self.worker_layout
        self.observation_spaces = {name: layout.space() for name in self._worker_names}
        self.action_spaces = {name: Discrete(layout.num_actions) for name in self._worker_names}
        if self._same_spaces:
            self.observation_spaces[PLATFORM] = layout.space()
            self.action_spaces[PLATFORM] = Discrete(layout.num_actions)
        else:
            self.observation_spaces[PLATFORM] = self._env.observation_space
            self.action_spaces[PLATFORM] = self._env.action_space
        self._add_masks_to_spaces()

    @property
    def problem_spec(self) -> ProblemSpec:
        """The platform's problem description, from which any ranking agent can be built."""
        return self._env.problem_spec

    def reset(self, seed: int | None = None, options: Arguments | None = None) -> None:
        self._env.reset(seed=seed)
        self.agents = list(self.possible_agents)
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self.infos = {name: self._worker_info() for name in self._worker_names}
        self._next_arrival()

    def observe(self, agent: str) -> AgentObservation:
        # PettingZoo drops the info of an agent who has left.
        make_info = self._platform_info if agent == PLATFORM else self._worker_info
        return self._with_mask(self._view(agent), self.infos.get(agent) or make_info())

    def _view(self, agent: str) -> Observation:
        seen = np.array(self._state.common.observation[0])
        if agent == PLATFORM and not self._same_spaces:
            return seen
        layout = self.worker_layout
        own = np.zeros(layout.size, np.float32)
        choosing = agent == self.agent_selection and len(self._shown) > 0
        if choosing or agent == PLATFORM:
            layout.context(own)[:] = self.layout.context(seen)
            layout.table(own)[:, : -len(_WORKER_FIELDS)] = self.layout.table(seen)
        if choosing:
            layout.view(own, "prominence")[self._shown] = 1 / np.arange(1, len(self._shown) + 1)
            layout.view(own, "interest")[self._shown] = [
                self._is_interested(row) for row in self._shown
            ]
        return own

    def step(self, action: Any) -> None:
        if not self.agents:
            raise ResetNeeded("no game is under way: call reset() before step()")
        agent = self.agent_selection
        if self.terminations[agent]:
            self._was_dead_step(action)
            return
        action = checked_actions(action, self.action_spaces[agent])
        self._cumulative_rewards[agent] = 0.0
        self.rewards = dict.fromkeys(self.agents, 0.0)
        if agent == PLATFORM:
            self._recommend(action)
        else:
            self._choose(agent, int(action))
        self._accumulate_rewards()

    def _recommend(self, action: Array) -> None:
        state = self._state
        rows = state.cursor[0, NUM_ROWS]
        if state.params.ranked:
            self._shown = (-action[:rows]).argsort(kind="stable")[: state.params.list_size]
        else:
            state.common.invalid[0] = action >= self.layout.rows or not state.common.mask[0, action]
            self._shown = action[action < rows]
        self.agent_selection = self._worker_names[state.worker[0] % len(self._worker_names)]
        entered = self.layout.view(state.common.observation[0], "entered")[self._shown]
        self.infos[self.agent_selection] = self._worker_info(self._shown[entered == 0])

    def _choose(self, agent: str, row: int) -> None:
        state = self._state
        legal = self.infos[agent]["action_mask"][row]
        if legal and row < self.layout.rows:
            competitors = round(self.layout.read(state.common.observation[0], "entries")[row])
            self.rewards[agent] = (
                self._is_interested(row) - self._effort + self._prize / (1 + competitors)
            )
            finish_visit(state, 0, row, 1 + self._shown.tolist().index(row))
        else:
            finish_visit(state, 0, NONE, 1)
        self.rewards[PLATFORM] = state.common.reward.item(0)
        self.infos[agent] = self._worker_info() | {"invalid_action": not legal}
        self.terminations = dict.fromkeys(self.agents, state.common.done.item(0))
        self._next_arrival()

    def _next_arrival(self) -> None:
        self.agent_selection = PLATFORM
        self._shown = np.zeros(0, np.int64)
        self.infos[PLATFORM] = self._platform_info()

    def _platform_info(self) -> Info:
        info = self._env._info()
        if self._state.params.ranked:  # PettingZoo would sample with it, which a `Box` cannot do.
            del info["action_mask"]
        elif self._same_spaces:
            info["action_mask"] = np.pad(info["action_mask"], (0, 1))
        return info

    def _is_interested(self, row: int) -> bool:
        return is_interested(self._state, 0, int(row))

    def _worker_info(self, rows: Array | None = None) -> Info:
        mask = np.zeros(self.worker_layout.num_actions, np.int8)
        mask[self.worker_layout.action(None, "decline")] = 1
        if rows is not None:
            mask[rows] = 1
        return {"action_mask": mask, "invalid_action": False}
