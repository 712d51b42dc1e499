"""Makes envs from an id, a variant that the user registered, or an env object."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import gymnasium
from gymnasium.envs.registration import (
    EnvSpec,
    find_highest_version,
    get_env_id,
    load_env_creator,
    parse_env_id,
)

from crowd_gym.core.checks import invalid_value
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import Env
from crowd_gym.loading.user_code import import_named
from crowd_gym.loading.wrapping import is_bookkeeping, rewrapped, wrappers_of
from crowd_gym.registry import find_variant

if TYPE_CHECKING:
    from crowd_gym.core.env import CrowdEnv
    from crowd_gym.core.env_base import EnvBase
    from crowd_gym.core.simulator import Simulator

_LIMIT = "max_episode_steps"


class EnvFactory:
    """Makes the env that a user asked for. It can be pickled, unless the user gave an object.

    Attributes:
        arguments: The registered arguments, overridden by the user's.
        set_by_user: The names of the arguments that the user set, rather than a Hard variant.
        given: The user's env object, if they gave one.
    """

    def __init__(self, env: Any, arguments: Mapping[str, Any] | None = None) -> None:
        self.given = env if isinstance(env, gymnasium.Env) else None
        if self.given is not None:
            if arguments:
                raise invalid_value("env_kwargs", arguments, "left out with an env object")
            self._creator: Any = type(_unwrapped(env, env))
            self._spec: EnvSpec | None = env.unwrapped.spec
        else:
            spec = _find_spec(env)
            if _is_tiny(spec):
                raise _no_scores(spec.id)
            entry = spec.entry_point
            self._creator = load_env_creator(entry) if isinstance(entry, str) else entry
            # Another process may not know the name, as with a class of the running script.
            self._spec = replace(spec, entry_point=self._creator)
        self.arguments = {**(self._spec.kwargs if self._spec else {}), **(arguments or {})}
        variant = find_variant(self._spec.id) if self._spec else None
        defining = variant.arguments if variant else {}
        self.set_by_user = frozenset(self.arguments.keys() - defining.keys()).union(arguments or ())

    @property
    def env_type(self) -> "type[CrowdEnv]":
        found: type[CrowdEnv] = self._creator if self._is_class else type(self.make().unwrapped)
        return found

    @property
    def is_built_in(self) -> bool:
        """Whether the unwrapped env is a built-in class, which runs none of the user's code."""
        return self._is_class and self._creator.__module__.startswith("crowd_gym.")

    @property
    def _is_class(self) -> bool:
        return hasattr(self._creator, "simulator_type")

    @property
    def simulator_type(self) -> "type[Simulator]":
        return self.env_type.simulator_type

    @property
    def identity(self) -> tuple[Any, ...]:
        """Everything that defines the env, in a form that does not depend on this class."""
        wrappers = self._spec and self._spec.additional_wrappers
        arguments = sorted(self.arguments.items())
        return self._creator, self.given, arguments, wrappers, self._time_limit()

    def changed(self, arguments: Mapping[str, Any]) -> "EnvFactory":
        other = copy.copy(self)
        other.arguments = self.arguments | dict(arguments)
        other.set_by_user = self.set_by_user.union(arguments)
        return other

    def with_defaults(self, defaults: Mapping[str, Any]) -> "EnvFactory":
        other = copy.copy(self)
        other.arguments = {**defaults, **self.arguments}
        return other

    def for_evaluation(self) -> Any:
        """The user's env object, or else a new env."""
        return self.make() if self.given is None else self.given

    def make(self) -> Any:
        """A new env, without Gymnasium's checkers: the built-in envs check their own input."""
        spec = self._known_spec()
        arguments = copy.deepcopy(self.arguments)
        if self.given is not None:
            kept = [w for w in wrappers_of(self.given) if not is_bookkeeping(w)]
            return rewrapped(self._creator(**arguments), kept)
        if self._is_class and not (spec.additional_wrappers or self._time_limit()):
            arguments.pop(_LIMIT, None)
            return self._creator(**arguments)
        env = gymnasium.make(replace(spec, kwargs={}), disable_env_checker=True, **arguments)
        _unwrapped(env, spec.id)
        return env

    def make_unwrapped(self) -> "CrowdEnv":
        if self._is_class and self._spec:
            arguments = {key: value for key, value in self.arguments.items() if key != _LIMIT}
            bare: CrowdEnv = self._creator(**arguments)
        else:
            bare = self.make().unwrapped
        return bare

    def make_vector(self, count: int, skip_wrappers: bool = False) -> Any:
        """A native vector env, unless the user's own class or wrappers need one env each."""
        spec = self._known_spec()
        arguments = dict(self.arguments)
        if self.is_built_in and (skip_wrappers or not self._has_wrappers()):
            name = self._creator.__name__.removesuffix("Env")
            native = f"{self._creator.__module__}:{name}VectorEnv"
            arguments |= {_LIMIT: self._time_limit()} if self._time_limit() else {}
            spec = replace(spec, kwargs={}, additional_wrappers=(), vector_entry_point=native)
            return gymnasium.make_vec(spec, count, **arguments)
        if spec.vector_entry_point and self.given is None and not self._has_wrappers():
            return gymnasium.make_vec(replace(spec, kwargs={}), count, **arguments)
        single = copy.copy(self)
        own = {key: arguments.pop(key) for key in ("autoreset_mode", "copy") if key in arguments}
        single.arguments = {key: value for key, value in arguments.items() if key != "threads"}
        return gymnasium.vector.SyncVectorEnv([partial(EnvFactory.make, single)] * count, **own)

    def _has_wrappers(self) -> bool:
        if self.given is None:
            return bool(self._known_spec().additional_wrappers)
        return any(
            not is_bookkeeping(wrapper) and type(wrapper) is not gymnasium.wrappers.TimeLimit
            for wrapper in wrappers_of(self.given)
        )

    def _time_limit(self) -> int | None:
        spec = self._spec if self.given is None else self.given.spec
        limit: int | None = self.arguments.get(_LIMIT) or (spec and spec.max_episode_steps) or None
        return limit

    def _known_spec(self) -> EnvSpec:
        if self._spec is None:
            raise InputError("training needs more envs like this one: make it with gymnasium.make")
        return self._spec


def resolve_env(env: Any, arguments: Mapping[str, Any] | None = None) -> EnvFactory:
    return (
        env.changed(arguments or {}) if isinstance(env, EnvFactory) else EnvFactory(env, arguments)
    )


def unwrap(env: Env) -> "EnvBase":
    """`env.unwrapped` with the type of a crowd-gym env, which Gymnasium's annotations lose."""
    return cast("EnvBase", env.unwrapped)


def env_ids() -> list[str]:
    """The ids that have a simulator, and so agents and scores."""
    specs = gymnasium.registry.values()
    return [spec.id for spec in specs if spec.namespace == "crowd" and not _is_tiny(spec)]


def tiny_ids() -> list[str]:
    """The ids of the tabular envs, which are for teaching."""
    specs = gymnasium.registry.values()
    return [spec.id for spec in specs if spec.namespace == "crowd" and _is_tiny(spec)]


def env_type(env_id: str) -> "type[CrowdEnv]":
    return EnvFactory(env_id).env_type


def make_env(env_id: str, arguments: Mapping[str, Any] | None = None) -> "CrowdEnv":
    return EnvFactory(env_id, arguments).make_unwrapped()


def _find_spec(env_id: Any) -> EnvSpec:
    if isinstance(env_id, EnvSpec):
        return env_id
    if not isinstance(env_id, str):
        wanted = "an id or one env; a vector env is not needed, as a model brings its own wrappers"
        raise invalid_value("env_id", env_id, wanted)
    module, _, plain = env_id.rpartition(":")
    if module:
        import_named(module, "the module")
    try:
        namespace, name, version = parse_env_id(plain)
        version = find_highest_version(namespace, name) if version is None else version
        return gymnasium.registry[get_env_id(namespace, name, version)]
    except (KeyError, gymnasium.error.Error):
        raise InputError(f"unknown env {env_id!r}; the ids are: {', '.join(env_ids())}") from None


def _is_tiny(spec: EnvSpec) -> bool:
    return str(spec.entry_point).startswith("crowd_gym.tiny.")


def _no_scores(name: str) -> InputError:
    return InputError(
        f"{name} is a table for teaching, and has no agents or scores: make it with "
        "gymnasium.make, and work out any policy's exact return from env.unwrapped.P"
    )


def _unwrapped(env: Any, name: Any) -> Any:
    bare = env.unwrapped
    if any(kind.__module__.startswith("crowd_gym.tiny.") for kind in type(bare).__mro__):
        raise _no_scores(bare.spec.id if bare.spec else type(bare).__name__)
    if not hasattr(env.unwrapped, "simulator_type"):
        raise InputError(f"{name} is not a crowd-gym env; the ids are: {', '.join(env_ids())}")
    return env.unwrapped
