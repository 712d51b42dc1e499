"""SB3's algorithms as agents, for `crowd-gym train` and `run`."""

from typing import Any

import numpy as np
import sb3_contrib
import stable_baselines3 as sb3
from gymnasium.spaces import Box, Dict
from sb3_contrib.ppo_recurrent import MlpLstmPolicy

from crowd_agents.sb3.actors import QActor, RecurrentActor, SetQActor
from crowd_agents.sb3.agent import Baseline, Method
from crowd_agents.sb3.groups import CentreInGroups
from crowd_agents.sb3.masked_dqn import MaskedDQN
from crowd_agents.sb3.set_policy import MaskableSetPolicy, SetPolicy
from crowd_agents.sb3.set_q_policy import MASK, OBSERVATION, SetDQNPolicy
from crowd_agents.sb3.settings import (
    A2C_SPACE,
    DQN_SPACE,
    RECURRENT_PPO_SPACE,
    SAC_SPACE,
    SET_DQN_SETTINGS,
)
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Arguments, Space, VectorEnv
from crowd_gym.wrappers import MaskInObservation


class PPO(Baseline):
    """`sb3-ppo`: PPO with a two-layer MLP."""

    _name = "sb3-ppo"
    _for_rows = _for_lists = Method(sb3.PPO)


class A2C(Baseline):
    """`sb3-a2c`: A2C with a two-layer MLP."""

    _name = "sb3-a2c"
    search_space = A2C_SPACE
    _for_rows = _for_lists = Method(sb3.A2C)


class MaskablePPO(Baseline):
    """`sb3-maskable-ppo`: PPO with a two-layer MLP and action masking during training."""

    _name = "sb3-maskable-ppo"
    _for_rows = Method(sb3_contrib.MaskablePPO)
    _for_lists = Method(sb3.PPO)  # No list is illegal, so there is nothing to mask.


class RecurrentPPO(Baseline):
    """`sb3-recurrent-ppo`: PPO with an LSTM before a two-layer MLP.

    The LSTM reads only observations, never rewards. `act` advances its state and `reset` clears it.
    """

    _name = "sb3-recurrent-ppo"
    search_space = RECURRENT_PPO_SPACE
    _for_rows = _for_lists = Method(sb3_contrib.RecurrentPPO, MlpLstmPolicy)
    _actor_type = RecurrentActor

    def _policy_kwargs(self, layout: Layout) -> Arguments:
        return super()._policy_kwargs(layout) | {"lstm_hidden_size": self._settings["width"]}


class DQN(Baseline):
    """`sb3-dqn`: DQN with a two-layer MLP."""

    _name = "sb3-dqn"
    search_space = DQN_SPACE
    _for_rows = Method(sb3.DQN)
    _actor_type = QActor


class SAC(Baseline):
    """`sb3-sac`: SAC with a two-layer MLP, for ranked lists."""

    _name = "sb3-sac"
    search_space = SAC_SPACE
    _for_lists = Method(sb3.SAC)


class SetPPO(Baseline):
    """`sb3-set-ppo`: maskable PPO with the set policy, which accepts any number of rows."""

    _name = "sb3-set-ppo"
    _has_set_policy = True
    _for_rows = Method(sb3_contrib.MaskablePPO, MaskableSetPolicy)
    _for_lists = Method(sb3.PPO, SetPolicy)

    def _policy_kwargs(self, layout: Layout) -> Arguments:
        return {"layout": layout, "width": self._settings["width"]}


class SetDQN(Baseline):
    """`sb3-set-dqn`: DQN with the set policy and action masking during training."""

    _name = "sb3-set-dqn"
    search_space = DQN_SPACE
    _own_settings = SET_DQN_SETTINGS
    _has_set_policy = True
    _for_rows = Method(MaskedDQN, SetDQNPolicy)
    _actor_type = SetQActor

    def _policy_kwargs(self, layout: Layout) -> Arguments:
        return {
            "layout": layout,
            "width": self._settings["width"],
            "dueling": self._settings["dueling"],
            "optimizer_kwargs": {"fused": True},  # It is faster for many small tensors.
        }

    def _wrap(self, envs: VectorEnv) -> VectorEnv:
        if self._settings["group_size"] > 1:
            envs = CentreInGroups(envs, self._settings["group_size"])
        wrap: Any = MaskInObservation  # Given a vector env, it returns a vector wrapper.
        wrapped: VectorEnv = wrap(envs)
        return wrapped

    def _policy_observation_space(self) -> Space:
        masks = Box(0, 1, (self._layout.num_actions,), np.int8)
        return Dict({OBSERVATION: self._spec.observation_space, MASK: masks})
