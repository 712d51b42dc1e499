"""Pickles agents, and computes digests that are the same for equal agents in any process."""

import copy
import hashlib
import io
import pickle
import sys
from types import FunctionType, ModuleType
from typing import NamedTuple, TypeVar

import cloudpickle

from crowd_gym.core.errors import InputError
from crowd_gym.loading.sb3.packing import without_env
from crowd_gym.loading.user_code import is_pythons, is_users, places_of, top_module

Copied = TypeVar("Copied")
_NOT_CONTENT = ("__dict__", "__weakref__", "_abc_impl", "__slotnames__")


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out the training env of any SB3 model, and records whose code is pickled."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()
        self.has_user_code_by_value = False

    def reducer_override(self, thing: object) -> object:
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
        base = sys.modules.get("stable_baselines3.common.base_class")
        if base and isinstance(thing, base.BaseAlgorithm):
            return object.__new__, (type(thing),), vars(without_env(thing))
        reduced = super().reducer_override(thing)
        if isinstance(thing, type | FunctionType):
            if reduced is NotImplemented:  # It is pickled by name.
                self.modules.add(thing.__module__)
            elif isinstance(thing, FunctionType):
                self.has_user_code_by_value |= is_users(thing.__code__.co_filename)
        return reduced


class Digester(Pickler):
    """Replaces what pickles differently each time: addresses, hash orders and random ids."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._classes: set[type] = set()

    def persistent_id(self, thing: object) -> object:
        if type(thing) is str:  # Equal strings are sometimes one object and sometimes two.
            return int.from_bytes(hashlib.sha256(thing.encode(errors="replace")).digest())
        if type(thing) is set or type(thing) is frozenset:
            return sorted(map(digest, thing))
        if isinstance(thing, type) and goes_by_value(thing):
            return self._class_content(thing)
        if "torch" in sys.modules and isinstance(thing, sys.modules["torch"].Tensor):
            return [str(thing.dtype), thing.detach().cpu().double().numpy()]
        if type(thing).__module__ == "numba.core.registry":
            return [thing.py_func]  # type: ignore[attr-defined]
        return None

    def _class_content(self, owner: type) -> list[object]:
        if owner in self._classes:
            return [owner.__qualname__]
        self._classes.add(owner)
        own = [(name, part) for name, part in vars(owner).items() if name not in _NOT_CONTENT]
        return [owner.__qualname__, owner.__bases__, own]


def dumps(thing: object) -> tuple[bytes, set[str]]:
    """The pickle, and the modules that opening it imports."""
    buffer = io.BytesIO()
    pickler = Pickler(buffer)
    pickler.dump(thing)
    return buffer.getvalue(), pickler.modules


class CodeOrigins(NamedTuple):
    """Whose code an object uses."""

    user: bool
    # Installed top-level packages, apart from Python's own.
    packages: tuple[str, ...]


def code_origins(thing: object) -> CodeOrigins:
    pickler = Pickler(io.BytesIO())
    pickler.dump(thing)
    tops = {top_module(module) for module in pickler.modules if module}

    user = pickler.has_user_code_by_value
    packages = []
    for top in sorted(tops - sys.stdlib_module_names):
        files = [str(place / "_") for place in places_of(top)]
        if not files or any(map(is_users, files)):
            user = True
        elif not all(map(is_pythons, files)):
            packages.append(top)
    return CodeOrigins(user, tuple(packages))


def digest(thing: object) -> str:
    buffer = io.BytesIO()
    Digester(buffer).dump(thing)
    return hashlib.sha256(buffer.getbuffer()).hexdigest()[:24]


def duplicate(agent: Copied) -> Copied:
    try:
        return copy.deepcopy(agent)
    except Exception:  # It may hold a model whose training env has files or processes.
        try:
            copied: Copied = pickle.loads(dumps(agent)[0])
        except Exception as error:
            name = type(agent).__name__
            raise InputError(f"each episode needs a copy of the trained {name}: {error}") from None
        return copied


def goes_by_value(kind: type) -> bool:
    """Whether a pickle holds the class's code, and not only its name."""
    module = kind.__module__
    by_value = cloudpickle.list_registry_pickle_by_value()
    return module == "__main__" or module in by_value or "<locals>" in kind.__qualname__
