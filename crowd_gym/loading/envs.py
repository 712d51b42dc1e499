"""Makes envs from an id, a variant that the user registered, or an env object."""

import copy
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
from crowd_gym.core.types import Arguments, Env, Function, ReadOnlyArguments, VectorEnv
from crowd_gym.loading.user_code import import_named
from crowd_gym.loading.wrapping import is_bookkeeping, rewrapped, wrappers_of
from crowd_gym.registry import find_variant

if TYPE_CHECKING:
    from crowd_gym.core.env import CrowdEnv
    from crowd_gym.core.simulator import Simulator

_LIMIT = "max_episode_steps"


class EnvFactory:
    """Makes the env that a user asked for. It can be pickled, unless the user gave an object.

    Attributes:
        arguments: The registered arguments, overridden by the user's.
        set_by_user: The names of the arguments that the user set, rather than a Hard variant.
        given: The user's env object, if they gave one.
    """

    def __init__(self, env: Any, arguments: ReadOnlyArguments | None = None) -> None:
        self.given: Env | None = None
        self._creator: Any
        self._spec: EnvSpec | None
        if isinstance(env, gymnasium.Env):
            if arguments:
                raise invalid_value("env_kwargs", arguments, "left out with an env object")
            _check_has_scores(env, str(env))
            self.given = env
            self._creator = type(env.unwrapped)
            self._spec = env.unwrapped.spec
        else:
            self._spec = _loaded_spec(env)
            self._creator = self._spec.entry_point

        registered = self._spec.kwargs if self._spec else {}
        passed = dict(arguments or {})
        self.arguments: Arguments = {**registered, **passed}

        variant = find_variant(self._spec.id) if self._spec else None
        of_variant = variant.arguments if variant else {}
        self.set_by_user = frozenset(registered).difference(of_variant).union(passed)

    @property
    def env_type(self) -> "type[CrowdEnv]":
        found: type[CrowdEnv] = self._creator if self._is_class else type(self.make().unwrapped)
        return found

    @property
    def is_built_in(self) -> bool:
        """Whether the unwrapped env is a built-in class, which runs none of the user's code."""
        return self._is_class and self._creator.__module__.startswith("crowd_gym.")

    @property
    def is_plain(self) -> bool:
        """Whether it is a built-in env, made from an id, with no wrapper but a time limit."""
        return self.given is None and self.is_built_in and not self._has_wrappers()

    @property
    def _is_class(self) -> bool:
        return hasattr(self._creator, "simulator_type")

    @property
    def simulator_type(self) -> "type[Simulator]":
        return with_baselines(self.env_type.simulator_type)

    @property
    def identity(self) -> tuple[object, ...]:
        """Everything that defines the env, in a form that does not depend on this class."""
        wrappers = self._spec.additional_wrappers if self._spec else None
        arguments = sorted(self.arguments.items())
        return self._creator, self.given, arguments, wrappers, self._time_limit()

    def changed(self, arguments: ReadOnlyArguments) -> "EnvFactory":
        other = copy.copy(self)
        other.arguments = self.arguments | dict(arguments)
        other.set_by_user = self.set_by_user.union(arguments)
        return other

    def with_defaults(self, defaults: ReadOnlyArguments) -> "EnvFactory":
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
            kept = [each for each in wrappers_of(self.given) if not is_bookkeeping(each)]
            return rewrapped(self._creator(**arguments), kept)
        if self._is_class and not (spec.additional_wrappers or self._time_limit()):
            arguments.pop(_LIMIT, None)
            return self._creator(**arguments)
        env = gymnasium.make(replace(spec, kwargs={}), disable_env_checker=True, **arguments)
        _check_has_scores(env, spec.id)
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
        if self.is_built_in and (skip_wrappers or not self._has_wrappers()):
            return self._make_native_vector(spec, count)
        if spec.vector_entry_point and self.given is None and not self._has_wrappers():
            return gymnasium.make_vec(replace(spec, kwargs={}), count, **self.arguments)
        return self._make_sync_vector(count)

    def _make_native_vector(self, spec: EnvSpec, count: int) -> VectorEnv:
        name = self._creator.__name__.removesuffix("Env")
        entry_point = f"{self._creator.__module__}:{name}VectorEnv"
        spec = replace(spec, kwargs={}, additional_wrappers=(), vector_entry_point=entry_point)

        arguments = dict(self.arguments)
        if self._time_limit():
            arguments[_LIMIT] = self._time_limit()
        return gymnasium.make_vec(spec, count, **arguments)

    def _make_sync_vector(self, count: int) -> VectorEnv:
        single = copy.copy(self)
        single.arguments = dict(self.arguments)
        single.arguments.pop("threads", None)
        vector_arguments = {}
        for name in ("autoreset_mode", "copy"):
            if name in single.arguments:
                vector_arguments[name] = single.arguments.pop(name)

        makers = [partial(EnvFactory.make, single)] * count
        return gymnasium.vector.SyncVectorEnv(makers, **vector_arguments)

    def _has_wrappers(self) -> bool:
        if self.given is None:
            return bool(self._known_spec().additional_wrappers)
        return any(
            not is_bookkeeping(wrapper) and type(wrapper) is not gymnasium.wrappers.TimeLimit
            for wrapper in wrappers_of(self.given)
        )

    def _time_limit(self) -> int | None:
        if self.arguments.get(_LIMIT):
            limit: int = self.arguments[_LIMIT]
            return limit
        spec = self._spec if self.given is None else self.given.spec
        if spec is not None and spec.max_episode_steps:
            return spec.max_episode_steps
        return None

    def _known_spec(self) -> EnvSpec:
        if self._spec is None:
            raise InputError("training needs more envs like this one: make it with gymnasium.make")
        return self._spec


def resolve_env(env: Any, arguments: ReadOnlyArguments | None = None) -> EnvFactory:
    if isinstance(env, EnvFactory):
        return env.changed(arguments or {})
    return EnvFactory(env, arguments)


def with_baselines(simulator: "type[Simulator]") -> "type[Simulator]":
    """Returns the simulator, or raises `InputError` if a user's own names no `policies`."""
    if not hasattr(simulator, "policies"):
        raise InputError(
            f"{simulator.__name__} needs the attribute `policies`, which maps 'random' and "
            "'oracle' to the classes of its random baseline and its oracle"
        )
    return simulator


def unwrap(env: Env) -> "CrowdEnv":
    """`env.unwrapped` with the type of a crowd-gym env, which Gymnasium's annotations lose."""
    return cast("CrowdEnv", env.unwrapped)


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


def make_env(env_id: str, arguments: ReadOnlyArguments | None = None) -> "CrowdEnv":
    return EnvFactory(env_id, arguments).make_unwrapped()


def _loaded_spec(env_id: object) -> EnvSpec:
    """The registered spec, with its entry point imported."""
    spec = _find_spec(env_id)
    if _is_tiny(spec):
        raise _no_scores(spec.id)
    if isinstance(spec.entry_point, str):
        # Another process may not know the name, as with a class of the running script.
        creator: Function = load_env_creator(spec.entry_point)
        return replace(spec, entry_point=creator)
    return replace(spec)


def _find_spec(env_id: object) -> EnvSpec:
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
        if version is None:
            version = find_highest_version(namespace, name)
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


def _check_has_scores(env: Env, name: str) -> None:
    bare = env.unwrapped
    if any(kind.__module__.startswith("crowd_gym.tiny.") for kind in type(bare).__mro__):
        raise _no_scores(bare.spec.id if bare.spec else type(bare).__name__)
    if not hasattr(bare, "simulator_type"):
        raise InputError(f"{name} is not a crowd-gym env; the ids are: {', '.join(env_ids())}")
