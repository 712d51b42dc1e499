"""SB3's DQN and sb3-contrib's QR-DQN, with the set policy and exploration that obeys the masks.

The mask is a part of the observation, so it reaches the replay buffer, and the policy applies it to
the greedy action and to the target. A policy has no say in random actions, so these classes draw
them. The updates are the libraries' own.
"""

from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete
from sb3_contrib import QRDQN
from stable_baselines3 import DQN
from stable_baselines3.common.buffers import DictReplayBuffer, NStepReplayBuffer
from stable_baselines3.common.noise import ActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import VecNormalize
from torch import Tensor

from crowd_agents.sb3.set_q_policy import (
    MASK,
    OBSERVATION,
    SetDQNPolicy,
    SetQPolicyBase,
    SetQRDQNPolicy,
    check_space,
)
from crowd_gym.core.arrays import Array
from crowd_gym.core.checks import invalid_value
from crowd_gym.core.errors import InputError


class _NStepBuffer(NStepReplayBuffer):
    """SB3's n-step buffer takes no `Dict`, so this stores each mask after its observation."""

    def __init__(
        self, buffer_size: int, observation_space: Dict, action_space: Discrete, **kwargs: Any
    ) -> None:
        self._mask_length = int(action_space.n)
        (size,) = observation_space[OBSERVATION].shape or ()
        joined = Box(-np.inf, np.inf, (size + self._mask_length,), np.float32)
        super().__init__(buffer_size, joined, action_space, **kwargs)

    def add(self, obs: Any, next_obs: Any, *transition: Any, **kwargs: Any) -> None:
        super().add(self._join(obs), self._join(next_obs), *transition, **kwargs)

    def _get_samples(self, batch_inds: Array, env: VecNormalize | None = None) -> Any:
        samples: Any = super()._get_samples(batch_inds, env)
        return samples._replace(
            observations=self._split(samples.observations),
            next_observations=self._split(samples.next_observations),
        )

    def _join(self, parts: dict[str, Array]) -> Array:
        return np.concatenate([parts[OBSERVATION], parts[MASK]], axis=1, dtype=np.float32)

    def _split(self, joined: Tensor) -> dict[str, Tensor]:
        start = -self._mask_length
        return {OBSERVATION: joined[:, :start], MASK: joined[:, start:]}


class _MaskedExploration(OffPolicyAlgorithm):
    exploration_rate: float
    exploration_schedule: Schedule

    def _setup_model(self) -> None:
        if not issubclass(self.policy_class, self.policy_aliases["SetPolicy"]):
            wanted = '"SetPolicy", since other policies ignore the masks'
            raise invalid_value("policy", self.policy_class, wanted)
        if "layout" not in self.policy_kwargs and self.env is not None:
            self.policy_kwargs = self.policy_kwargs | {"layout": self.env.get_attr("layout", 0)[0]}
        # The policy checks this too, but only after the buffer has been allocated.
        check_space(self.observation_space, self.policy_kwargs["layout"])
        self._choose_buffer()
        super()._setup_model()
        assert isinstance(self.policy, SetQPolicyBase)
        self.policy.explores_with_masks = True

    def _choose_buffer(self) -> None:
        """Moves `n_steps` into `replay_buffer_kwargs`, where SB3 wants it for a custom buffer."""
        is_users_own = self.replay_buffer_class not in (None, DictReplayBuffer, _NStepBuffer)
        if self.n_steps > 1 and not is_users_own:
            self.replay_buffer_class = _NStepBuffer
            self.replay_buffer_kwargs = self.replay_buffer_kwargs | {"n_steps": self.n_steps}
            self.n_steps = 1
        if self.replay_buffer_class is _NStepBuffer:
            self.replay_buffer_kwargs["gamma"] = self.gamma

    def _sample_action(
        self, learning_starts: int, action_noise: ActionNoise | None = None, n_envs: int = 1
    ) -> tuple[Array, Array]:
        """Each env takes a random unmasked action with probability epsilon, or in the warm-up."""
        self._check_not_normalised()
        assert isinstance(self._last_obs, dict)
        masks = self._last_obs[MASK]
        rng = self.action_space.np_random  # SB3 seeds it, and draws its own random actions from it.
        actions = np.where(masks, rng.random(masks.shape), -1).argmax(axis=1)

        if self.num_timesteps >= learning_starts:
            epsilon = self.exploration_schedule(self._current_progress_remaining)
            greedy, _ = self.policy.predict(self._last_obs, deterministic=True)
            actions = np.where(rng.random(n_envs) < epsilon, actions, greedy)
        return actions, actions

    def _on_step(self) -> None:
        super()._on_step()
        self.exploration_rate = 0.0  # With any other, SB3's `predict` would take masked actions.

    def _check_not_normalised(self) -> None:
        if self._vec_normalize_env is not None and self._vec_normalize_env.norm_obs:
            raise InputError(
                "VecNormalize would rescale the masks and the padding rows; pass it "
                "norm_obs=False, since the set policy scales its own inputs"
            )


class MaskedDQN(_MaskedExploration, DQN):
    """SB3's `DQN`, which obeys the masks in exploration, in the greedy action and in the target.

    It takes `DQN`'s arguments, with the policy `"SetPolicy"` and an env in `MaskInObservation`.
    The policy's own `policy_kwargs` are `width` and `dueling`, as in `DeepSets`. `predict` is
    always greedy.

    Example:
        >>> import gymnasium as gym
        >>> from crowd_gym.wrappers import MaskInObservation
        >>> env = MaskInObservation(gym.make("crowd/AgileManager-v0"))
        >>> model = MaskedDQN("SetPolicy", env, buffer_size=1000, n_steps=3).learn(120)
        >>> observation, info = env.reset(seed=0)
        >>> int(info["action_mask"][model.predict(observation)[0]])
        1
    """

    policy_aliases: ClassVar[dict[str, type[BasePolicy]]] = {"SetPolicy": SetDQNPolicy}


class MaskedQRDQN(_MaskedExploration, QRDQN):
    """The same as `MaskedDQN` for sb3-contrib's `QRDQN`. Its policy also takes `n_quantiles`."""

    policy_aliases: ClassVar[dict[str, type[BasePolicy]]] = {"SetPolicy": SetQRDQNPolicy}
