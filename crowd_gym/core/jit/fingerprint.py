"""A digest of everything that goes into a compiled function, from any file.

Numba freezes the functions and constants that a function reads. The digest takes their values from
memory, because a file may have changed since its import and a constant may be computed.
"""

from __future__ import annotations

import dis
import hashlib
from collections.abc import Iterator
from functools import cache
from types import CodeType, ModuleType
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from numba import types

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

# What these hold is settled by the versions of Python, NumPy and Numba.
_LIBRARIES = ("builtins", "math", "numpy")
_PLAIN_VALUES = (type(None), type(...), bool, int, float, complex, str, bytes)

# Each tracked dispatcher, with the digest that it had when it was first needed.
_first_digests: WeakKeyDictionary[Dispatcher, str | None] = WeakKeyDictionary()


class NotCacheableError(Exception):
    """The function's inputs cannot be fingerprinted, so it must not be cached."""


def track(dispatcher: Dispatcher) -> None:
    """Lets a dispatcher have a digest. An untracked one may run code from a stale cache."""
    _first_digests[dispatcher] = None


def digest(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def function_digest(dispatcher: Dispatcher, known: dict[Dispatcher, str] | None = None) -> str:
    """Covers the function's code and options, and all that it reads or calls, at any depth."""
    known = {} if known is None else known
    if dispatcher in known:
        return known[dispatcher]
    function = dispatcher.py_func
    name = f"{function.__module__}.{function.__qualname__}"
    known[dispatcher] = name  # The name stands for the function if it calls itself.
    inputs = (
        function.__code__,
        function.__defaults__,
        tuple(sorted((function.__kwdefaults__ or {}).items())),
        tuple(cell.cell_contents for cell in function.__closure__ or ()),
        tuple(_look_up(path, function.__globals__) for path in _global_paths(function.__code__)),
    )
    found = digest((name, sorted(dispatcher.targetoptions.items()), _describe(inputs, known)))

    if _first_digests[dispatcher] is None:
        _first_digests[dispatcher] = found
    if _first_digests[dispatcher] != found:  # This process still runs the earlier form.
        raise NotCacheableError(f"something that {name} reads has changed since it was compiled")
    known[dispatcher] = found
    return found


def describe_type(kind: types.Type) -> object:
    """An argument's type. Numba's own name for a named tuple leaves out the order of its fields."""
    if isinstance(kind, types.BaseTuple):
        named = getattr(kind, "instance_class", None)
        return _describe(named, {}), [describe_type(each) for each in kind]
    if isinstance(kind, types.Number | types.Boolean | types.Array | types.NoneType):
        return str(kind)
    if isinstance(kind, types.Omitted):
        return "omitted", _describe(kind.value, {})
    raise NotCacheableError(f"an argument has the type {kind}")


def _describe(value: Any, known: dict[Dispatcher, str]) -> object:
    if type(value) in _PLAIN_VALUES:
        return repr(value)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return type(value).__name__, str(value.dtype), value.shape, value.strides, value.tobytes()
    if isinstance(value, tuple):
        return _describe(type(value), known), [_describe(each, known) for each in value]
    if isinstance(value, slice):  # From Python 3.14, `[:]` is a constant of the code.
        return "slice", _describe((value.start, value.stop, value.step), known)
    if isinstance(value, frozenset):
        return sorted(repr(_describe(each, known)) for each in value)
    if isinstance(value, CodeType):
        names = value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars
        shape = value.co_argcount, value.co_kwonlyargcount, value.co_flags
        return value.co_code, value.co_exceptiontable, names, shape, _describe(value.co_consts, {})
    if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
        defaults = _describe(value.__new__.__defaults__, known)
        return value.__module__, value.__qualname__, value._fields, defaults
    if callable(value) and _is_library(getattr(value, "__module__", None) or ""):
        return value.__module__, value.__name__
    if getattr(value, "__module__", None) == "crowd_gym.core.jit.intrinsics":  # Only a hint.
        return "prefetch"
    if callable(value) and value in _first_digests:
        return function_digest(value, known)
    raise NotCacheableError(f"it reads {value!r}")


def _look_up(path: tuple[str, ...], scope: dict[str, object]) -> object:
    """Returns the value of `name` or `module.name`, or only the name for a library's member."""
    if path[0] not in scope:
        return "builtins", path[0]
    value = scope[path[0]]
    for attribute in path[1:]:
        if not isinstance(value, ModuleType):
            break
        if _is_library(value.__name__):
            return value.__name__, attribute
        value = getattr(value, attribute)
    return value


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


@cache
def _global_paths(code: CodeType) -> list[tuple[str, ...]]:
    """Each global name that the code reads, with the attributes that follow it."""
    return sorted({path for each in _with_nested(code) for path in _own_global_paths(each)})


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _own_global_paths(code: CodeType) -> Iterator[tuple[str, ...]]:
    path: tuple[str, ...] = ()
    for instruction in dis.get_instructions(code):
        if path and instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            path += (instruction.argval,)
        elif instruction.opname != "EXTENDED_ARG":
            if path:
                yield path
            path = (instruction.argval,) if instruction.opname == "LOAD_GLOBAL" else ()
    if path:
        yield path
