"""Search spaces: for each argument a list of choices, `(low, high)` or `(low, high, "log")`."""

import ast
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

from crowd_gym.core.checks import invalid_value, number
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import Arguments

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution

Range: TypeAlias = list[object] | tuple[float, float] | tuple[float, float, str]
Space: TypeAlias = dict[str, Range]
# What Optuna drew for each argument: a number, or the index of a choice.
Drawn: TypeAlias = dict[str, float]

_FINITE = number(-1e300, 1e300)
_FORMS = "a list of literals, (low, high) with low below high, or (low, high, 'log') above 0"


def search_space(declared: object, changes: Arguments, fixed: Arguments) -> Space:
    """The agent's own space with the user's changes, in which `None` leaves an argument out."""
    if not isinstance(declared, Mapping):
        raise invalid_value("search_space", declared, "a mapping from arguments to ranges")
    for name in changes:
        if name in fixed and changes[name] is not None:
            raise InputError(f"{name} is both fixed in the agent's name and given in --space")
        if changes[name] is None and name not in declared:
            raise InputError(f"cannot leave out {name}: the agent's search_space does not have it")

    space = {
        name: values
        for name, values in {**declared, **changes}.items()
        if values is not None and name not in fixed
    }
    if not space:
        raise InputError('there is nothing to tune; give a range, as in --space "gamma=(0.1, 0.9)"')
    for name, values in space.items():
        if not (isinstance(name, str) and name.isidentifier() and _is_valid(values)):
            raise invalid_value(name, values, _FORMS)
    return dict(sorted(space.items()))


def _is_valid(values: object) -> bool:
    if isinstance(values, list):
        return bool(values) and _is_literal(values)
    if not isinstance(values, tuple) or len(values) < 2:
        return False

    low, high, *scale = values
    if not (_FINITE.accepts(low) and _FINITE.accepts(high)):
        return False
    if scale == ["log"]:
        return bool(0 < low < high)
    return not scale and bool(low < high)


def _is_literal(value: object) -> bool:
    try:
        return bool(ast.literal_eval(repr(value)) == value)
    except (SyntaxError, ValueError):
        return False


def distributions(space: Space) -> dict[str, "BaseDistribution"]:
    """Optuna's distributions. A choice is an index, because Optuna cannot store every literal."""
    return {name: _distribution(values) for name, values in space.items()}


def _distribution(values: Range) -> "BaseDistribution":
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    if isinstance(values, list):
        return CategoricalDistribution(range(len(values)))
    low, high = values[:2]
    is_log = len(values) == 3
    if isinstance(low, int) and isinstance(high, int):
        return IntDistribution(low, high, log=is_log)
    return FloatDistribution(low, high, log=is_log)


def arguments_of(space: Space, drawn: Drawn) -> Arguments:
    """The agent's arguments for what Optuna drew."""
    return {name: _argument(space[name], value) for name, value in drawn.items()}


def _argument(values: Range, drawn: float) -> object:
    if isinstance(values, list):
        return values[int(drawn)]
    if isinstance(drawn, int):
        return drawn

    # The value is rounded before it is tried, so that the short form that is printed is exact.
    low, high = values[:2]
    tolerance = (high - low) / 1000
    roundings = (float(f"{drawn:.{digits}g}") for digits in range(3, 18))
    return next(
        rounded
        for rounded in roundings
        if low <= rounded <= high and abs(rounded - drawn) <= tolerance
    )
