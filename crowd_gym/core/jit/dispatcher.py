"""A Numba dispatcher with private compiler options and this package's disk cache."""

from functools import cached_property
from operator import attrgetter

from numba import types
from numba.core import event
from numba.core.registry import CPUDispatcher

from crowd_gym.core.jit import cache
from crowd_gym.core.jit.notice import CompileNotice
from crowd_gym.core.types import Function


def make_dispatcher(function: Function, *, allocates: bool, nogil: bool) -> CPUDispatcher:
    """Returns `function` as a dispatcher that compiles on its first call."""
    options = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options["_nrt"] = allocates
    if not allocates:
        options["forceinline"] = True
    if nogil:
        options["nogil"] = True
    dispatcher = _Dispatcher(function, targetoptions=options)
    cache.attach_cache(dispatcher)
    return dispatcher


def install() -> None:
    """Checks Numba's private interfaces without compiling, then registers the compile notice.

    Raises:
        Exception: Of any type, if an interface is missing or has changed.
    """
    probe = make_dispatcher(lambda: None, allocates=False, nogil=True)
    attrgetter("py_func", "_numba_type_")(probe)
    attrgetter(*probe._inner.targetoptions)(probe.targetdescr.options)
    cache.check_support(probe._inner)
    event.register("numba:compile", CompileNotice())


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    """Gives compiled callers a second dispatcher, which has no wrapper for calls from Python.

    The wrapper that unpacks a state takes longer to compile than most rules do, and few rules are
    ever called from Python.
    """

    @cached_property
    def _inner(self) -> CPUDispatcher:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return CPUDispatcher(self.py_func, targetoptions=options)

    @property
    def _numba_type_(self) -> types.Type:
        return self._inner._numba_type_
