"""The decorators that compile functions. No other package uses Numba's private interfaces.

If the installed Numba lacks an interface that `dispatcher` needs, the decorators fall back to plain
`numba.njit`. Results are the same, but steps are slower and every process compiles for itself.
"""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from crowd_gym.core.arrays import Array
from crowd_gym.core.types import Function

__all__ = ["JIT_DISABLED", "compiled", "nogil_rule", "prefetch", "rule"]

F = TypeVar("F", bound=Function)

JIT_DISABLED = bool(numba.config.DISABLE_JIT)


def compiled(function: F) -> F:
    """Compiles a function that may allocate arrays."""
    return cast(F, _compile(function, allocates=True, nogil=False))


def rule(function: F) -> F:
    """Compiles a function that only reads and writes the arrays that it is given.

    Without allocation there are no reference counts, which would cost more than most rules do.
    Write `max(array)`: `array.max()` allocates, and compiles here only if it was compiled before.

    Args:
        function: A function in Numba's nopython subset that creates no array.

    Returns:
        The function, which compiles on its first call.
    """
    return cast(F, _compile(function, allocates=False, nogil=False))


def nogil_rule(function: F) -> F:
    """Compiles a `rule` that releases the GIL, which helps only if the rule runs for long."""
    return cast(F, _compile(function, allocates=False, nogil=True))


def _plain_njit(function: Function, *, allocates: bool, nogil: bool) -> Any:
    # Numba's own cache stays off, because it misses changes to callees in other files.
    return numba.njit(function, error_model="numpy", nogil=nogil)


def _no_prefetch(array: Array) -> None:
    pass


def _choose_backend() -> tuple[Function, Callable[[Array], None]]:
    """Returns the function that compiles, and the `prefetch` that its output can call."""
    if not JIT_DISABLED:
        try:
            from crowd_gym.core.jit import dispatcher, intrinsics

            intrinsics.check_support()
            dispatcher.install()
        except Exception as error:  # A changed private interface can fail in any way.
            warnings.warn(
                f"crowd-gym does not support the internals of Numba {numba.__version__} "
                f"({type(error).__name__}: {error}), so it uses plain numba.njit. Results are the "
                "same, but steps are slower and every process compiles again. "
                "Upgrade crowd-gym or install an earlier Numba.",
                RuntimeWarning,
                stacklevel=2,
            )
        else:
            return dispatcher.make_dispatcher, intrinsics.prefetch
    return _plain_njit, _plain_njit(_no_prefetch, allocates=False, nogil=False)


_compile, prefetch = _choose_backend()
