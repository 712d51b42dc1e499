"""`AgentFactory`: the one form that an agent has after `resolve`, whatever the user passed."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gymnasium.wrappers import NormalizeObservation

from crowd_gym.core.agent import Agent, BaseAgent, PrivilegedPolicy, ProblemSpec
from crowd_gym.core.batch_agent import BatchAgent, KeepsBatchState, acts_in_batches
from crowd_gym.core.curve import Curve
from crowd_gym.core.errors import InputError, SavedAgentError
from crowd_gym.core.history import TrainingHistory
from crowd_gym.core.learner import Learner
from crowd_gym.core.planner import Planner
from crowd_gym.core.saving import saved_history
from crowd_gym.core.types import Arguments, Env, ReadOnlyArguments
from crowd_gym.loading.adapters import AlgorithmAdapter, FunctionAdapter, is_algorithm
from crowd_gym.loading.base_adapter import Adapter, adapt
from crowd_gym.loading.catalogue import (
    RANDOM,
    advice_on_summaries,
    is_privileged,
    knowledge_of,
    lacks_summaries,
)
from crowd_gym.loading.envs import unwrap
from crowd_gym.loading.pickling import code_origins, duplicate
from crowd_gym.loading.players import Policy, as_agent, packed_if_model
from crowd_gym.loading.sb3.packing import PackedModel

if TYPE_CHECKING:
    from crowd_gym.core.simulator import Simulator


class AgentFactory(ABC):
    """Builds the agent for an episode or a training run.

    Attributes:
        name: What messages call the agent.
        source: The class, function, model or object behind it.
        arguments: The arguments that were written after its name.
        folder: The saved folder that it is loaded from, if any.
        privileged: Whether it reads the env's hidden state.
        independent_episodes: Whether no episode can affect another, so processes may share them.
        is_model: Whether it is a trained model, which plays only the spaces that it was built for.
        normalises_observations: Whether it brings its own observation statistics.
        learns_online: Whether it can play without training, but can use a training budget.
        untrained_object: Whether it is the user's own object, which is not yet trained.
        history: How the user's own object was trained, if that is on record.
    """

    folder: Path | None = None
    independent_episodes = True
    is_model = False
    normalises_observations = False
    learns_online = False
    untrained_object = False
    history: TrainingHistory | None = None

    def __init__(self, name: str, source: Any, arguments: ReadOnlyArguments | None = None) -> None:
        self.name = name
        self.source = source
        self.arguments = dict(arguments or {})
        self.privileged = is_privileged(source)

    @abstractmethod
    def build(self, env: Env, seed: int | None) -> Agent:
        """Returns an agent for `env`."""

    def build_batch(self, env: Env, seed: int | None) -> BatchAgent | None:
        """An agent for a batch of envs like `env`, or `None` if a batch could change the result."""
        if self.privileged:  # It reads the state of a single env.
            return None
        agent = self.build(env, seed)
        # An object that all episodes share may itself declare that none affects another.
        is_independent = self.independent_episodes or getattr(agent, "independent_episodes", False)
        return agent if is_independent and acts_in_batches(agent) else None

    def reset_batch(self, agent: BatchAgent, seeds: Sequence[int]) -> None:
        """Starts an episode for each seed, as `build` and `reset` would start one."""
        agent.reset()
        if isinstance(agent, KeepsBatchState):
            agent.reset_batch(list(seeds))

    def check_observation(self, env: Env) -> None:
        """Raises `InputError` if the agent is declared to need summaries that `env` hides."""
        unwrapped = unwrap(env)
        spec = unwrapped.problem_spec
        if lacks_summaries(unwrapped.simulator_type, self._owner, spec):
            raise InputError(f"the agent {self.name} {advice_on_summaries(spec)}")

    def needs_training(self, env: Env) -> bool:
        """Whether what `build` returns must be trained before it is scored."""
        return False

    def kind(self, simulator: "type[Simulator]") -> str:
        """One of `KINDS`, or "" for an agent that is not labelled."""
        if self.label == RANDOM:  # On hiring it has the same class as the heuristic `random-k`.
            return ""
        return knowledge_of(simulator, self._owner).kind

    @property
    def _owner(self) -> object:
        """The class of an agent object, or else the source itself."""
        is_object = isinstance(self.source, Agent) and not isinstance(self.source, type)
        return type(self.source) if is_object else self.source

    @property
    def label(self) -> str:
        return self.name.strip("'")

    @property
    def can_learn(self) -> bool:
        return isinstance(self.source, Learner)

    @property
    def curve(self) -> Curve | None:
        """The learning curve of an object that has been trained in this process."""
        return adapt(self.source).curve

    @property
    def search_space(self) -> object:
        """What the source declares. `tune` checks that it is a search space."""
        return getattr(self.source, "search_space", {})

    @property
    def defaults(self) -> Arguments:
        """The default arguments, as far as the signature shows them."""
        if self.folder or not callable(self.source):
            return {}
        parameters = inspect.signature(self.source).parameters.values()
        return {each.name: each.default for each in parameters if each.default is not each.empty}

    @property
    def runs_user_code(self) -> bool:
        """False for built-in agents and installed libraries, and for their folders and zips."""
        return code_origins((self.source, self.arguments)).user

    @property
    def packages(self) -> tuple[str, ...]:
        """The installed top-level packages that the agent's code comes from."""
        return code_origins((self.source, self.arguments)).packages


class ClassFactory(AgentFactory):
    """An agent class, built as `Class(spec, seed=seed, **arguments)`."""

    def __init__(self, name: str, source: type, arguments: ReadOnlyArguments) -> None:
        super().__init__(name, source, arguments)
        self.learns_online = getattr(source, "takes_budget", False)

    def build(self, env: Env, seed: int | None) -> Agent:
        unwrapped = unwrap(env)
        arguments: Arguments = {"seed": seed, **self.arguments}
        if issubclass(self.source, PrivilegedPolicy):
            if hasattr(unwrapped, "num_envs"):
                raise InputError(f"the privileged policy {self.name} plays one env, not a vector")
            arguments["simulator"] = unwrapped._simulator

        spec = unwrapped.problem_spec
        self.check_observation(env)
        self._check_call(spec, arguments)
        return _attached(as_agent(self.source(spec, **arguments), env, self.name), env)

    def build_batch(self, env: Env, seed: int | None) -> BatchAgent | None:
        if not hasattr(self.source, "act_batch"):
            return None
        return super().build_batch(env, seed)

    def reset_batch(self, agent: BatchAgent, seeds: Sequence[int]) -> None:
        super().reset_batch(agent, [self.arguments.get("seed", seed) for seed in seeds])

    def _check_call(self, spec: ProblemSpec, arguments: Arguments) -> None:
        signature = inspect.signature(self.source)
        try:
            signature.bind(spec, **arguments)
        except TypeError as error:
            names = [each for each in list(signature.parameters)[1:] if each != "simulator"]
            raise InputError(
                f"cannot build the agent {self.name} as {self.source.__name__}(spec, seed=...): "
                f"{error}; its arguments are: {', '.join(names) or 'none'}"
            ) from None

    def needs_training(self, env: Env) -> bool:
        return self.can_learn and not adapt(self.build(env, 0)).trained


class TrainingCodeFactory(AgentFactory):
    """An SB3-style algorithm class or a training function."""

    def build(self, env: Env, seed: int | None) -> Agent:
        adapter = AlgorithmAdapter if is_algorithm(self.source) else FunctionAdapter
        return adapter(self.source, self.arguments, seed, env)

    def needs_training(self, env: Env) -> bool:
        return True

    @property
    def can_learn(self) -> bool:
        return True


class FolderFactory(AgentFactory):
    """A saved agent. `source` is its class, and `arguments` go to that class's `load`."""

    folder: Path

    def __init__(self, name: str, source: type, arguments: ReadOnlyArguments, folder: Path) -> None:
        super().__init__(name, source, arguments)
        self.folder = folder
        self._history = saved_history(folder)

    def build(self, env: Env, seed: int | None) -> Agent:
        if is_algorithm(self.source):
            adapter = AlgorithmAdapter(self.source, self.arguments, seed, env)
            adapter.restore(self.folder, seed)
            adapter.record_history(self._history)
            return adapter

        self.check_observation(env)
        load = self.source.load
        spec = unwrap(env).problem_spec
        try:
            inspect.signature(load).bind(self.folder, spec, seed=seed, **self.arguments)
        except TypeError as error:
            cause = f"cannot call {self.source.__name__}.load: {error}"
            raise SavedAgentError(self.folder, cause) from None

        agent = as_agent(load(self.folder, spec, seed=seed, **self.arguments), env, self.name)
        adapt(agent).mark_trained(curve=None)
        adapt(agent).record_history(self._history)
        return _attached(agent, env)


class ObjectFactory(AgentFactory):
    """An agent object, a policy function or a model. All episodes share it."""

    def __init__(self, name: str, source: Policy) -> None:
        source = packed_if_model(source)
        super().__init__(name, source)
        self.untrained_object = isinstance(source, Agent) and not adapt(source).trained
        if isinstance(source, Agent):  # A copy in another process has no record of its training.
            self.history = adapt(source).history
        self.independent_episodes = False
        if isinstance(source, PackedModel):
            self.is_model = True
            # Any model but SB3's own may keep state from one episode to the next.
            self.independent_episodes = hasattr(source.model, "set_parameters")
            self.normalises_observations = any(
                isinstance(wrapper, NormalizeObservation) for wrapper in source.wrappers
            )

    def build(self, env: Env, seed: int | None) -> Agent:
        self.check_observation(env)
        return _attached(as_agent(self.source, env, self.name, seed), env)

    def check_observation(self, env: Env) -> None:
        """An object keeps the layout that it was built with, and would misread the other."""
        super().check_observation(env)
        if not isinstance(self.source, BaseAgent):
            return
        built_for = getattr(self.source, "_spec", None)  # A subclass may skip `__init__`.
        shown = unwrap(env).problem_spec.observation
        if isinstance(built_for, ProblemSpec) and built_for.observation != shown:
            raise InputError(
                f'the agent {self.name} was built for observation="{built_for.observation}", and '
                f'this env has observation="{shown}"; build it for this env'
            )


class CopyFactory(AgentFactory):
    """A trained agent, of which each episode gets a fresh copy."""

    def build(self, env: Env, seed: int | None) -> Agent:
        agent: Agent = duplicate(self.source)
        return _attached(agent, env)

    def build_batch(self, env: Env, seed: int | None) -> BatchAgent | None:
        agent = super().build_batch(env, seed) if acts_in_batches(self.source) else None
        if isinstance(agent, BaseAgent):
            agent._ignore_batch_seeds()
        return agent


def _attached(agent: Agent, env: Env) -> Agent:
    """Tells a planner which env it plays. Any other agent sees nothing of the env."""
    if isinstance(agent, Planner):
        agent.attach(env)
    return agent


def trained_factory(adapter: Adapter, name: str) -> AgentFactory:
    """What is scored after a training run."""
    if isinstance(adapter.policy, Agent):
        return CopyFactory(name, adapter.policy)
    return ObjectFactory(name, adapter.policy)
