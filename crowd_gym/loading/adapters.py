"""Adapters that make agents of SB3-style algorithm classes and of training functions."""

import ast
import copy
import inspect
import io
import warnings
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from crowd_gym.core.agent import Agent, ProblemSpec, Transition
from crowd_gym.core.arrays import Info, Observation
from crowd_gym.core.batch_agent import acts_in_batches
from crowd_gym.core.budget import whole_rollouts
from crowd_gym.core.checks import FLAG, whole
from crowd_gym.core.curve import Curve
from crowd_gym.core.errors import DataWarning, InputError, SavedAgentError
from crowd_gym.core.learner import MakeEnvs, check_finite
from crowd_gym.core.planner import Planner
from crowd_gym.core.saving import Folder, Saved, read_saved, write_saved
from crowd_gym.core.types import Arguments, Env, Function
from crowd_gym.loading.base_adapter import Adapter
from crowd_gym.loading.devices import cpu_by_default
from crowd_gym.loading.envs import unwrap
from crowd_gym.loading.global_rng import preserve_global_rng, seed_global_rng
from crowd_gym.loading.players import Policy, as_agent
from crowd_gym.loading.sb3.replay_env import ReplayEnv

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

# An instance of an algorithm class. It need not derive from any class of Stable-Baselines3.
Algorithm: TypeAlias = Any

DEFAULT_STEPS = 100_000
# A function whose first parameter has one of these names trains. Any other is a policy.
_ENV_PARAMETERS = ("make_envs", "make_env", "env", "envs", "env_fn", "env_id")
# The parameters of a training function that are given a value, apart from the budget.
_OFFERED_PARAMETERS = ("make_envs", "make_env", "env", "env_fn", "seed", "spec")
# In order of precedence, since `steps` and `num_steps` may also mean the length of a rollout.
_BUDGET_PARAMETERS = ("total_timesteps", "total_steps", "timesteps", "steps", "budget", "num_steps")


def is_algorithm(source: object) -> bool:
    """Whether it is a class with the `learn` and `predict` of Stable-Baselines3."""
    if not isinstance(source, type) or hasattr(source, "act"):
        return False
    return hasattr(source, "learn") and hasattr(source, "predict")


def is_training_function(source: object) -> bool:
    if isinstance(source, type) or not callable(source) or hasattr(source, "predict"):
        return False
    try:
        parameters = list(inspect.signature(source).parameters)
    except (TypeError, ValueError):
        return False
    return bool(parameters) and parameters[0] in _ENV_PARAMETERS


class _TrainingCodeAdapter(Adapter):
    """Runs the user's training code, and is then an agent that acts as its result does."""

    def __init__(self, source: Function, arguments: Arguments, seed: int | None, env: Env) -> None:
        self._source = source
        self._arguments = arguments
        self._env = env
        self._seed = (seed or 0) % 2**32
        self._name = getattr(source, "__name__", repr(source))
        self._policy: Policy | None = None
        self._player: Agent | None = None
        self._curve: Curve | None = None

    def __getstate__(self) -> dict[str, object]:
        """Leaves out the curve, whose timings would give equal agents different digests."""
        return vars(self) | {"_curve": None}

    @property
    def agent(self) -> Agent:
        return self

    @property
    def policy(self) -> Any:
        """The model, function or agent that the training code made, or `None` before training."""
        return self._policy

    @property
    def trained(self) -> bool:
        return self._policy is not None

    @property
    def curve(self) -> Curve | None:
        return self._curve

    def mark_trained(self, curve: Curve | None) -> None:
        self._curve = curve

    def for_spec(self, old: ProblemSpec, new: ProblemSpec, seed: int) -> Adapter:
        """The policy has no spec. It is fitted to the scored env when it is played."""
        return self

    def learn(self, make_envs: Function, steps: int | None = None) -> None:
        with preserve_global_rng():
            seed_global_rng(self._seed)
            self._set_policy(self._train(MakeEnvs.of(make_envs), steps))
        # The training code seeds its envs with this, so a further run needs another.
        self._seed = int(np.random.default_rng(self._seed).integers(2**32))

    @abstractmethod
    def _train(self, make_envs: MakeEnvs, steps: int | None) -> Policy:
        """Runs the training code, and returns its result."""

    def _set_policy(self, policy: Policy) -> None:
        self._policy = policy
        self._player = as_agent(self.policy, self._env, f"what {self._name} returned", self._seed)

        # Batch methods are optional, so the adapter has them only if its player does.
        in_batches = acts_in_batches(self._player)
        for name in ("act_batch", "reset_batch"):
            vars(self).pop(name, None)
            if in_batches and hasattr(self._player, name):
                setattr(self, name, getattr(self._player, name))

    @property
    def independent_episodes(self) -> bool:
        """Whether the trained player declares that no episode affects another."""
        return getattr(self._player, "independent_episodes", False)

    def reset(self) -> None:
        self._trained_player().reset()

    def act(self, observation: Observation, info: Info) -> Any:
        return self._trained_player().act(observation, info)

    def observe(self, transition: Transition) -> None:
        self._trained_player().observe(transition)

    def _trained_player(self) -> Agent:
        if self._player is None:
            raise InputError(f"{self._name} must first be trained, for example by crowd_gym.train")
        return self._player


class FunctionAdapter(_TrainingCodeAdapter):
    """Calls a training function with the values that its parameters name."""

    def __init__(self, source: Function, arguments: Arguments, seed: int | None, env: Env) -> None:
        super().__init__(source, arguments, seed, env)
        signature = inspect.signature(source)
        self._wanted = [name for name in signature.parameters if name in _OFFERED_PARAMETERS]
        self._budget = _budget_parameter(signature.parameters, arguments)
        self._check_call(signature)

    def _check_call(self, signature: inspect.Signature) -> None:
        given = dict.fromkeys(self._wanted)
        if self._budget is not None:
            given[self._budget.name] = None
        try:
            signature.bind(**(given | self._arguments))
        except TypeError as error:
            raise InputError(
                f"cannot call the training function {self._name}: {error}; it can be given "
                "make_envs, make_env or env, and steps, seed and spec"
            ) from None

    @property
    def supports_checkpoints(self) -> bool:
        return False

    def check_trainable(self, name: str, must_save: bool) -> None:
        if must_save:
            raise InputError(f"{name} is a function, so there is no way to save its policy")

    def _train(self, make_envs: MakeEnvs, steps: int | None) -> Policy:
        given = {name: self._value_for(name, make_envs) for name in self._wanted}
        given |= self._budget_argument(steps)
        policy: Policy | None = self._source(**(given | self._arguments))
        if policy is None:
            raise InputError(f"the training function {self._name} must return a policy or a model")
        if isinstance(policy, Planner):
            raise InputError(
                f"the training function {self._name} returned a Planner, which must be labelled "
                "privileged before it runs; give the planner's class, with a learn() method"
            )
        return policy

    def _value_for(self, parameter: str, make_envs: MakeEnvs) -> object:
        if parameter == "env":
            return make_envs.single()
        values = {
            "make_envs": make_envs,
            "make_env": make_envs.single,
            "env_fn": make_envs.single,
            "seed": self._seed,
            "spec": unwrap(self._env).problem_spec,
        }
        return values[parameter]

    def _budget_argument(self, steps: int | None) -> dict[str, int]:
        budget = self._budget
        if budget is None or budget.name in self._arguments:
            return {}
        if steps is not None:
            self._warn_if_ambiguous(budget, steps)
            return {budget.name: steps}
        if budget.default is budget.empty:
            return {budget.name: DEFAULT_STEPS}
        return {}

    def _warn_if_ambiguous(self, budget: inspect.Parameter, steps: int) -> None:
        if budget.name == "num_steps" and budget.default not in (budget.empty, None, steps):
            warnings.warn(
                f"{self._name} gets the budget of {steps:,} steps as num_steps; if num_steps is "
                "the length of a rollout, add a parameter total_timesteps for the budget",
                DataWarning,
                stacklevel=1,
            )


def _budget_parameter(
    parameters: Mapping[str, inspect.Parameter], arguments: Arguments
) -> inspect.Parameter | None:
    """The one parameter that gets the budget: one that needs a value, or else the likeliest."""
    candidates = [parameters[name] for name in _BUDGET_PARAMETERS if name in parameters]
    for parameter in candidates:
        if parameter.default is parameter.empty and parameter.name not in arguments:
            return parameter
    return candidates[0] if candidates else None


class AlgorithmAdapter(_TrainingCodeAdapter):
    """Runs `Algorithm(policy, env, seed=seed).learn(steps)`, with the algorithm's own defaults.

    The arguments go to the algorithm, except `policy`, `envs` (the number of envs) and
    `deterministic` (whether the trained model takes its best action, or samples one).
    """

    # The model while it learns, which is what a checkpoint saves.
    _learning: Algorithm = None

    def __init__(self, source: Function, arguments: Arguments, seed: int | None, env: Env) -> None:
        super().__init__(source, arguments, seed, env)
        FLAG("deterministic", self._playing_arguments().get("deterministic", True))

    @property
    def policy(self) -> Any:
        """The trained model, or its `predict` with `deterministic=False` if it samples."""
        if self._policy is None or self._playing_arguments().get("deterministic", True):
            return self._policy
        return partial(self._model.predict, deterministic=False)

    @property
    def _model(self) -> Algorithm:
        return self._policy

    def _playing_arguments(self) -> Arguments:
        """`deterministic`, if it was given and the class has no parameter of that name."""
        is_own = "deterministic" in inspect.signature(self._source).parameters
        if is_own or "deterministic" not in self._arguments:
            return {}
        return {"deterministic": self._arguments["deterministic"]}

    def _default_device(self) -> AbstractContextManager[object]:
        """SB3 needs the CPU as torch's default device. Another library may rely on the user's."""
        return cpu_by_default() if hasattr(self._source, "policy_aliases") else nullcontext()

    def learn(self, make_envs: Function, steps: int | None = None) -> None:
        with self._default_device():
            super().learn(make_envs, steps)

    @property
    def supports_checkpoints(self) -> bool:
        return True

    def check_trainable(self, name: str, must_save: bool) -> None:
        if must_save:
            self._check_saveable()

    def _train(self, make_envs: MakeEnvs, steps: int | None) -> Algorithm:
        model = self._build(self._training_env(make_envs))
        if self.trained:
            model.set_parameters(self._model.get_parameters())

        steps = make_envs.steps_left(steps, DEFAULT_STEPS)
        if make_envs.strict:
            steps = whole_rollouts(model, steps)
        options = _continue_after(model, make_envs.steps_done)

        self._learning = model
        try:
            model.learn(steps, **options)
        finally:
            self._learning = None
        _check_finite(model, self._name)
        return model

    def _training_env(self, make_envs: MakeEnvs) -> "Env | VecEnv":
        count = whole(1, 10_000)("envs", self._arguments.get("envs", 1))
        # This is made even if it is not used, because the later envs' seeds depend on it.
        env: Env = make_envs.single()
        if count == 1:
            return env
        from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

        return VecMonitor(DummyVecEnv([make_envs.single] * count))

    def _build(self, env: "Env | VecEnv") -> Algorithm:
        arguments = copy.deepcopy(self._arguments)  # SB3 writes into `policy_kwargs`.
        for name in ("envs", *self._playing_arguments()):
            arguments.pop(name, None)
        policy = arguments.pop("policy", self._default_policy(env))
        parameters = inspect.signature(self._source).parameters
        if "seed" in parameters:
            arguments.setdefault("seed", self._seed)
        if "device" in parameters and parameters["device"].default == "auto":
            arguments.setdefault("device", "cpu")  # SB3 would take a GPU wherever there is one.

        try:
            model = self._source(policy, env, **arguments)
        except (AssertionError, TypeError, ValueError) as error:
            raise InputError(f"{self._name} rejects this env or its arguments: {error}") from error

        if hasattr(model, "set_logger") and not (model.verbose or model.tensorboard_log):
            from stable_baselines3.common.logger import Logger

            model.set_logger(Logger(None, []))  # SB3 would leave a folder behind.
        return model

    def _default_policy(self, env: "Env | VecEnv") -> str:
        """The algorithm's name for the policy that suits the env's observations."""
        prefix = "MultiInput" if hasattr(env.observation_space, "spaces") else "Mlp"
        for alias in getattr(self._source, "policy_aliases", None) or ():
            if alias.startswith(prefix):
                return str(alias)
        return f"{prefix}Policy"

    def _check_saveable(self) -> None:
        if not (hasattr(self._source, "save") and hasattr(self._source, "set_parameters")):
            raise InputError(f"{self._name} cannot be saved: it has no save() and set_parameters()")

    def save(self, folder: Folder) -> None:
        self._check_saveable()
        model = self._model if self._learning is None else self._learning
        _check_finite(model, self._name)

        archive = io.BytesIO()
        model.save(archive)
        saved = Saved(self._full_name(), {"arguments": repr(self._arguments)}, archive.getvalue())
        write_saved(folder, unwrap(self._env).problem_spec, saved, "zip")

    def restore(self, folder: Folder, seed: int | None) -> None:
        """Builds a new model and loads only the zip's tensors, so that no pickle is run."""
        env = self._env
        saved = read_saved(folder, unwrap(env).problem_spec, self._full_name())
        try:
            self._arguments = ast.literal_eval(saved.settings["arguments"]) | self._arguments
            with preserve_global_rng(), self._default_device():
                model = self._build(ReplayEnv(env.observation_space, env.action_space, env))
                model.set_parameters(io.BytesIO(saved.weights), device="cpu")
        except (KeyError, TypeError, RuntimeError, SyntaxError, ValueError) as error:
            cause = " ".join(str(error).split())[:300]
            raise SavedAgentError(folder, f"its save does not fit this env: {cause}") from None
        self._seed = (seed or 0) % 2**32
        self._set_policy(model)

    def _full_name(self) -> str:
        return f"{self._source.__module__}:{self._source.__qualname__}"


def _continue_after(model: Algorithm, steps_done: int) -> dict[str, bool]:
    """Moves the model's schedules on to a checkpoint's step, and returns arguments for `learn`."""
    if not steps_done or "reset_num_timesteps" not in inspect.signature(model.learn).parameters:
        return {}
    model.num_timesteps = steps_done
    if hasattr(model, "learning_starts"):  # The replay buffer must fill again.
        model.learning_starts += steps_done
    return {"reset_num_timesteps": False}


def _check_finite(model: Algorithm, name: str) -> None:
    network = getattr(model, "policy", None)
    if network is not None and hasattr(network, "state_dict"):
        check_finite(name, network.state_dict().values())
