"""A packed model as an agent."""

import copy
import inspect
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.wrappers import NormalizeObservation

from crowd_gym.core.agent import Transition
from crowd_gym.core.arrays import Array, Info
from crowd_gym.core.batch_rng import BatchRng
from crowd_gym.core.classes import class_path
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.types import Arguments, Env, Space, VectorEnv
from crowd_gym.loading.sb3.filters import ModelObservation, filter_batch, filter_one
from crowd_gym.loading.sb3.packing import PackedModel, predicts_as_sb3
from crowd_gym.loading.sb3.replay_env import ReplayEnv
from crowd_gym.loading.sb3.sampling import drawing_from, keeps_logits, sample_last_logits
from crowd_gym.loading.sb3.spaces import check_actions, reshaper
from crowd_gym.loading.wrapping import rewrapped, wrappers_of
from crowd_gym.wrappers.vector_form import layout_of

_RecurrentState: TypeAlias = tuple[Array, ...] | None


class ModelPlayer:
    """Plays as SB3's `evaluate_policy` does, with wrappers, recurrent state and masks."""

    def __init__(self, packed: PackedModel, env: Env | VectorEnv, seed: int | None) -> None:
        self._model = packed.model
        self._deterministic = packed.deterministic
        self._samples_logits = not packed.deterministic and keeps_logits(packed.model)
        self._rng = np.random.default_rng(seed)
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

        layout = layout_of(self._wrapped)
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
        if self._replay.has_wrapper_masks:
            info = info | {"action_mask": self._replay.action_masks()}
        return filter_one(self._filters, self._reshape(observation, info), first)

    def _predict(self, observation: ModelObservation, first: bool) -> Array:
        offered = {"state": self._recurrent_state, "episode_start": np.array([first])}
        if "action_masks" in self._parameters:
            offered["action_masks"] = self._wrapped.get_wrapper_attr("action_masks")()
        action, self._recurrent_state = self._choose(observation, offered, self._rng)
        return action

    def _choose(
        self, observation: ModelObservation, offered: Arguments, rng: np.random.Generator | BatchRng
    ) -> tuple[Array, _RecurrentState]:
        if self._deterministic:
            return self._call_model(observation, offered, deterministic=True)
        if self._samples_logits:
            best, state = self._call_model(observation, offered, deterministic=True)
            return sample_last_logits(self._model, rng).reshape(best.shape), state

        assert not isinstance(rng, BatchRng), "any other model samples for one env at a time"
        with drawing_from(rng, self._model):
            return self._call_model(observation, offered, deterministic=False)

    def _call_model(
        self, observation: ModelObservation, offered: Arguments, deterministic: bool
    ) -> tuple[Array, _RecurrentState]:
        """Calls `predict`, with those of the offered arguments that it takes."""
        arguments = {name: value for name, value in offered.items() if name in self._parameters}
        answer = self._model.predict(observation, deterministic=deterministic, **arguments)
        state = answer[1] if len(answer) > 1 else None
        return answer[0], state


class BatchModelPlayer(ModelPlayer):
    """Also plays a batch of episodes, with a recurrent state and stacked frames for each env."""

    def __init__(self, packed: PackedModel, env: Env | VectorEnv, seed: int | None) -> None:
        super().__init__(packed, env, seed)
        # A player that samples carries its generator from one episode to the next.
        self.independent_episodes = packed.deterministic
        self._batch_filters = copy.deepcopy(packed.filters)
        self.reset_batch([])

    def reset_batch(self, seeds: Sequence[int]) -> None:
        """Starts an episode in each env. A model that samples draws from each env's seed."""
        generators = [np.random.default_rng(seed) for seed in seeds]
        self._batch_rng = BatchRng(generators) if generators else self._rng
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
        actions, self._batch_state = self._choose(filtered, offered, self._batch_rng)
        self._batch_starts = False
        return actions


def model_player(packed: PackedModel, env: Env | VectorEnv, seed: int | None) -> ModelPlayer:
    """A player that acts on batches too, unless a batch could change the model's actions."""
    # A Gymnasium wrapper serves one env, and may keep any state.
    if packed.wrappers or not predicts_as_sb3(packed.model):
        return ModelPlayer(packed, env, seed)
    # SB3's own sampling draws for a whole batch from one generator.
    if not (packed.deterministic or keeps_logits(packed.model)):
        return ModelPlayer(packed, env, seed)
    return BatchModelPlayer(packed, env, seed)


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
