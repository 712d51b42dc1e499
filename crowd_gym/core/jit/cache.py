"""Keeps compiled functions on disk, in place of Numba's own cache.

Numba's cache watches only a function's own file, does not verify what it reads, and raises if it
cannot write. Here an entry is one file, with a checksum of its content and of what it was compiled
from. An entry with a wrong checksum is compiled again, and no failure reaches the caller.

An entry is used only if the function, everything that it calls or reads, the processor, and the
versions of Python, NumPy and Numba are all the same. A function that calls code compiled with plain
`numba.njit` is never cached, because changes to that code cannot be detected. Processes can share
one cache, and need only permission to read it.
"""

from __future__ import annotations

import hashlib
import logging
import pickle
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from inspect import signature
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, _CacheLocator
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from crowd_gym.core.jit import fingerprint

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.codegen import Codegen
    from numba.core.registry import CPUDispatcher
    from numba.types import Type

_CHECKSUM_SIZE = hashlib.sha256().digest_size
_log = logging.getLogger("crowd_gym.core.compile_cache")  # The docs give this name.


def check_support(dispatcher: CPUDispatcher) -> None:
    """Raises if this unmodified dispatcher's cache works differently from `_Cache`."""
    attrgetter("locator", "reduce", "check_cachable")(CompileResultCacheImpl)
    attrgetter("_rebuild")(CompileResult)
    attrgetter("get_suitable_cache_subpath")(_CacheLocator)
    if _methods(_Cache(dispatcher)) != _methods(dispatcher._cache):
        raise TypeError("the cache interface has changed")


def attach_cache(dispatcher: CPUDispatcher) -> None:
    """Replaces the dispatcher's cache, which Numba offers no public way to do."""
    fingerprint.track(dispatcher)
    dispatcher._cache = _Cache(dispatcher)


class _Cache:
    """Implements the cache interface that Numba's dispatcher calls."""

    def __init__(self, dispatcher: CPUDispatcher) -> None:
        self._dispatcher = dispatcher
        self._enabled = True

    @property
    def cache_path(self) -> str | None:
        with _ignoring_errors("find a folder for", self._dispatcher):
            return str(self._impl.locator.get_cache_path())
        return None

    def load_overload(
        self, argument_types: Sequence[Type], context: BaseContext
    ) -> CompileResult | None:
        # Numba passes over a folder that it cannot write, but an administrator may have filled it.
        for folder in dict.fromkeys([self._preferred_folder, self.cache_path]):
            result = self._load(folder, argument_types, context) if folder else None
            if result is not None:
                return result
        return None

    def _load(
        self, folder: str, argument_types: Sequence[Type], context: BaseContext
    ) -> CompileResult | None:
        with _ignoring_errors("load", self._dispatcher):
            context.refresh()
            name, source_digest = self._entry(argument_types, context.codegen())
            content = Path(folder, name).read_bytes()
            checksum = content[:_CHECKSUM_SIZE]
            payload = content[_CHECKSUM_SIZE:]
            if self._enabled and checksum == _checksum(source_digest, payload):
                result = CompileResult._rebuild(context, *pickle.loads(payload))
                # A named tuple that cannot be imported comes back as another class.
                if tuple(result.signature.args) == tuple(argument_types):
                    return result
        return None

    def save_overload(self, argument_types: Sequence[Type], result: CompileResult) -> None:
        with _ignoring_errors("save", self._dispatcher):
            name, source_digest = self._entry(argument_types, result.codegen)
            if self._enabled and self._impl.check_cachable(result):
                payload = dumps(self._impl.reduce(result))
                path = Path(self._impl.locator.get_cache_path(), name)
                _replace(path, _checksum(source_digest, payload) + payload)

    def enable(self) -> None:
        self._enabled = True

    def disable(self) -> None:
        self._enabled = False

    def flush(self) -> None:
        """`recompile()` calls this. No entry can be stale, so none needs to go."""

    @cached_property
    def _impl(self) -> CompileResultCacheImpl:
        """Numba's own code for choosing the cache folder and serialising machine code."""
        return CompileResultCacheImpl(self._dispatcher.py_func)

    @property
    def _preferred_folder(self) -> str:
        """The folder that Numba chooses if it can write there."""
        source = Path(self._dispatcher.py_func.__code__.co_filename)
        if numba.config.CACHE_DIR:
            subfolder = _CacheLocator.get_suitable_cache_subpath(str(source))
            return str(Path(numba.config.CACHE_DIR, subfolder))
        return str(source.with_name("__pycache__"))

    def _entry(self, argument_types: Sequence[Type], codegen: Codegen) -> tuple[str, str]:
        """Returns the entry's name, which edits do not change, and a digest of its sources."""
        code = fingerprint.function_digest(self._dispatcher)
        variant = fingerprint.digest(
            (
                [fingerprint.describe_type(each) for each in argument_types],
                (sys.version, np.__version__, numba.__version__),
                (codegen.magic_tuple(), numba.config.OPT, numba.config.BOUNDSCHECK),
            )
        )
        function = self._dispatcher.py_func
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}-{variant[:16]}.nbc"
        return name, code + variant


def _methods(cache: object) -> dict[str, int]:
    """How many arguments each public method takes."""
    counts = {}
    for name in dir(cache):
        method = getattr(type(cache), name, None)
        if callable(method) and not name.startswith("_"):
            counts[name] = len(signature(method).parameters)
    return counts


def _checksum(source_digest: str, payload: bytes) -> bytes:
    return hashlib.sha256(source_digest.encode() + payload).digest()


def _replace(path: Path, content: bytes) -> None:
    """Writes atomically, so that another process never reads a partial file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        temporary.write_bytes(content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _ignoring_errors(action: str, dispatcher: CPUDispatcher) -> Iterator[None]:
    """Logs and suppresses any error, because a failed cache access only costs a compilation."""
    try:
        yield
    except Exception as error:
        _log.debug("could not %s %r: %r", action, dispatcher, error)
