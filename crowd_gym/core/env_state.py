"""The snapshot that `get_state` returns, and the check that it fits an env."""

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields
from functools import cache
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.config import CheckedArguments
from crowd_gym.core.errors import InputError

# Keeps the draws of `set_state(state, seed)` apart from those of `reset(seed=seed)`.
_FUTURE_KEY = (1,)


class Signature(NamedTuple):
    """What two envs must have in common to exchange states."""

    problem: str
    release: str
    arguments: tuple[tuple[str, object], ...]
    # A digest of any real data.
    data: str = ""
    # The name, type and shape of each array of the state.
    arrays: tuple[tuple[str, str, tuple[int, ...]], ...] = ()


@dataclass(frozen=True)
class EnvState:
    """A snapshot of an episode, from `env.unwrapped.get_state()`.

    It never changes, and it can be pickled. `set_state` accepts it any number of times, on any
    single or vector env that has the same problem, arguments, data and release of crowd-gym.
    """

    _signature: Signature = field(repr=False)
    _content: bytes = field(repr=False)


def content_of(state: object, signature: Signature) -> bytes:
    """Returns what a state holds, or raises `InputError` if it is from another kind of env."""
    if not isinstance(state, EnvState):
        raise InputError(f"set_state() takes what get_state() returned, not {type(state).__name__}")
    if state._signature != signature:
        raise InputError(f"the state does not fit this env: {_misfit(state._signature, signature)}")
    return state._content


def _misfit(theirs: Signature, ours: Signature) -> str:
    if theirs.problem != ours.problem:
        return f"it is from {theirs.problem}, and this env is {ours.problem}"
    if theirs.release != ours.release:
        return f"it is from crowd-gym {theirs.release}, and this is {ours.release}"
    if theirs.data != ours.data:
        return "their `data` differs"
    their_arguments = dict(theirs.arguments)
    for name, value in ours.arguments:
        their_value = their_arguments.get(name, value)
        if their_value != value:
            return f"it was taken with {name}={their_value!r}, and this env has {name}={value!r}"
    return "its arrays are laid out differently, so it is from other code; take it again"


@cache
def release() -> str:
    return version("crowd-gym")


def arguments_of(
    config: CheckedArguments, left_out: Collection[str] = ()
) -> tuple[tuple[str, object], ...]:
    """Returns a config's names and values, in a form that cannot be changed."""
    arguments = []
    for each in fields(config):
        value = getattr(config, each.name)
        if isinstance(value, dict):
            value = tuple(sorted(value.items()))
        if each.name not in left_out:
            arguments.append((each.name, value))
    return tuple(arguments)


def digest_of(arrays: Iterable[Array]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def future_rng(seed: int) -> np.random.Generator:
    """Returns the generator from which `set_state` draws the future again."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_FUTURE_KEY))
