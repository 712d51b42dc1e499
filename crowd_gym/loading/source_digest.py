"""Digests the code of an agent separately from the values of its variables."""

import dis
import hashlib
import inspect
import io
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import NamedTuple

import cloudpickle

from crowd_gym.loading.pickling import Digester, digest, goes_by_value


class Source(NamedTuple):
    # A digest of the code and the arguments.
    digest: str
    # A digest of the value of each global, class and closure variable, by name.
    variables: dict[str, str]


def digest_source(thing: object) -> Source:
    """Covers the code that has no module to import, such as that of a script or a notebook."""
    buffer = io.BytesIO()
    digester = _SourceDigester(buffer)
    digester.dump(thing)
    return Source(hashlib.sha256(buffer.getbuffer()).hexdigest()[:24], digester.variables)


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yields the code, and that of every function and class that is defined in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


class _SourceDigester(Digester):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.variables: dict[str, str] = {}
        self._seen: set[object] = set()

    def persistent_id(self, thing: object) -> object:
        if isinstance(thing, CodeType):
            # The file's name is left out, because a notebook's cells get new ones at each start.
            names = [*thing.co_names, *thing.co_varnames]
            return [thing.co_code.hex(), list(thing.co_consts), names]
        if isinstance(thing, FunctionType) and self.reducer_override(thing) is not NotImplemented:
            return self._function(thing) if self._is_new(thing) else [thing.__qualname__]
        if isinstance(thing, type) and goes_by_value(thing):
            return self._class(thing) if self._is_new(thing) else [thing.__qualname__]
        if isinstance(thing, ModuleType) and not _is_importable(thing):
            return self._module(thing) if self._is_new(thing) else [thing.__name__]
        return super().persistent_id(thing)

    def _is_new(self, thing: object) -> bool:
        is_new = thing not in self._seen
        self._seen.add(thing)
        return is_new

    def _function(self, function: FunctionType) -> list[object]:
        name = function.__qualname__
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        # A default such as `losses=[]` is a variable, as it changes while the program runs.
        constants = [each for each in defaults if not isinstance(each, list | dict | set)]
        containers = [each for each in defaults if isinstance(each, list | dict | set)]
        own = {**_closure(function), **vars(function), "defaults": containers}
        return [
            name,
            function.__code__,
            constants,
            self._code_among(_globals_read(function), prefix=""),
            self._code_among(own, prefix=f"{name}."),
        ]

    def _class(self, owner: type) -> list[object]:
        name = owner.__qualname__
        return [name, list(owner.__bases__), self._code_among(vars(owner), prefix=f"{name}.")]

    def _module(self, module: ModuleType) -> list[object]:
        name = module.__name__
        return [name, self._code_among(vars(module), prefix=f"{name}.")]

    def _code_among(self, namespace: Mapping[str, object], prefix: str) -> list[object]:
        """Returns the functions, classes and modules, and records the rest as variables."""
        code: list[object] = []
        for name, value in sorted(namespace.items()):
            if _is_code(value):
                code.append([name, value])
            elif not name.startswith("__"):
                with suppress(Exception):  # What cannot be pickled cannot be compared.
                    self.variables[prefix + name] = digest(value)
        return code


def _is_code(value: object) -> bool:
    is_definition = isinstance(value, type | FunctionType | ModuleType | property)
    return is_definition or inspect.ismethoddescriptor(value)


def _is_importable(module: ModuleType) -> bool:
    name = module.__name__
    return name in sys.modules and name not in cloudpickle.list_registry_pickle_by_value()


def _globals_read(function: FunctionType) -> dict[str, object]:
    found = {}
    for code in nested_code(function.__code__):
        for instruction in dis.get_instructions(code):
            name = instruction.argval
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
                found[name] = function.__globals__[name]
    return found


def _closure(function: FunctionType) -> dict[str, object]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            found[name] = cell.cell_contents
    return found
