"""Adapters that make agents of SB3-style algorithms, training functions, models and policies."""

import ast
import copy
import inspect
import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from crowd_gym.core.agent import Agent, Transition
from crowd_gym.core.arrays import Info, Observation
from crowd_gym.core.budget import whole_rollouts
from crowd_gym.core.checks import whole
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.learner import MakeEnvs, check_finite
from crowd_gym.core.saving import Folder, Saved, read_saved, write_saved
from crowd_gym.loading.global_rng import preserve_global_rng, seed_global_rng
from crowd_gym.loading.sb3.packing import PackedModel, pack
from crowd_gym.loading.sb3.player import ModelPlayer
from crowd_gym.loading.sb3.replay_env import ReplayEnv

DEFAULT_STEPS = 100_000
# A function whose first parameter has one of these names trains. Any other is a policy.
_ENV_PARAMETERS = ("make_envs", "make_env", "env", "envs", "env_fn", "env_id")
# In order of precedence, since `steps` and `num_steps` may also mean the length of a rollout.
_BUDGET_PARAMETERS = ("total_timesteps", "total_steps", "timesteps", "steps", "budget", "num_steps")


def is_algorithm(source: Any) -> bool:
    """Whether it is a class with the `learn` and `predict` of Stable-Baselines3."""
    methods = (hasattr(source, name) for name in ("learn", "predict"))
    return isinstance(source, type) and all(methods) and not hasattr(source, "act")


def is_training_function(source: Any) -> bool:
    if isinstance(source, type) or not callable(source) or hasattr(source, "predict"):
        return False
    try:
        return next(iter(inspect.signature(source).parameters), None) in _ENV_PARAMETERS
    except (TypeError, ValueError):
        return False


def packed_if_model(source: Any) -> Any:
    """A `PackedModel` for a model or its bound `predict`. Anything else is returned unchanged."""
    is_predict = inspect.ismethod(source) and source.__name__ == "predict"
    if is_predict and hasattr(source.__self__, "learn"):
        source = source.__self__
    is_model = hasattr(source, "predict") and not isinstance(source, type | Agent)
    return pack(source) if is_model else source


def as_agent(source: Any, env: Any, name: str) -> Agent:
    """An agent for `env` from an agent, a model, or a function of `(observation, info)`."""
    source = packed_if_model(source)
    if isinstance(source, PackedModel):
        return ModelPlayer(source, env)
    if isinstance(source, Agent):
        return source
    if callable(source):
        return _PolicyFunction(source)
    raise InputError(
        f"{name} is not an agent: it needs reset(), act(observation, info) and "
        "observe(transition), or to be a function of (observation, info)"
    )


class _PolicyFunction:
    def __init__(self, policy: Callable[[Observation, Info], Any]) -> None:
        self._policy = policy

    def reset(self) -> None:
        """A function has no state."""

    def act(self, observation: Observation, info: Info) -> Any:
        return self._policy(observation, info)

    def observe(self, transition: Transition) -> None:
        """A function does not learn."""


class Adapter:
    """A learner that runs the user's training code, and then acts as its result does.

    Attributes:
        policy: That result: a model, a function or an agent.
    """

    def __init__(self, source: Any, arguments: dict[str, Any], seed: int | None, env: Any) -> None:
        self._source = source
        self._arguments = arguments
        self._env = env
        self._seed = (seed or 0) % 2**32
        self._name = getattr(source, "__name__", repr(source))
        self.policy: Any = None
        self._player: Agent | None = None

    @property
    def trained(self) -> bool:
        return self.policy is not None

    def learn(self, make_envs: Any, steps: int | None = None) -> None:
        with preserve_global_rng():
            seed_global_rng(self._seed)
            self._set_policy(self._train(MakeEnvs.of(make_envs), steps))
        # The training code seeds its envs with this, so a further run needs another.
        self._seed = int(np.random.default_rng(self._seed).integers(2**32))

    def _train(self, make_envs: MakeEnvs, steps: int | None) -> Any:
        raise NotImplementedError

    def _set_policy(self, policy: Any) -> None:
        self.policy = policy
        self._player = as_agent(policy, self._env, f"what {self._name} returned")

    def reset(self) -> None:
        self._trained_player().reset()

    def act(self, observation: Any, info: Info) -> Any:
        return self._trained_player().act(observation, info)

    def observe(self, transition: Transition) -> None:
        self._trained_player().observe(transition)

    def _trained_player(self) -> Agent:
        if self._player is None:
            raise InputError(f"{self._name} must first be trained, for example by crowd_gym.train")
        return self._player


class FunctionAdapter(Adapter):
    """Calls a training function with the values that its parameters name."""

    def __init__(self, source: Any, arguments: dict[str, Any], seed: int | None, env: Any) -> None:
        super().__init__(source, arguments, seed, env)
        signature = inspect.signature(source)
        parameters = signature.parameters
        offered = {*_ENV_PARAMETERS, "seed", "spec"} - {"envs", "env_id"}
        self._wanted = [name for name in parameters if name in offered]
        budgets = [parameters[name] for name in _BUDGET_PARAMETERS if name in parameters]
        # Only one parameter gets the budget: one that needs a value, or else the likeliest.
        required = [p for p in budgets if p.default is p.empty and p.name not in arguments]
        self._budget = next(iter(required + budgets), None)
        try:
            names = [*self._wanted, *([self._budget.name] if self._budget else [])]
            signature.bind(**dict.fromkeys(names) | arguments)
        except TypeError as error:
            raise InputError(
                f"cannot call the training function {self._name}: {error}; it can be given "
                "make_envs, make_env or env, and steps, seed and spec"
            ) from None

    def _train(self, make_envs: MakeEnvs, steps: int | None) -> Any:
        def value(name: str) -> Any:
            if name == "env":
                return make_envs.single()
            spec = self._env.unwrapped.problem_spec
            values = {"make_envs": make_envs, "seed": self._seed, "spec": spec}
            return values.get(name, make_envs.single)

        given = {name: value(name) for name in self._wanted}
        if (budget := self._budget) and budget.name not in self._arguments:
            if steps is not None:
                given[budget.name] = steps
                self._warn_if_ambiguous(budget, steps)
            elif budget.default is budget.empty:
                given[budget.name] = DEFAULT_STEPS
        policy = self._source(**given | self._arguments)
        if policy is None:
            raise InputError(f"the training function {self._name} must return a policy or a model")
        return policy

    def _warn_if_ambiguous(self, budget: inspect.Parameter, steps: int) -> None:
        if budget.name == "num_steps" and budget.default not in (budget.empty, None, steps):
            warnings.warn(
                f"{self._name} gets the budget of {steps:,} steps as num_steps; if num_steps is "
                "the length of a rollout, add a parameter total_timesteps for the budget",
                DataWarning,
                stacklevel=1,
            )


class AlgorithmAdapter(Adapter):
    """Runs `Algorithm(policy, env, seed=seed).learn(steps)`, with the algorithm's own defaults.

    The arguments go to the algorithm, except `policy` and `envs`, the number of envs.
    """

    # The model while it learns, which is what a checkpoint saves.
    _learning: Any = None

    def _train(self, make_envs: MakeEnvs, steps: int | None) -> Any:
        count = whole(1, 10_000)("envs", self._arguments.get("envs", 1))
        env = make_envs.single()
        if count > 1:
            from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

            env = VecMonitor(DummyVecEnv([make_envs.single] * count))
        model = self._build(env)
        if self.policy is not None:
            model.set_parameters(self.policy.get_parameters())
        done = make_envs.steps_done
        options = {}
        steps = make_envs.steps_left(steps, DEFAULT_STEPS)
        if make_envs.strict:
            steps = whole_rollouts(model, steps)
        if done and "reset_num_timesteps" in inspect.signature(model.learn).parameters:
            model.num_timesteps, options = done, {"reset_num_timesteps": False}  # For schedules.
            if hasattr(model, "learning_starts"):  # The replay buffer must fill again.
                model.learning_starts += done
        self._learning = model
        try:
            model.learn(steps, **options)
        finally:
            self._learning = None
        _check_finite(model, self._name)
        return model

    def _build(self, env: Any) -> Any:
        arguments = copy.deepcopy(self._arguments)  # SB3 writes into `policy_kwargs`.
        arguments.pop("envs", None)
        aliases = getattr(self._source, "policy_aliases", None) or ["MlpPolicy", "MultiInputPolicy"]
        kind = "MultiInput" if hasattr(env.observation_space, "spaces") else "Mlp"
        usual = next((name for name in aliases if name.startswith(kind)), f"{kind}Policy")
        if "seed" in inspect.signature(self._source).parameters:
            arguments.setdefault("seed", self._seed)
        try:
            model = self._source(arguments.pop("policy", usual), env, **arguments)
        except (AssertionError, TypeError, ValueError) as error:
            raise InputError(f"{self._name} rejects this env or its arguments: {error}") from error
        if hasattr(model, "set_logger") and not (model.verbose or model.tensorboard_log):
            from stable_baselines3.common.logger import Logger

            model.set_logger(Logger(None, []))  # SB3 would leave a folder behind.
        return model

    def check_saveable(self) -> None:
        if not all(hasattr(self._source, name) for name in ("save", "set_parameters")):
            raise InputError(f"{self._name} cannot be saved: it has no save() and set_parameters()")

    def save(self, folder: Folder) -> None:
        self.check_saveable()
        model = self.policy if self._learning is None else self._learning
        _check_finite(model, self._name)
        model.save(archive := io.BytesIO())
        saved = Saved(self._full_name(), {"arguments": repr(self._arguments)}, archive.getvalue())
        write_saved(folder, self._env.unwrapped.problem_spec, saved, "zip")

    def restore(self, folder: Folder, seed: int | None) -> None:
        """Builds a new model and loads only the zip's tensors, so that no pickle is run."""
        env = self._env
        saved = read_saved(folder, env.unwrapped.problem_spec, self._full_name())
        try:
            self._arguments = ast.literal_eval(saved.settings["arguments"]) | self._arguments
            with preserve_global_rng():
                model = self._build(ReplayEnv(env.observation_space, env.action_space, env))
                model.set_parameters(io.BytesIO(saved.weights), device="cpu")
        except (KeyError, TypeError, RuntimeError, SyntaxError, ValueError) as error:
            cause = " ".join(str(error).split())[:300]
            raise InputError(f"{folder}: its save does not fit this env: {cause}") from None
        self._set_policy(model)
        self._seed = (seed or 0) % 2**32

    def _full_name(self) -> str:
        return f"{self._source.__module__}:{self._source.__qualname__}"


def _check_finite(model: Any, name: str) -> None:
    if hasattr(getattr(model, "policy", None), "state_dict"):
        check_finite(name, model.policy.state_dict().values())
