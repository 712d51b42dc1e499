"""A packed model as an agent."""

import copy
import inspect
import warnings
from collections.abc import Iterable, Sequence
from types import MethodType
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.wrappers import NormalizeObservation

from crowd_gym.core.agent import Transition
from crowd_gym.core.arrays import Array, Info
from crowd_gym.core.classes import class_path, is_instance
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.types import Arguments, Env, Space, VectorEnv
from crowd_gym.loading.sb3.filters import ModelObservation, filter_batch, filter_one
from crowd_gym.loading.sb3.packing import Model, PackedModel
from crowd_gym.loading.sb3.replay_env import ReplayEnv
from crowd_gym.loading.sb3.spaces import check_actions, reshaper
from crowd_gym.loading.wrapping import rewrapped, wrappers_of

_RecurrentState: TypeAlias = tuple[Array, ...] | None

_BASE_POLICY = "stable_baselines3.common.policies:BasePolicy"
_SB3_PACKAGES = ("stable_baselines3", "sb3_contrib")


class ModelPlayer:
    """Plays as SB3's `evaluate_policy` does: deterministically, with wrappers, state and masks."""

    def __init__(self, packed: PackedModel, env: Env | VectorEnv) -> None:
        self._model = packed.model
        self._filters = copy.deepcopy(packed.filters)
        self._parameters = inspect.signature(self._model.predict).parameters

        self._replay = ReplayEnv(*_single_spaces(env), env)
        present = {class_path(wrapper) for wrapper in wrappers_of(env)}
        missing = [wrapper for wrapper in packed.wrappers if class_path(wrapper) not in present]
        self._wrapped = rewrapped(self._replay, missing)
        self._action_wrappers = [
            each
            for each in wrappers_of(self._wrapped)[::-1]
            if isinstance(each, gymnasium.ActionWrapper)
        ]
        for wrapper in wrappers_of(self._wrapped):
            if isinstance(wrapper, NormalizeObservation):
                wrapper.update_running_mean = False

        layout = self._replay.layout
        self._reshape = reshaper(self._wrapped.observation_space, packed.space, layout)
        check_actions(self._wrapped.action_space, getattr(self._model, "action_space", None))
        if left_out := set(packed.unknown) - present:
            _warn_of_wrappers(left_out)
        self.reset()

    def reset(self) -> None:
        self._recurrent_state: _RecurrentState = None
        # The last action, as the model chose it and as the action wrappers passed it on.
        self._chosen: Array | None = None
        self._taken: Array | None = None
        self._reward: float | Array = 0.0

    def act(self, observation: ModelObservation, info: Info) -> Any:
        first = self._chosen is None
        action = self._predict(self._as_in_training(observation, info, first), first)
        self._chosen = action
        for wrapper in self._action_wrappers:
            action = wrapper.action(action)
        self._taken = action
        return action

    def observe(self, transition: Transition) -> None:
        self._reward = transition.reward

    def _as_in_training(
        self, observation: ModelObservation, info: Info, first: bool
    ) -> ModelObservation:
        """The observation as the wrappers of the training env would have given it to the model."""
        self._replay.push(observation, info, self._taken, self._reward)
        if self._wrapped is not self._replay:
            result = self._wrapped.reset() if first else self._wrapped.step(self._chosen)
            observation = result[0]
        return filter_one(self._filters, self._reshape(observation, info), first)

    def _predict(self, observation: ModelObservation, first: bool) -> Array:
        offered = {"state": self._recurrent_state, "episode_start": np.array([first])}
        if "action_masks" in self._parameters:
            offered["action_masks"] = self._wrapped.get_wrapper_attr("action_masks")()
        action, self._recurrent_state = self._call_model(observation, offered)
        return action

    def _call_model(
        self, observation: ModelObservation, offered: Arguments
    ) -> tuple[Array, _RecurrentState]:
        """Calls `predict`, with those of the offered arguments that it takes."""
        arguments = {name: value for name, value in offered.items() if name in self._parameters}
        answer = self._model.predict(observation, deterministic=True, **arguments)
        state = answer[1] if len(answer) > 1 else None
        return answer[0], state


class BatchModelPlayer(ModelPlayer):
    """Also plays a batch of episodes, with a recurrent state and stacked frames for each env."""

    independent_episodes = True

    def __init__(self, packed: PackedModel, env: Env | VectorEnv) -> None:
        super().__init__(packed, env)
        self._batch_filters = copy.deepcopy(packed.filters)
        self.reset_batch([])

    def reset_batch(self, seeds: Sequence[int]) -> None:
        """Starts an episode in each env. The model is deterministic, so it uses no seed."""
        self._batch_state: _RecurrentState = None
        self._batch_starts = True

    def act_batch(self, observations: Array, masks: Array) -> Array:
        """Chooses for each env of a vector env what `act` would."""
        first = self._batch_starts
        reshaped = self._reshape(observations, {"action_mask": masks})
        filtered = filter_batch(self._batch_filters, reshaped, first)
        offered = {
            "state": self._batch_state,
            "episode_start": np.full(len(masks), first),
            "action_masks": masks,
        }
        actions, self._batch_state = self._call_model(filtered, offered)
        self._batch_starts = False
        return actions


def model_player(packed: PackedModel, env: Env | VectorEnv) -> ModelPlayer:
    """A player that acts on batches too, unless a batch could change the model's actions."""
    # A Gymnasium wrapper serves one env, and may keep any state.
    if packed.wrappers or not _predicts_as_sb3(packed.model):
        return ModelPlayer(packed, env)
    return BatchModelPlayer(packed, env)


def _predicts_as_sb3(model: Model) -> bool:
    """Whether only SB3's code chooses the actions. A user's may expect one env, or keep state."""
    policy: Model = getattr(model, "policy", model)
    if not is_instance(policy, _BASE_POLICY):
        return False
    methods = (model.predict, policy.predict, policy._predict)
    return all(inspect.ismethod(each) and _package_of(each) in _SB3_PACKAGES for each in methods)


def _package_of(method: MethodType) -> str:
    return str(method.__module__).partition(".")[0]


def _single_spaces(env: Env | VectorEnv) -> tuple[Space, Space]:
    """The observation space and the action space of one env."""
    if isinstance(env, gymnasium.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def _warn_of_wrappers(class_paths: Iterable[str]) -> None:
    names = sorted({path.partition(":")[2] for path in class_paths})
    warnings.warn(
        f"the model plays without its training env's {', '.join(names)}; if that changed "
        "observations or actions, the result is wrong: give the env with such a wrapper",
        DataWarning,
        stacklevel=1,
    )
