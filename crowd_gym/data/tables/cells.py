"""Parses a column of text as flags, numbers or times, using one format for the whole column.

Functions that take a table and a role raise `InputError` for the first invalid cell. With
`only_order=True` the values are only used to sort rows, so an ambiguous format is accepted if both
interpretations give the same order.
"""

import re

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Bools, Floats, Ints
from crowd_gym.data.tables.table import Table
from crowd_gym.data.tables.times import is_number, numeric_times, text_times

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "\\n", "-", "<na>"}
_TRUE = {"1", "1.0", "1,0", "true", "t", "yes", "y", "correct", "right", "wahr", "vrai"}
_FALSE = {"0", "0.0", "0,0", "false", "f", "no", "n", "incorrect", "wrong", "falsch", "faux"}
_CURRENCY_AND_SPACES = re.compile(r"[$€£¥\s'\u2019]")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}
_DECIMAL_POINT = re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][+-]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][+-]?\d+)?")
_NUMBER_ADVICE = (
    "write it with a decimal point, no thousands separators, and commas between the cells"
)
_TIME_ADVICE = "write dates as YYYY-MM-DD"
# A format that fits all but a few cells is used if the other fails this many times as often.
_MIN_FAILURE_RATIO = 5


def encode(column: Array) -> tuple[Ints, tuple[str, ...]]:
    """Returns an integer code for each cell, and the sorted values that the codes index."""
    codes, names = pd.factorize(column, sort=True)
    return codes.astype(np.int64), tuple(names)


def among(column: Array, spellings: set[str]) -> Bools:
    """Returns which cells equal one of the lower-case `spellings`, ignoring case."""
    codes, names = pd.factorize(column)
    return np.array([name.casefold() in spellings for name in names], np.bool_)[codes]


def missing(column: Array) -> Bools:
    """Returns which cells are empty or say `NA`, `null` or the like.

    Do not use it on ids, where `NA` may be somebody's name.
    """
    return among(column, _MISSING)


def flags(table: Table, role: str) -> Bools:
    """Parses a column of 1/0, true/false or yes/no."""
    true = among(table[role], _TRUE)
    table.raise_if(~(true | among(table[role], _FALSE)), role, "is not 1/0, true/false or yes/no")
    return true


def parse_number_variants(column: Array) -> tuple[Floats, Floats]:
    """Parses the column with a decimal point and with a decimal comma. Failures are NaN."""
    codes, names = pd.factorize(column)
    parses = np.array([_parse_both_ways(name) for name in names]).reshape(-1, 2)[codes]
    return parses[:, 0], parses[:, 1]


def _parse_both_ways(text: str) -> tuple[float, float]:
    if text.isdecimal():
        return float(text), float(text)
    text = _CURRENCY_AND_SPACES.sub("", text.translate(_FULL_WIDTH)).replace("\u2212", "-")
    scale = 0.01 if text.endswith("%") else 1.0
    text = text.removesuffix("%")
    point = text.replace(",", "") if _DECIMAL_POINT.fullmatch(text) else ""
    comma = text.replace(".", "").replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else ""
    return _float(point) * scale, _float(comma) * scale


def _float(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        return np.nan
    return value if abs(value) < np.inf else np.nan


def numbers(table: Table, role: str, *, only_order: bool = False) -> Floats:
    """Parses a column in which every cell must be a number."""
    values = numbers_or_nan(table, role, only_order=only_order)
    table.raise_if(np.isnan(values), role, "is not a number, or is not formatted like the others")
    return values


def numbers_or_nan(table: Table, role: str, *, only_order: bool = False) -> Floats:
    """Parses a column of numbers, giving NaN for cells that are not numbers."""
    point, comma = parse_number_variants(table[role])
    # Only files with semicolons or tabs come from places where a comma marks decimals.
    expects_point = table.separator in (",", None)
    needs_comma = np.isnan(point) & ~np.isnan(comma)
    if expects_point and not needs_comma.any():
        return point
    return _unambiguous_parse(table, role, [point, comma], _NUMBER_ADVICE, only_order)


def bounded(table: Table, role: str, low: float, high: float) -> Floats:
    """Parses a column of numbers from `low` to `high`, inclusive."""
    values = numbers(table, role)
    table.raise_if((values < low) | (values > high), role, f"is not from {low:,} to {high:,}")
    return values


def whole_numbers(table: Table, role: str, low: int, high: int) -> Ints:
    """Parses a column of integers from `low` to `high`, inclusive."""
    values = bounded(table, role, low, high)
    table.raise_if(values % 1 != 0, role, "is not a whole number")
    return values.astype(np.int64)


def repeats(*columns: Array) -> Bools:
    """Returns which rows duplicate an earlier row in all of these columns."""
    codes = {at: pd.factorize(column)[0] for at, column in enumerate(columns)}
    return pd.DataFrame(codes).duplicated().to_numpy()


def times(table: Table, role: str, *, only_order: bool = False) -> Floats:
    """Parses a column of times as seconds since 1970. A time with no zone is read as UTC."""
    seconds = times_or_nan(table, role, [], only_order=only_order)
    table.raise_if(np.isnan(seconds), role, "is not a time, or is not formatted like the others")
    return seconds


def times_or_nan(table: Table, role: str, notes: list[str], *, only_order: bool = False) -> Floats:
    """Like `times`, but gives NaN for cells that are not times."""
    codes, names = pd.factorize(table[role])
    numeric = np.array([is_number(name) for name in names], np.bool_)
    # Of a number's two parses, at most one is in the range of times.
    with_point, with_comma = parse_number_variants(names[numeric])
    point, point_formats = numeric_times(with_point)
    comma, comma_formats = numeric_times(with_comma)
    if formats := dict.fromkeys(point_formats + comma_formats):
        notes.append(f"{table.path}: read the numbers in {role} as {' and '.join(formats)}")

    parses = []
    for written in text_times(names[~numeric], only_order=only_order):
        seconds = np.empty(len(names))
        seconds[numeric] = np.where(np.isnan(point), comma, point)
        seconds[~numeric] = written
        parses.append(seconds[codes])
    return _unambiguous_parse(table, role, parses, _TIME_ADVICE, only_order)


def numbers_or_times(table: Table, role: str) -> Floats:
    """Parses a column that is only used to sort rows, as numbers or else as times."""
    is_numeric = np.isfinite(parse_number_variants(table[role][:200])).any(axis=0)
    if is_numeric.mean() > 0.5:
        return numbers(table, role, only_order=True)
    return times(table, role, only_order=True)


def _unambiguous_parse(
    table: Table, role: str, parses: list[Floats], advice: str, only_order: bool
) -> Floats:
    """Returns the parse that fits the cells. Raises if two parses fit and disagree."""
    readable = ~np.isnan(parses).all(axis=0)
    ranked = sorted(parses, key=lambda parse: np.isnan(parse).sum())
    best = ranked[0]
    other = ranked[-1]
    failures = readable & np.isnan(best)
    other_failures = readable & np.isnan(other)

    if other_failures.sum() < _MIN_FAILURE_RATIO * failures.sum():
        table.raise_if(failures, role, f"is not formatted like the others; {advice}")
    if not other_failures.any():
        same_order = np.array_equal(best.argsort(kind="stable"), other.argsort(kind="stable"))
        if not (only_order and same_order):
            table.raise_if(readable & (best != other), role, f"can be read in two ways; {advice}")
    return best
