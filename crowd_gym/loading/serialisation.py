"""Serialises an agent and its env, with the current state of the user's modules that they use.

Another process imports those modules again, so it would miss a setting such as `config.RATE = 0.1`.
"""

import ast
import hashlib
import io
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.loading.pickling import digest, dumps
from crowd_gym.loading.source_digest import Source, digest_source, nested_code
from crowd_gym.loading.user_code import places_of, top_module, users_file

# A module's name, the name of a class in it or "", and the name of an attribute.
Slot = tuple[str, str, str]
# Each slot's value, and a digest of that value.
State = dict[Slot, tuple[object, str]]
_NOT_STATE = (ModuleType, io.IOBase, property, classmethod, staticmethod)


class Serialised(NamedTuple):
    content: bytes
    # The `State`, in one pickle to preserve shared references.
    state: bytes
    # Changes with the content, that state, and the text of those modules.
    fingerprint: str
    # The user's modules whose files have changed since this process imported them.
    outdated: tuple[str, ...]

    def open(self) -> Any:
        content = pickle.loads(self.content)
        try:
            state: State = pickle.loads(self.state)
        except Exception as error:
            message = f"the agent's modules were imported again, without their state: {error}"
            warnings.warn(message, DataWarning, stacklevel=1)
            return content
        for (module, kind, name), (value, sent) in state.items():
            with suppress(Exception):  # Some classes, such as enums, are read-only.
                owner = getattr(import_module(module), kind) if kind else import_module(module)
                if name not in vars(owner) or digest(vars(owner)[name]) != sent:
                    setattr(owner, name, value)
        return content


def serialise(content: object, name: str) -> Serialised:
    """Pickles the content. `name` is what an error calls the agent."""
    with _pickling(content, name) as modules:
        outdated = _outdated_names(modules)
        state = _state_of(modules, outdated)
        values = [(slot, sent) for slot, (_, sent) in state.items()]
        fingerprint = digest([content, _texts(modules), values])
        return Serialised(dumps(content)[0], dumps(state)[0], fingerprint, outdated)


def source_of(content: object, name: str) -> Source:
    """Covers what `Serialised.fingerprint` does, but with the values of variables kept apart."""
    with _pickling(content, name) as modules:
        outdated = _outdated_names(modules)
        source = digest_source([content, _texts(modules), outdated])
        for slot, (_, sent) in _state_of(modules, outdated).items():
            source.variables[".".join(part for part in slot if part)] = sent
        return source


@contextmanager
def _pickling(content: object, name: str) -> Iterator[list[ModuleType]]:
    """Yields the user's modules that can be imported. The others are pickled by value meanwhile."""
    try:
        with ExitStack() as stack:
            _, imported = dumps(content)
            importable = []
            for module in _users_modules(imported):
                if _can_be_imported(module):
                    importable.append(module)
                elif module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            yield importable
    except Exception as error:
        raise InputError(f"the agent {name} cannot be sent to another process: {error}") from None


def _texts(modules: list[ModuleType]) -> list[tuple[str | None, str]]:
    return [(module.__file__, hashlib.sha256(_source(module)).hexdigest()) for module in modules]


def _outdated_names(modules: list[ModuleType]) -> tuple[str, ...]:
    return tuple(module.__name__ for module in modules if _is_outdated(module))


def _state_of(modules: list[ModuleType], outdated: tuple[str, ...]) -> State:
    state: State = {}
    for module in modules:
        if module.__name__ not in outdated:
            state.update(_state(module))
    return state


def _users_modules(names: set[str]) -> list[ModuleType]:
    """The user's modules among these and among everything that they import."""
    found: dict[str, ModuleType] = {}
    waiting = set(names)
    while waiting:
        name = waiting.pop()
        module = sys.modules.get(name)
        if module and name not in (*found, "__main__") and users_file(module):
            found[name] = module
            waiting.update(_imports(module))
    return [found[name] for name in sorted(found)]


def _imports(module: ModuleType) -> Iterator[str]:
    try:
        tree = ast.parse(_source(module))
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = _imported_from(node, module.__package__ or "")
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)


def _imported_from(node: ast.ImportFrom, package: str) -> str:
    """The absolute name of the module after `from`."""
    parent = package.rsplit(".", node.level - 1)[0] if node.level else ""
    return ".".join(part for part in (parent, node.module) if part)


def _source(module: ModuleType) -> bytes:
    return Path(module.__file__ or "").read_bytes()


def _can_be_imported(module: ModuleType) -> bool:
    """False for a module that was loaded by its path, or from an earlier working directory."""
    top = top_module(module.__name__)
    spec = PathFinder.find_spec(top)
    if spec:
        places = [Path(each) for each in spec.submodule_search_locations or [spec.origin or ""]]
    else:  # An editable install has a finder of its own.
        loaded = sys.modules.pop(top, None)
        try:
            places = [place for place in places_of(top) if place.parent != Path.cwd()]
        finally:
            if loaded:
                sys.modules[top] = loaded
    file = Path(module.__file__ or "").resolve()
    return any(file.is_relative_to(place.resolve()) for place in places)


def _owners(module: ModuleType) -> dict[str, ModuleType | type]:
    """The module, under the name "", and the classes that it defines."""
    owners: dict[str, ModuleType | type] = {"": module}
    for name, value in vars(module).items():
        if isinstance(value, type) and value.__module__ == module.__name__:
            owners[name] = value
    return owners


def _state(module: ModuleType) -> Iterator[tuple[Slot, tuple[object, str]]]:
    for kind, owner in _owners(module).items():
        for name, value in list(vars(owner).items()):
            if not name.startswith("__") and not isinstance(value, _NOT_STATE):
                with suppress(Exception):  # What cannot be pickled is left to the import.
                    yield (module.__name__, kind, name), (value, digest(value))


def _is_outdated(module: ModuleType) -> bool:
    """Whether one of the module's functions differs from what its file now defines."""
    file = module.__file__ or ""
    if type(module.__loader__) is not SourceFileLoader:  # Another may have rewritten the code.
        return False
    try:
        written = list(nested_code(compile(_source(module), file, "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return True
    return any(
        isinstance(value, FunctionType)
        and value.__code__.co_filename == file
        and value.__code__ not in written
        for owner in _owners(module).values()
        for value in vars(owner).values()
    )
