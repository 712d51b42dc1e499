"""Keeps compiled functions on disk, in place of Numba's own cache.

Numba's watches only a function's own file, trusts what it reads, and raises if it cannot write.
Here an entry is one file, sealed with a hash of its content and of what it was compiled from. A
file with another seal is compiled again and replaced, and no failure reaches the caller.
"""

import hashlib
import logging
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from inspect import signature
from pathlib import Path
from typing import Any

import numba
import numpy as np

from crowd_gym.core import fingerprint

_SEAL_SIZE = hashlib.sha256().digest_size
_log = logging.getLogger(__name__)


def attach_cache(dispatcher: Any) -> None:
    """Numba has no public way to do this, so one that works otherwise gets no cache."""
    with _optional("attach a cache to", dispatcher):
        ours, theirs = _Cache(dispatcher), dispatcher._cache
        if _methods(ours) != _methods(theirs):
            raise TypeError(f"Numba {numba.__version__} expects another kind of cache")
        fingerprint.track(dispatcher)
        dispatcher._cache = ours


class _Cache:
    """What a dispatcher asks of its cache."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._enabled = dispatcher, True

    @property
    def cache_path(self) -> str | None:
        with _optional("find a folder for", self._dispatcher):
            return str(self._numba.locator.get_cache_path())
        return None

    def load_overload(self, argument_types: Any, context: Any) -> Any:
        with _optional("load", self._dispatcher):
            context.refresh()
            path, origin = self._entry(argument_types, context.codegen())
            content = path.read_bytes()
            seal, payload = content[:_SEAL_SIZE], content[_SEAL_SIZE:]
            if self._enabled and seal == _seal(origin, payload):
                result = self._numba.rebuild(context, pickle.loads(payload))
                # A named tuple that cannot be imported comes back as another class.
                if tuple(result.signature.args) == tuple(argument_types):
                    return result
        return None

    def save_overload(self, argument_types: Any, result: Any) -> None:
        with _optional("save", self._dispatcher):
            from numba.core.serialize import dumps

            path, origin = self._entry(argument_types, result.codegen)
            if self._enabled and self._numba.check_cachable(result):
                payload = dumps(self._numba.reduce(result))
                _replace(path, _seal(origin, payload) + payload)

    def enable(self) -> None:
        self._enabled = True

    def disable(self) -> None:
        self._enabled = False

    def flush(self) -> None:
        """`recompile()` calls this. No entry can be stale, so none needs to go."""

    @cached_property
    def _numba(self) -> Any:
        """Numba's choice of a folder, and its way of turning machine code into data and back."""
        from numba.core.caching import CompileResultCacheImpl

        return CompileResultCacheImpl(self._dispatcher.py_func)

    def _entry(self, argument_types: Any, codegen: Any) -> tuple[Path, str]:
        """The file, whose name outlasts an edit, and a digest of what it must be compiled from."""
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
        return Path(self._numba.locator.get_cache_path(), name), code + variant


def _methods(cache: Any) -> dict[str, int]:
    """How many arguments each public method takes."""
    names = [name for name in dir(cache) if not name.startswith("_")]
    return {
        name: len(signature(method).parameters)
        for name in names
        if callable(method := getattr(type(cache), name, None))
    }


def _seal(origin: str, payload: bytes) -> bytes:
    return hashlib.sha256(origin.encode() + payload).digest()


def _replace(path: Path, content: bytes) -> None:
    """Another process sees the old file or the new one, and never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _optional(action: str, dispatcher: Any) -> Iterator[None]:
    """The cache only saves time, so whatever goes wrong with it costs a compile and no more."""
    try:
        yield
    except Exception as error:
        _log.debug("could not %s %r: %r", action, dispatcher, error)
