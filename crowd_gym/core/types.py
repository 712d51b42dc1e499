"""Short names for types whose contents depend on the env or on the user."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import gymnasium

# An env, space or vector env with any kind of observation and action.
Env: TypeAlias = gymnasium.Env[Any, Any]
Wrapper: TypeAlias = gymnasium.Wrapper[Any, Any, Any, Any]
Space: TypeAlias = gymnasium.Space[Any]
VectorEnv: TypeAlias = gymnasium.vector.VectorEnv[Any, Any, Any]

# Keyword arguments by name, such as an env's arguments or an agent's hyperparameters.
Arguments: TypeAlias = dict[str, Any]
ReadOnlyArguments: TypeAlias = Mapping[str, Any]

# An object as it is read from, or written to, a JSON or TOML file.
JsonObject: TypeAlias = dict[str, Any]

# A function or class with any signature.
Function: TypeAlias = Callable[..., Any]
