"""The ways in which this project compiles a function."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher

from crowd_gym.core.compile_cache import attach_cache
from crowd_gym.core.compile_notice import CompileNotice

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_DISABLED = bool(numba.config.DISABLE_JIT)

event.register("numba:compile", CompileNotice())


def compiled(function: Function) -> Function:
    """Compiles a function that may allocate arrays."""
    return _jit(function, _nrt=True)


def rule(function: Function) -> Function:
    """Compiles a function that only reads and writes the arrays that it is given.

    Without allocation there are no reference counts, which would cost more than most rules do.
    Write `max(array)`: `array.max()` allocates, and compiles here only if it was compiled before.
    """
    return _jit(function, _nrt=False, forceinline=True)


def unlocked(function: Function) -> Function:
    """A `rule` that lets other threads run meanwhile, which pays only if it takes long."""
    return _jit(function, _nrt=False, forceinline=True, nogil=True)


def _jit(function: Function, **options: bool) -> Function:
    if JIT_DISABLED:
        return function
    shared = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = _Dispatcher(function, targetoptions=shared | options)
    attach_cache(dispatcher)
    return cast(Function, dispatcher)


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    """Gives compiled callers a twin that Python cannot call.

    The code that unpacks a state from Python takes longer to compile than most rules do, and few
    rules are ever called from there.
    """

    @cached_property
    def _twin(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return CPUDispatcher(self.py_func, targetoptions=options)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_
