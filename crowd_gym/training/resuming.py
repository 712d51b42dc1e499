"""Loads a checkpoint into a learner, and checks that the learner keeps its arguments."""

import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crowd_gym.core.errors import DataWarning
from crowd_gym.loading.adapters import AlgorithmAdapter
from crowd_gym.loading.factories import AgentFactory
from crowd_gym.loading.pickling import digest
from crowd_gym.loading.user_code import OUR_PACKAGES, top_module

_ABSENT = object()


def is_built_in_learner(learner: Any) -> bool:
    """Whether its `learn` is crowd-gym's, which is known to support checkpoints at any step."""
    return top_module(getattr(learner.learn, "__module__", None) or "") in OUR_PACKAGES


def _is_built_in_class(learner: object) -> bool:
    return top_module(type(learner).__module__) in OUR_PACKAGES


def restore(learner: Any, agent: AgentFactory, folder: Path, env: Any, seed: int) -> Any:
    """Returns the learner as it was saved. An object that the user passed is updated in place."""
    if isinstance(learner, AlgorithmAdapter):
        learner.restore(folder, seed)
        return learner
    owner = type(learner)
    is_given = agent.source is learner
    arguments = _apparent_arguments(learner) if is_given else agent.arguments
    arguments = {name: value for name, value in arguments.items() if name != "seed"}
    passed = _accepted_by(learner.load, arguments)

    loaded = learner.load(folder, env.unwrapped.problem_spec, seed=seed, **passed)
    if not isinstance(loaded, owner):
        raise TypeError(f"load() did not return a {owner.__name__}")
    if not _is_built_in_class(learner):
        _keep_arguments(learner, loaded, list(arguments), passed)
    if not is_given:
        return loaded
    _update_in_place(learner, loaded)
    return learner


def _accepted_by(load: Callable[..., object], arguments: dict[str, object]) -> dict[str, object]:
    parameters = inspect.signature(load).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return arguments
    return {name: value for name, value in arguments.items() if name in parameters}


def _update_in_place(learner: object, loaded: object) -> None:
    if any(vars(kind).get("__slots__") for kind in type(learner).__mro__):
        raise TypeError("an object with __slots__ cannot be updated from a checkpoint")
    vars(learner).update(vars(loaded))
    loaded.__dict__ = vars(learner)  # Its parts may refer back to the object that was loaded.


def _attribute(learner: object, argument: str) -> str | None:
    held = getattr(learner, "__dict__", {})
    return next((name for name in (argument, f"_{argument}") if name in held), None)


def _apparent_arguments(learner: object) -> dict[str, object]:
    """An object's arguments, as far as it keeps them under their own names."""
    arguments: dict[str, object] = {}
    unknown = []
    for each in list(inspect.signature(type(learner)).parameters.values())[1:]:
        attribute = _attribute(learner, each.name)
        value = vars(learner)[attribute] if attribute else _ABSENT
        if each.kind is each.VAR_KEYWORD and isinstance(value, dict):
            arguments |= value
        elif value is _ABSENT or each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            if each.name != "seed":
                unknown.append(each.name)
        elif each.default is not None or isinstance(value, str | int | float):
            # What `None` has turned into, such as a table of values, is state, not an argument.
            is_default = digest(value) == digest(each.default)
            if not is_default:
                arguments[each.name] = value
    if unknown and not _is_built_in_class(learner):
        _warn_of_lost(unknown)
    return arguments


def _keep_arguments(
    built: object, loaded: object, names: list[str], passed: dict[str, object]
) -> None:
    """A `load` that was written only for playing may build the agent with its defaults."""
    parameters = inspect.signature(type(built)).parameters
    unrestored = []
    for name in names:
        attribute = _attribute(built, name)
        if attribute is None:
            if name not in passed:
                unrestored.append(name)
            continue
        wanted = vars(built)[attribute]
        found = vars(loaded).get(attribute)
        if digest(found) != digest(wanted):
            unrestored.append(name)
            # Any other value may be one that training changes, such as a falling epsilon.
            if name in parameters and digest(found) == digest(parameters[name].default):
                setattr(loaded, attribute, wanted)
    if unrestored:
        _warn_of_lost(unrestored)


def _warn_of_lost(arguments: list[str]) -> None:
    message = (
        f"the agent's load() may not have restored its arguments {', '.join(arguments)}; "
        "let save() keep them, or let load() take them"
    )
    warnings.warn(message, DataWarning, stacklevel=1)
