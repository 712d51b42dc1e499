"""Finds the class of a saved agent, whose folder may come from an untrusted source."""

import os
import sys
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, cast

from crowd_gym.core.errors import SavedAgentError
from crowd_gym.core.saving import saved_agent_name
from crowd_gym.loading.adapters import is_algorithm
from crowd_gym.loading.catalogue import agent_names, find_agent
from crowd_gym.loading.user_code import import_named, is_installed, places_of, top_module

if TYPE_CHECKING:
    from crowd_gym.core.simulator import Simulator


def saved_class(folder: Path, trusted: bool, simulator: "type[Simulator]") -> type:
    """The class whose `load` reads the folder.

    Raises:
        InputError: If the folder holds no agent for this problem, or brings untrusted code.
    """
    name = saved_agent_name(folder)
    if ":" in name:
        if not trusted:
            _check_origin(folder, name)
        owner = import_named(name, f"{folder}'s agent")
    elif name in agent_names(simulator):
        owner = find_agent(simulator, name)
    else:
        raise SavedAgentError(
            folder, f"it holds the agent {name!r}, which does not play {simulator.problem}"
        )

    can_load = isinstance(owner, type) and hasattr(owner, "load")
    can_play = hasattr(owner, "act") or is_algorithm(owner)
    if not (can_load and can_play):
        raise SavedAgentError(folder, f"its agent {name!r} has no load(folder, spec, seed)")
    return cast(type, owner)


def _check_origin(folder: Path, name: str) -> None:
    """Rejects a module that is in the folder, or in a package around it that came with it."""
    module = name.partition(":")[0]
    top = top_module(name)
    if module in sys.modules:
        return
    if top in sys.stdlib_module_names or "__main__" in module.split("."):
        raise SavedAgentError(folder, f"its agent {name!r} is not an agent")
    for place in places_of(top):
        if _overlap(place, folder) and not is_installed(f"{place}{os.sep}"):
            raise SavedAgentError(
                folder,
                f"its agent {name!r} is code that came with the folder, and was not run; "
                f'if you trust it, give the agent as "{folder}(trust=True)"',
            )


def _overlap(one: Path, other: Path) -> bool:
    """Whether one path is inside the other, either as written or with links followed."""
    ones = {one.absolute(), one.resolve()}
    others = {other.absolute(), other.resolve()}
    return any(a.is_relative_to(b) or b.is_relative_to(a) for a, b in product(ones, others))
