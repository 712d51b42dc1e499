"""Trains, plays, saves and loads any SB3 algorithm as an agent."""

import io
import pickle
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium.spaces import Discrete
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from crowd_agents.networks import explain_load_errors, seeded, threads
from crowd_agents.practice import practice_envs
from crowd_agents.presets import Preset, choose_preset, record_preset, saved_preset
from crowd_agents.sb3 import standardiser, training
from crowd_agents.sb3.actors import Actor
from crowd_agents.sb3.settings import (
    DEFAULTS,
    OWN_SETTINGS,
    PPO_SPACE,
    checked,
    fits_json,
    for_saving,
    for_training,
    tuned,
)
from crowd_agents.sb3.vec_env import NativeVecEnv
from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import Check
from crowd_gym.core.errors import InputError
from crowd_gym.core.layout import Layout
from crowd_gym.core.learner import MakeEnvs, check_finite
from crowd_gym.core.saving import Folder, Saved, read_saved, write_saved
from crowd_gym.core.types import Arguments, Space, VectorEnv


class Method(NamedTuple):
    """An SB3 algorithm and its policy class. `None` is the algorithm's `MlpPolicy`."""

    algorithm: type[BaseAlgorithm]
    policy: type[BasePolicy] | None = None


class Baseline(BaseAgent):
    """An SB3 algorithm, trained with normalised rewards and a linearly decaying learning rate.

    The trained agent never takes a masked action, even if the algorithm was trained without masks.

    Args:
        spec: The problem.
        seed: Seeds training and the agent's random choices.
        settings: Overrides for `settings.toml`, or any other argument of SB3's algorithm.

    Raises:
        InputError: If a setting is invalid, or the algorithm does not support the action space.
    """

    _name: ClassVar[str]
    # The algorithm and its policy, for an env where a row is picked and for one with lists.
    _for_rows: ClassVar[Method | None] = None
    _for_lists: ClassVar[Method | None] = None
    # Whether the policy is the set network, which takes any number of rows and scales its inputs.
    _has_set_policy: ClassVar[bool] = False
    _actor_type: ClassVar[type[Actor]] = Actor
    _own_settings: ClassVar[Mapping[str, Check]] = OWN_SETTINGS
    search_space: ClassVar[Arguments] = PPO_SPACE
    # The model and its envs while it learns, which a checkpoint saves.
    _learning: tuple[BaseAlgorithm, VecNormalize] | None = None
    _policy: BasePolicy
    # How many envs `reset_batch` has started.
    _batch_envs = 0

    def __init__(self, spec: ProblemSpec, seed: int | None = None, **settings: Any) -> None:
        super().__init__(spec, seed)
        ranks = not isinstance(spec.action_space, Discrete)
        chosen = self._for_lists if ranks else self._for_rows
        if chosen is None:
            need = "list_size=1" if ranks else "ranked lists, from the env's `list_size`"
            raise InputError(f"{self._name} cannot play this env; it needs {need}")
        self._algorithm, policy = chosen
        self._policy_type = policy or self._algorithm.policy_aliases["MlpPolicy"]

        self._preset: Preset | None = choose_preset(spec)
        self._tuned = DEFAULTS | tuned(self._name, spec)
        self._settings = checked(
            self._name, self._algorithm, self._own_settings, self._tuned, settings
        )
        self.trained = False

    def _policy_kwargs(self, layout: Layout) -> Arguments:
        return {
            "net_arch": [self._settings["width"]] * 2,
            "features_extractor_class": standardiser.Standardiser,
        }

    def _wrap(self, envs: VectorEnv) -> VectorEnv:
        """Adds the vector wrappers that this algorithm trains under."""
        return envs

    def _policy_observation_space(self) -> Space:
        return self._spec.observation_space

    @property
    def independent_episodes(self) -> bool:
        """Whether no episode affects the next, as it does by drawing from the agent's generator."""
        return self.trained and not self._actor.samples

    def reset(self) -> None:
        if self.trained:
            self._actor.reset()

    def act(self, observation: Observation, info: Info) -> int | Array:
        self._check_trained()
        if self._actor.ranks:
            scores: Array = self._actor.rank(observation[None])[0]
            return scores
        masks = np.array([info["action_mask"]])
        return int(self._actor.pick(observation[None], masks, self._rng)[0])

    def reset_batch(self, seeds: Sequence[int]) -> None:
        """Starts an episode in each env of a vector env.

        Args:
            seeds: One for each env. There the agent acts as one that was built with this seed.

        Raises:
            InputError: If the agent is untrained.
        """
        self._check_trained()
        self._batch_envs = len(seeds)
        self._batch_actor.reset()
        if self._batch_actor.samples:
            self._seed_batch(seeds)

    def act_batch(self, observations: Array, masks: Array) -> Array:
        """Chooses an action for each env of a vector env.

        Args:
            observations: An array of shape `(batch, observation size)`.
            masks: The vector env's `info["action_mask"]`.

        Returns:
            The actions, for the vector env's `step`.

        Raises:
            InputError: If the agent is untrained, or `reset_batch` has not started these envs.
        """
        self._check_trained()
        if len(observations) != self._batch_envs:
            raise InputError(
                f"{self._name} needs reset_batch(seeds) before act_batch, "
                f"with a seed for each of the {len(observations)} envs"
            )
        if self._batch_actor.ranks:
            return self._batch_actor.rank(observations)
        return self._batch_actor.pick(observations, masks, self._batch_rng or self._rng)

    def _check_trained(self) -> None:
        if not self.trained:
            raise InputError(f"{self._name} must first learn(), or be loaded from a saved folder")

    def learn(self, make_envs: Callable[..., VectorEnv], steps: int | None = None) -> None:
        """Trains the policy. A trained agent continues from its weights.

        Args:
            make_envs: Makes the vector envs to train on.
            steps: The training budget in env steps. `None` is the `steps` setting.

        Raises:
            InputError: If SB3 rejects a setting, or `practice` changes the number of an MLP's
                inputs.
        """
        make_envs = MakeEnvs.of(make_envs)
        settings = for_training(self._settings)
        steps = make_envs.steps_left(steps, settings["steps"])
        native = NativeVecEnv(self._wrap(self._practice_envs(make_envs)))
        if not self._has_set_policy and native.layout.rows != self._layout.rows:
            raise InputError(
                f"{self._name} cannot train on {native.layout.rows} rows and play on "
                f"{self._layout.rows}: only sb3-set-ppo and sb3-set-dqn can"
            )
        standardise = settings["standardise"] and not self._has_set_policy
        envs = training.wrap_envs(native, settings, standardise)

        with training.preserve_global_rngs(), threads(settings["threads"]):
            model = self._build_model(envs, native.layout, settings)
            self._learning = model, envs
            try:
                # SB3 checks most settings only on first use.
                with training.explain_setting_errors(self._name):
                    training.train(model, make_envs, steps)
            finally:
                self._learning = None
            standardiser.move_into_policy(envs, model.policy)
        self._load_policy(self._to_zip(model))

    def _build_model(
        self, envs: VecNormalize, layout: Layout, settings: Arguments
    ) -> BaseAlgorithm:
        """Builds SB3's model, with this agent's weights if it is already trained."""
        arguments = {
            name: value for name, value in settings.items() if name not in self._own_settings
        }
        arguments.setdefault("device", "cpu")
        arguments["gamma"] = settings["gamma"]
        rate = settings["learning_rate"]
        with training.explain_setting_errors(self._name):
            model = self._algorithm(
                self._policy_type,
                envs,
                learning_rate=rate if callable(rate) else LinearSchedule(rate, 0.0, 1.0),
                policy_kwargs=self._policy_kwargs(layout),
                seed=int(self._rng.integers(2**31)),
                **arguments,
            )

        if self.trained:
            model.policy.load_state_dict(self._policy.state_dict())
            standardiser.move_into_envs(envs, model.policy)
        return model

    def _to_zip(self, model: BaseAlgorithm) -> bytes:
        check_finite(self._name, model.policy.state_dict().values())
        left_out = ["_last_obs", "_last_original_obs"]
        archive = io.BytesIO()
        try:
            model.save(archive, exclude=left_out)
        except (TypeError, pickle.PicklingError):  # Save without the unpicklable schedule.
            objects = [name for name, value in self._settings.items() if not fits_json(value)]
            archive = io.BytesIO()
            model.save(archive, exclude=[*left_out, *objects, "lr_schedule"])
        return archive.getvalue()

    def _practice_envs(self, make_envs: MakeEnvs) -> VectorEnv:
        """Makes the training envs, and warns if the user's `practice` cannot be applied."""
        practice = self._settings["practice"]
        envs, cause = practice_envs(make_envs, self._settings["envs"], practice)
        if cause and practice != self._tuned["practice"]:
            warnings.warn(f"{self._name} trains without `practice`: {cause}", stacklevel=3)
        return envs

    def _load_policy(self, archive: bytes) -> None:
        """Loads only the tensors from an SB3 zip, so that none of its pickles is run."""
        contents = load_from_zip_file(io.BytesIO(archive), load_data=False, device="cpu")
        weights: Arguments = contents[1]  # SB3's annotation says tensors, but they are state dicts.
        spaces = self._policy_observation_space(), self._spec.action_space
        kwargs = self._policy_kwargs(self._layout)
        if self._settings.get("use_sde"):  # The one argument with which SB3 shapes the policy.
            kwargs["use_sde"] = True
        with seeded(0):
            self._policy = self._policy_type(*spaces, _zero_schedule, **kwargs)
        self._policy.load_state_dict(weights["policy"])
        self._archive = archive

        # A batch has its own actor, so that it leaves an episode of `act` undisturbed.
        deterministic = self._settings["deterministic"]
        self._actor = self._actor_type(self._policy, self._spec, deterministic)
        self._batch_actor = self._actor_type(self._policy, self._spec, deterministic)
        self.trained = True
        self.reset()

    def save(self, folder: Folder) -> None:
        """Writes the settings and SB3's zip to `folder`. Raises `InputError` if untrained."""
        if self._learning:
            model, envs = self._learning
            with standardiser.temporarily_in_policy(envs, model.policy):
                archive = self._to_zip(model)
        elif self.trained:
            archive = self._archive
        else:
            raise InputError(
                f"{self._name} is untrained, so there is nothing to save; call learn() first"
            )
        saved = Saved(self._name, for_saving(self._settings), archive)
        write_saved(folder, self._spec, saved, "zip")
        record_preset(folder, self._preset)

    @classmethod
    def load(
        cls, folder: Folder, spec: ProblemSpec, seed: int | None = None, **changes: Any
    ) -> Self:
        """Loads a saved agent.

        Args:
            folder: The folder that `save` wrote.
            spec: The problem to play.
            seed: Seeds the agent's random choices.
            changes: Replacements for the saved arguments, such as `deterministic=False`.

        Returns:
            The agent, ready to act.

        Raises:
            InputError: If the folder is damaged, or was saved for another agent or problem.
        """
        saved = read_saved(folder, spec, cls._name)
        with explain_load_errors(folder):
            settings = {**DEFAULTS, **saved.settings, **changes}
            agent = cls(spec, seed, **settings)
            # A setting that the save lacks had SB3's default, so the tables must not supply it.
            for name in agent._settings.keys() - {*settings, *cls._own_settings}:
                del agent._settings[name]
            agent._load_policy(saved.weights)
        agent._preset = saved_preset(folder)
        return agent


def _zero_schedule(_: float) -> float:
    return 0.0
