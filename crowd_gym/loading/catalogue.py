"""Finds agents by name: a problem's own policies, and the `crowd_gym.agents` entry points."""

import sys
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING

from crowd_gym.core.agent import PrivilegedPolicy, ProblemSpec
from crowd_gym.core.errors import InputError
from crowd_gym.core.extras import install_advice
from crowd_gym.core.knowledge import PRIVILEGED, Knowledge
from crowd_gym.core.learner import Learner
from crowd_gym.core.planner import Planner
from crowd_gym.core.types import Function
from crowd_gym.registry import find_problem

if TYPE_CHECKING:
    from crowd_gym.core.simulator import Simulator

RANDOM = "random"
ORACLE = "oracle"


@cache
def _installed(problem: str) -> dict[str, EntryPoint]:
    found = {}
    for entry in entry_points(group="crowd_gym.agents"):
        family, _, name = entry.name.rpartition(".")
        if family in ("", problem):
            found[name] = entry
    return found


def agent_names(simulator: "type[Simulator]") -> list[str]:
    return list(dict.fromkeys([RANDOM, *_installed(simulator.problem), *simulator.policies]))


def needed_extras(simulator: "type[Simulator]", name: str) -> list[str]:
    if name in simulator.policies:
        return []
    return _installed(simulator.problem)[name].extras


def quick_agents(simulator: "type[Simulator]") -> list[str]:
    """The agents that need neither an extra nor training."""
    without_extras = [name for name in agent_names(simulator) if not needed_extras(simulator, name)]
    return [name for name in without_extras if not isinstance(find_agent(simulator, name), Learner)]


def find_agent(simulator: "type[Simulator]", name: str) -> Function:
    if name in simulator.policies:
        return simulator.policies[name]
    if name not in _installed(simulator.problem):
        raise InputError(
            f"unknown agent {name!r}; give module:Class, a saved agent's folder, or one of: "
            f"{', '.join(agent_names(simulator))}"
        )
    entry = _installed(simulator.problem)[name]
    try:
        factory: Function = entry.load()
    except ImportError as error:
        advice = f"; {install_advice(entry.extras, entry.dist)}" if entry.extras else ""
        raise InputError(f"the agent {name!r} cannot be loaded ({error}){advice}") from error
    return factory


def is_privileged(factory: object) -> bool:
    if isinstance(factory, type):
        return issubclass(factory, PrivilegedPolicy | Planner)
    return isinstance(factory, Planner)


def knowledge_of(simulator: "type[Simulator]", source: object) -> Knowledge:
    """What an agent knows in advance. `source` is its name, or its class."""
    name = source if isinstance(source, str) else _name_of(simulator, source)
    if is_privileged(simulator.policies.get(name, source)):
        return Knowledge(PRIVILEGED, "It reads the env's hidden state.")
    labels = _labels()
    return labels.get(f"{simulator.problem}.{name}") or labels.get(name, Knowledge())


def lacks_summaries(simulator: "type[Simulator]", source: object, spec: ProblemSpec) -> bool:
    """Whether an agent, given by its name or class, needs summaries that this env hides."""
    return spec.observation == "events" and knowledge_of(simulator, source).needs_summaries


def advice_on_summaries(spec: ProblemSpec) -> str:
    """The end of an error message, which names the twin of the problem's Memory variant."""
    problem = find_problem(spec.problem)
    twins = [each.twin for each in problem.newest_variants() if each.twin] if problem else []
    example = f", as in {twins[0]}" if twins else ""
    return (
        'needs the summaries of the past, which observation="events" hides; '
        f'use observation="summaries"{example}'
    )


def _name_of(simulator: "type[Simulator]", source: object) -> str:
    """Compares only with agents that are already imported, as `source` is."""
    for name, entry in _installed(simulator.problem).items():
        if entry.module in sys.modules and entry.load() is source:
            return name
    return ""


@cache
def _labels() -> dict[str, Knowledge]:
    labels = {}
    for table in entry_points(group="crowd_gym.knowledge"):
        for name, fields in table.load().items():
            labels[name] = Knowledge(*fields)
    return labels
