"""Resolves whatever a user passes as an agent: text, a class, a function, a model or an object."""

import ast
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import gymnasium

from crowd_gym.core.agent import Agent
from crowd_gym.core.checks import FLAG, invalid_value
from crowd_gym.core.errors import InputError
from crowd_gym.core.saving import agent_folder, saved_problem
from crowd_gym.core.types import Arguments
from crowd_gym.loading.adapters import is_algorithm, is_training_function
from crowd_gym.loading.catalogue import agent_names, find_agent
from crowd_gym.loading.envs import unwrap, with_baselines
from crowd_gym.loading.factories import (
    AgentFactory,
    ClassFactory,
    FolderFactory,
    ObjectFactory,
    TrainingCodeFactory,
)
from crowd_gym.loading.folders import saved_class
from crowd_gym.loading.players import Policy, packed_if_model, with_determinism
from crowd_gym.loading.sb3.packing import PackedModel
from crowd_gym.loading.sb3.zips import load_zip
from crowd_gym.loading.user_code import import_named

if TYPE_CHECKING:
    from crowd_gym.core.simulator import Simulator

_CALL = re.compile(r"\s*([^()\s]+)\s*(\(.*\))?\s*", re.DOTALL)

# Anything that `make_agent` accepts, or what `resolve` has already made of it.
AgentLike: TypeAlias = str | os.PathLike[str] | Policy | AgentFactory


class _Stored(NamedTuple):
    """A saved agent's folder or a model's zip, and the arguments written after its path."""

    path: Path
    arguments: Arguments


def make_agent(agent: Any, env: Any, seed: int | None = None) -> Agent:
    """Builds or loads an agent for `env`.

    Args:
        agent: A name (`"dta"`), a name with literal arguments (`"dta(gamma=0.2)"`),
            `"module:Class"`, a saved agent's folder, an agent class, an agent, a function of
            `(observation, info)`, a Stable-Baselines3 model, or the path of its zip (which runs
            the pickles in it). An SB3-style algorithm class and a training function give an agent
            that `train` must train first. An SB3 model samples its actions if it is given as
            `"model.zip(deterministic=False)"` or `partial(model.predict, deterministic=False)`.
        env: Any crowd-gym env. The agent gets only its `problem_spec`, unless it is one of the
            privileged policies.
        seed: Fixes the random choices of an agent that is built here.

    Returns:
        The agent.

    Raises:
        InputError: If the agent is unknown, cannot be loaded, or does not fit the env, or if
            `env` is not a crowd-gym env.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("crowd_gym:crowd/BudgetedAssignment-v0")
        >>> agent = make_agent("dta(gamma=0.2)", env, seed=0)
        >>> agent.act(*env.reset(seed=0)) in env.action_space
        True
    """
    is_env = isinstance(env, gymnasium.Env | gymnasium.vector.VectorEnv)
    if not (is_env and hasattr(env.unwrapped, "simulator_type")):
        wanted = "a crowd-gym env, from gymnasium.make or gymnasium.make_vec"
        raise invalid_value("env", env, wanted)
    return resolve(agent, with_baselines(unwrap(env).simulator_type)).build(env, seed)


def resolve(agent: AgentLike, simulator: "type[Simulator]") -> AgentFactory:
    """Imports the agent and reads its files, once. Later code never asks what kind it was."""
    if isinstance(agent, AgentFactory):
        return agent
    if not isinstance(agent, str | os.PathLike):
        return _factory(_object_name(agent), agent, {})

    name = repr(os.fspath(agent))
    stored = _stored_at(agent, simulator)
    if stored is not None:
        return _stored_factory(name, stored, simulator)
    if not isinstance(agent, str):
        raise InputError(f"{agent}: no such file or folder")
    return _named_factory(name, agent, simulator)


def _object_name(agent: AgentLike) -> str:
    return getattr(agent, "__name__", type(agent).__name__)


def _stored_factory(name: str, stored: _Stored, simulator: "type[Simulator]") -> AgentFactory:
    path, arguments = stored
    if not path.is_dir():
        return ObjectFactory(name, load_zip(path, arguments))

    folder = agent_folder(path)
    trusted = FLAG("trust", arguments.pop("trust", False))
    owner = saved_class(folder, trusted, simulator)
    return FolderFactory(name, owner, arguments, Path(os.path.abspath(folder)))  # noqa: PTH100


def _named_factory(name: str, text: str, simulator: "type[Simulator]") -> AgentFactory:
    match = _CALL.fullmatch(text)
    if not match:
        raise InputError(f"cannot read the agent {name}; write name or name(key=value, ...)")
    head, brackets = match.groups()
    if head.endswith(".zip"):
        raise InputError(f"{text}: no such file or folder")

    arguments = _literal_arguments(text, brackets or "()")
    if ":" in head:
        return _factory(name, import_named(head, "the agent"), arguments)
    return _factory(name, find_agent(simulator, head), arguments)


def _factory(name: str, source: Policy, arguments: Arguments) -> AgentFactory:
    if is_algorithm(source) or is_training_function(source):
        return TrainingCodeFactory(name, source, arguments)
    if isinstance(source, type):
        return ClassFactory(name, source, arguments)

    source = packed_if_model(source)
    if isinstance(source, PackedModel):
        if set(arguments) - {"deterministic"}:
            raise InputError(f"the agent {name} is a model, whose only argument is deterministic")
        deterministic = arguments.get("deterministic", source.deterministic)
        return ObjectFactory(name, with_determinism(source, deterministic))
    if arguments:
        raise InputError(f"the agent {name} is not a class, so it takes no arguments")
    return ObjectFactory(name, source)


def is_for_other_problem(agent: AgentLike, simulator: "type[Simulator]") -> bool:
    """Whether `agent` is a name that this problem lacks, or a folder saved for another problem."""
    stored = _stored_at(agent, simulator)
    if stored is not None:
        if not stored.path.is_dir():
            return False
        return saved_problem(agent_folder(stored.path)) != simulator.problem

    match = _CALL.fullmatch(agent) if isinstance(agent, str) else None
    if not match:
        return False
    head = match[1]
    is_plain_name = ":" not in head and not head.endswith(".zip")
    return is_plain_name and head not in agent_names(simulator)


def split_arguments(agent: str, simulator: "type[Simulator]") -> tuple[str, Arguments]:
    """The name or absolute path in an agent's text, and the arguments written after it."""
    stored = _stored_at(agent, simulator)
    if stored is not None:
        return str(stored.path.absolute()), stored.arguments
    head, bracket, rest = agent.partition("(")
    return head.strip(), _literal_arguments(agent, (bracket + rest).strip() or "()")


def _stored_at(agent: AgentLike, simulator: "type[Simulator]") -> _Stored | None:
    """The folder or zip that `agent` names.

    An agent's name takes precedence over a folder of that name, which must be written as ./name.
    """
    if not isinstance(agent, str | os.PathLike):
        return None
    text = os.fspath(agent)

    # A path may itself hold brackets, so the arguments may start at any of them.
    path_ends = [len(text)]
    if text.endswith(")"):
        path_ends += [at for at, character in enumerate(text) if character == "("]

    for end in path_ends:
        head = os.path.expanduser(text[:end])  # noqa: PTH111 (unlike pathlib, it never raises)
        is_agent_name = isinstance(agent, str) and head.strip() in agent_names(simulator)
        if not head or is_agent_name:
            return None
        path = _folder_or_zip(head)
        if path is not None:
            return _Stored(path, _literal_arguments(text, text[end:] or "()"))
    return None


def _folder_or_zip(path: str) -> Path | None:
    """Uses `os.path`, because `pathlib` raises for text that is too long to be a path."""
    if os.path.isdir(path):  # noqa: PTH112
        return Path(path)
    for file in (path, f"{path}.zip"):  # SB3 adds the suffix when it saves.
        if file.lower().endswith(".zip") and os.path.isfile(file):  # noqa: PTH113
            return Path(file)
    return None


def labelled(agents: Any) -> dict[str, Any]:
    """A mapping from labels to agents, from one agent, a list of agents or such a mapping."""
    if isinstance(agents, Mapping):
        return {str(label): agent for label, agent in agents.items()}
    if isinstance(agents, str) or not isinstance(agents, Sequence):
        agents = [agents]

    found: dict[str, AgentLike] = {}
    for agent in agents:
        label = str(agent) if isinstance(agent, str | Path) else _object_name(agent)
        if found.setdefault(label, agent) != agent:
            raise InputError(f"two agents are called {label!r}; give a mapping from labels to them")
    return found


def _literal_arguments(agent: str, brackets: str) -> Arguments:
    try:
        call = ast.parse(f"agent{brackets}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
            arguments = {
                each.arg: ast.literal_eval(each.value) for each in call.keywords if each.arg
            }
            if len(arguments) == len(call.keywords):
                return arguments
    except (SyntaxError, ValueError, TypeError):
        pass
    raise InputError(
        f"cannot read the arguments of {agent!r}; write key=value with Python literals, "
        "as in dta(gamma=0.2, freeze=True)"
    )
