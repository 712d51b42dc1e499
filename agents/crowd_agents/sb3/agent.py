"""Trains, plays, saves and loads any SB3 algorithm as an agent."""

import inspect
import io
import pickle
import random
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import torch
from gymnasium.spaces import Discrete
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from crowd_agents.charge import UNIT
from crowd_agents.networks import explain_load_errors, seeded, threads
from crowd_agents.practice import practice_envs
from crowd_agents.presets import Preset, choose_preset, record_preset, saved_preset
from crowd_agents.sb3 import standardiser
from crowd_agents.sb3.charge import Charge
from crowd_agents.sb3.masked_penalty import MaskedPenalty
from crowd_agents.sb3.settings import (
    PPO_SPACE,
    fits_json,
    for_saving,
    for_training,
    tuned,
    was_not_saved,
)
from crowd_agents.sb3.vec_env import NativeVecEnv
from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.budget import whole_rollouts
from crowd_gym.core.checks import (
    FLAG,
    POSITIVE,
    PROBABILITY,
    Check,
    number,
    plain,
    whole,
)
from crowd_gym.core.errors import InputError
from crowd_gym.core.layout import Layout
from crowd_gym.core.learner import MakeEnvs, check_finite
from crowd_gym.core.saving import Folder, Saved, read_saved, write_saved
from crowd_gym.core.types import Arguments, VectorEnv

# The settings that do not go straight to SB3's algorithm.
_OWN_SETTINGS = {
    "steps": whole(0),
    "envs": whole(1, 100_000),
    "width": whole(1, 4096),
    "deterministic": FLAG,
    "standardise": FLAG,
    "learning_rate": POSITIVE | Check("a schedule", lambda v: callable(v) or was_not_saved(v)),
    "masked_penalty": number(0, 1e9),
    "charge": UNIT,
    "threads": whole(1),
    "gamma": PROBABILITY,
    "practice": Check("a mapping of env arguments", lambda value: isinstance(value, dict)),
}
_DEFAULTS: Arguments = {
    "standardise": True,
    "masked_penalty": 0,
    "charge": None,
    "threads": 1,
    "gamma": 0.99,
    "practice": {},
}
_NOT_SETTINGS = {"policy", "env", "seed", "policy_kwargs", "_init_setup_model"}
_SETTING_ERRORS = (
    AssertionError,
    ArithmeticError,
    ImportError,
    NameError,
    RuntimeError,
    TypeError,
    ValueError,
)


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
    search_space: ClassVar[Arguments] = PPO_SPACE
    # The model and its envs while it learns, which a checkpoint saves.
    _learning: tuple[BaseAlgorithm, VecNormalize] | None = None
    # Each algorithm's policy has its own layers, which `_logits` reads.
    _policy: Any

    def __init__(self, spec: ProblemSpec, seed: int | None = None, **settings: Any) -> None:
        super().__init__(spec, seed)
        self._ranks = not isinstance(spec.action_space, Discrete)
        chosen = self._for_lists if self._ranks else self._for_rows
        if chosen is None:
            need = "list_size=1" if self._ranks else "ranked lists, from the env's `list_size`"
            raise InputError(f"{self._name} cannot play this env; it needs {need}")
        self._algorithm, policy = chosen
        self._policy_type = policy or self._algorithm.policy_aliases["MlpPolicy"]

        self._preset: Preset | None = choose_preset(spec)
        self._tuned = _DEFAULTS | tuned(self._name, spec)
        self._settings = self._checked_settings(settings)

        names = [self._layout.decode(action)[1] for action in range(self._layout.num_actions)]
        self._kinds = np.unique(names, return_inverse=True)[1]
        self.trained = False

    def _checked_settings(self, changes: Arguments) -> Arguments:
        """Returns the tuned settings with the user's changes, or raises `InputError`."""
        settings: Arguments = self._tuned | plain(changes)
        if isinstance(settings.get("device"), torch.device):
            settings["device"] = str(settings["device"])

        known = {*inspect.signature(self._algorithm).parameters, *_OWN_SETTINGS} - _NOT_SETTINGS
        if unknown := sorted(set(changes) - known):
            raise InputError(
                f"{self._name} has no setting {unknown[0]}; there are: {', '.join(sorted(known))}"
            )
        for name, check in _OWN_SETTINGS.items():
            settings[name] = check(name, settings.get(name))
        return settings

    def _policy_kwargs(self, layout: Layout) -> Arguments:
        return {
            "net_arch": [self._settings["width"]] * 2,
            "features_extractor_class": standardiser.Standardiser,
        }

    def act(self, observation: Observation, info: Info) -> int | Array:
        if not self.trained:
            raise InputError(f"{self._name} must first learn(), or be loaded from a saved folder")
        with threads(1), torch.no_grad():
            if self._ranks:
                return self._row_scores(observation)
            values = self._logits(torch.from_numpy(observation)[None])[0].numpy()
        values = np.where(info["action_mask"], values, -np.inf)
        if self._settings["deterministic"]:
            return self._choose(values)
        # The Gumbel-max trick samples from the softmax.
        return int((values + self._rng.gumbel(size=len(values))).argmax())

    def _choose(self, logits: Array) -> int:
        """Picks the most probable kind of action, and then its most probable row.

        A kind's probability is spread over its rows, so the plain argmax may be of an unlikely
        kind.
        """
        kind = np.bincount(self._kinds, np.exp(logits - logits.max())).argmax()
        return int(np.where(self._kinds == kind, logits, -np.inf).argmax())

    def _row_scores(self, observation: Observation) -> Array:
        scores: Array = self._policy.predict(observation, deterministic=True)[0]
        return scores

    def _logits(self, observations: torch.Tensor) -> torch.Tensor:
        features = self._policy.features_extractor(observations)
        latent = self._policy.mlp_extractor.forward_actor(features)
        logits: torch.Tensor = self._policy.action_net(latent)
        return logits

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
        native = NativeVecEnv(self._practice_envs(make_envs))
        if not self._has_set_policy and native.layout.rows != self._layout.rows:
            raise InputError(
                f"{self._name} cannot train on {native.layout.rows} rows and play on "
                f"{self._layout.rows}: only sb3-set-ppo can"
            )
        envs = VecNormalize(
            self._with_reward_shaping(native),
            norm_obs=settings["standardise"] and not self._has_set_policy,
            clip_obs=standardiser.CLIP,
            gamma=settings["gamma"],
            epsilon=standardiser.MIN_VARIANCE,
        )

        with _preserve_global_rngs(), threads(settings["threads"]):
            model = self._build_model(envs, native.layout, settings)
            self._learning = model, envs
            try:
                self._train(model, make_envs, steps)
            finally:
                self._learning = None
            standardiser.move_into_policy(envs, model.policy)
        self._load_policy(self._to_zip(model))

    def _build_model(
        self, envs: VecNormalize, layout: Layout, settings: Arguments
    ) -> BaseAlgorithm:
        """Builds SB3's model, with this agent's weights if it is already trained."""
        arguments = {name: value for name, value in settings.items() if name not in _OWN_SETTINGS}
        arguments.setdefault("device", "cpu")
        arguments["gamma"] = settings["gamma"]
        rate = settings["learning_rate"]
        with self._explain_setting_errors():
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
        if not model.verbose and not model.tensorboard_log:  # SB3 would leave a folder behind.
            model.set_logger(Logger(None, []))
        return model

    def _train(self, model: BaseAlgorithm, make_envs: MakeEnvs, steps: int) -> None:
        if make_envs.strict:
            steps = whole_rollouts(model, steps)
        done = make_envs.steps_done
        model.num_timesteps = done  # Schedules resume from this step.
        if done and isinstance(model, OffPolicyAlgorithm):  # The replay buffer must fill again.
            model.learning_starts += done

        def log_losses(*_: object) -> bool:
            scalars = model.logger.name_to_value.items()
            make_envs.log({name: value for name, value in scalars if name.startswith("train/")})
            return True

        with self._explain_setting_errors():  # SB3 checks most settings only on first use.
            model.learn(steps, log_losses, reset_num_timesteps=not done)

    def _with_reward_shaping(self, native: NativeVecEnv) -> VecEnv:
        envs: VecEnv = native
        if penalty := self._settings["masked_penalty"]:
            envs = MaskedPenalty(envs, penalty)
        if unit := self._settings["charge"]:
            envs = Charge(envs, native.layout, unit)
        return envs

    @contextmanager
    def _explain_setting_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except _SETTING_ERRORS as error:
            raise InputError(f"{self._name} was given invalid settings: {error}") from error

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
        weights = load_from_zip_file(io.BytesIO(archive), load_data=False, device="cpu")[1]
        spaces = self._spec.observation_space, self._spec.action_space
        kwargs = self._policy_kwargs(self._layout)
        if self._settings.get("use_sde"):  # The one argument with which SB3 shapes the policy.
            kwargs["use_sde"] = True
        with seeded(0):
            self._policy = self._policy_type(*spaces, _zero_schedule, **kwargs)
        self._policy.load_state_dict(weights["policy"])
        self._archive = archive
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
            settings = {**_DEFAULTS, **saved.settings, **changes}
            agent = cls(spec, seed, **settings)
            # A setting that the save lacks had SB3's default, so the tables must not supply it.
            for name in agent._settings.keys() - {*settings, *_OWN_SETTINGS}:
                del agent._settings[name]
            agent._load_policy(saved.weights)
        agent._preset = saved_preset(folder)
        return agent


def _zero_schedule(_: float) -> float:
    return 0.0


@contextmanager
def _preserve_global_rngs() -> Iterator[None]:
    """Restores Python's, NumPy's and torch's global generators, which SB3 reseeds."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    try:
        with seeded(0):
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
