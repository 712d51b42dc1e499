"""Validators for arguments."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from crowd_gym.core.errors import InputError


@dataclass(frozen=True)
class Check:
    """A validator. `check(name, value)` returns the converted value or raises `InputError`.

    `a | b` accepts whatever either accepts.

    Attributes:
        allowed: Describes the valid values, to follow "it must be".
        accepts: Returns whether a value is valid.
        convert: Turns a valid value into its canonical type.
    """

    allowed: str
    accepts: Callable[[Any], bool]
    convert: Callable[[Any], Any] = lambda value: value

    def __call__(self, name: str, value: object) -> Any:
        if not self.accepts(value):
            raise invalid_value(name, value, self.allowed)
        return self.convert(value)

    def __or__(self, other: "Check") -> "Check":
        return Check(
            f"{self.allowed}, or {other.allowed}",
            lambda value: self.accepts(value) or other.accepts(value),
            lambda value: (self if self.accepts(value) else other).convert(value),
        )


def invalid_value(name: str, value: object, allowed: str) -> InputError:
    """Returns the error for an argument whose value is not what `allowed` describes."""
    shown = " ".join(repr(value).split())
    if len(shown) > 120:
        shown = f"{shown[:117]}..."
    return InputError(f"{name}={shown} is not allowed: it must be {allowed}")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < math.inf


def _is_whole(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return isinstance(value, Integral) or (_is_number(value) and value == math.floor(value))


def is_list(value: object) -> bool:
    """Returns whether the value is a 1-D array or any sequence other than text."""
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return isinstance(value, Sequence) and not isinstance(value, str | bytes | bytearray)


def plain(value: Any) -> Any:
    """Recursively converts mappings, sequences, NumPy numbers and paths to JSON types."""
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if is_list(value):
        return [plain(each) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def _range(low: float, high: float) -> str:
    return f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"


def whole(low: int, high: float = math.inf) -> Check:
    """Returns a check for a whole number from `low` to `high`, inclusive."""
    return Check(
        f"a whole number {_range(low, high)}",
        lambda value: _is_whole(value) and low <= value <= high,
        int,
    )


def number(low: float, high: float = math.inf) -> Check:
    """Returns a check for a finite number from `low` to `high`, inclusive."""
    return Check(
        f"a number {_range(low, high)}",
        lambda value: _is_number(value) and low <= value <= high,
        float,
    )


def one_of(*options: str) -> Check:
    return Check(
        " or ".join(map(repr, options)), lambda value: isinstance(value, str) and value in options
    )


def list_of(item: Check, longest: int) -> Check:
    return Check(
        f"a list of 1 to {longest:,} items, each {item.allowed}",
        lambda value: (
            is_list(value) and 1 <= len(value) <= longest and all(map(item.accepts, value))
        ),
        lambda value: tuple(map(item.convert, value)),
    )


def mapping_of(item: Check) -> Check:
    return Check(
        f"a mapping from names to {item.allowed}",
        lambda value: (
            isinstance(value, Mapping)
            and all(isinstance(key, str) and item.accepts(each) for key, each in value.items())
        ),
        lambda value: {key: item.convert(each) for key, each in value.items()},
    )


NONE = Check("None", lambda value: value is None)
FLAG = Check("true or false", lambda value: isinstance(value, bool | np.bool_), bool)
TEXT = Check("text", lambda value: isinstance(value, str))
PATH = Check(
    "a path", lambda value: isinstance(value, str | os.PathLike) and value != "", os.fspath
)
PROBABILITY = number(0, 1)
POSITIVE = Check("a number above 0", lambda value: _is_number(value) and value > 0, float)
SEED = whole(0)
