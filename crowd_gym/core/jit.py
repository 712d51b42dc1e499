"""The two ways in which this project compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from crowd_gym.core.compile_cache import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_DISABLED = bool(numba.config.DISABLE_JIT)


def compiled(function: Function) -> Function:
    """Compiles a function that may allocate arrays."""
    return _jit(function, _nrt=True)


def rule(function: Function) -> Function:
    """Compiles a function that only reads and writes the arrays that it is given.

    Without allocation there are no reference counts, which would cost more than most rules do.
    Write `max(array)`: `array.max()` allocates, and compiles here only if it was compiled before.
    """
    return _jit(function, _nrt=False, forceinline=True)


def _jit(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    if not JIT_DISABLED:
        attach_cache(dispatcher)
    return cast(Function, dispatcher)
