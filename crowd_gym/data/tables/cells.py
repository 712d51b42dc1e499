"""Reads a column of text as flags, numbers or times. A spelling is chosen for the whole column."""

import re
import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from crowd_gym.core.arrays import Array, Bools, Floats, Ints
from crowd_gym.data.tables.table import Table

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "\\n", "-", "<na>"}
_TRUE = {"1", "1.0", "1,0", "true", "t", "yes", "y", "correct", "right", "wahr", "vrai"}
_FALSE = {"0", "0.0", "0,0", "false", "f", "no", "n", "incorrect", "wrong", "falsch", "faux"}
_DECORATION = re.compile(r"[$€£¥\s'\u2019]")
_DECIMAL_POINT = re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][+-]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][+-]?\d+)?")
_ZONED = re.compile(r"\d[T ]\d[\d:.,]* *[Z+-]")
_YEAR_LAST = re.compile(r"\d{1,2}([./-])\d{1,2}[./-]\d{2,4}")
# Mechanical Turk writes its times with these names, which pandas does not know.
_ZONES = {"PST": "-0800", "PDT": "-0700", "EST": "-0500", "EDT": "-0400"}
_ZONE_NAME = re.compile(rf"\b({'|'.join(_ZONES)})\b")


def coded(column: Array) -> tuple[Ints, tuple[str, ...]]:
    """Codes from 0, and the sorted names that they stand for."""
    codes, names = pd.factorize(column, sort=True)
    return codes.astype(np.int64), tuple(names)


def among(column: Array, spellings: set[str]) -> Bools:
    codes, names = pd.factorize(column)
    return np.array([name.casefold() in spellings for name in names], np.bool_)[codes]


def missing(column: Array) -> Bools:
    """Empty cells and the usual words for them. Not for ids, where `NA` is somebody's name."""
    return among(column, _MISSING)


def flags(table: Table, role: str) -> Bools:
    true = among(table[role], _TRUE)
    table.refuse(~(true | among(table[role], _FALSE)), role, "is not 1/0, true/false or yes/no")
    return true


def number_readings(column: Array) -> tuple[Floats, Floats]:
    """The column with a decimal point, and with a decimal comma. NaN is what does not fit."""
    codes, names = pd.factorize(column)
    readings = np.array([_both_numbers(name) for name in names]).reshape(-1, 2)[codes]
    return readings[:, 0], readings[:, 1]


def _both_numbers(text: str) -> tuple[float, float]:
    if text.isdecimal():
        return float(text), float(text)
    text = _DECORATION.sub("", text).replace("\u2212", "-")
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
    point, comma = number_readings(table[role])
    # Only files with semicolons or tabs come from places where a comma marks decimals.
    readings = [point] if table.separator in (",", None) and np.isfinite(point).all() else None
    advice = "write it with a decimal point, no thousands marks, and commas between the cells"
    return _agreed(table, role, readings or [point, comma], "a number", advice, only_order)


def bounded(table: Table, role: str, low: float, high: float) -> Floats:
    values = numbers(table, role)
    table.refuse((values < low) | (values > high), role, f"is not from {low:,} to {high:,}")
    return values


def whole_numbers(table: Table, role: str, low: int, high: int) -> Ints:
    values = bounded(table, role, low, high)
    table.refuse(values % 1 != 0, role, "is not a whole number")
    return values.astype(np.int64)


def repeats(*columns: Array) -> Bools:
    """The rows whose values in these columns all stand in an earlier row."""
    return pd.DataFrame(dict(enumerate(columns))).duplicated().to_numpy()


def times(table: Table, role: str, *, only_order: bool = False) -> Floats:
    """Seconds since 1970. A time with no zone is taken as UTC."""
    codes, names = pd.factorize(table[role])
    texts = [_ZONE_NAME.sub(lambda zone: _ZONES[zone[0]], name) for name in names]
    readings = [_seconds(texts, "ISO8601")]
    if np.isnan(readings[0]).any():
        marks = {match[1] for text in texts if (match := _YEAR_LAST.match(text))}
        # Nobody who writes dots puts the month first.
        day_first = [True] if marks == {"."} else [False, True] if marks else [False]
        readings = [_loose_seconds(texts, readings[0], each) for each in day_first]
    advice = "write dates as YYYY-MM-DD"
    return _agreed(table, role, [each[codes] for each in readings], "a time", advice, only_order)


def _loose_seconds(texts: list[str], known: Floats, day_first: bool) -> Floats:
    seconds, cells = known.copy(), np.array(texts, object)
    with warnings.catch_warnings(action="ignore"):  # pandas warns of each guess that it makes.
        guess = guess_datetime_format(cells[np.isnan(seconds).argmax()], dayfirst=day_first)
        for spelling in filter(None, (guess, "mixed")):
            unread = np.isnan(seconds)
            seconds[unread] = _seconds(list(cells[unread]), spelling, day_first)
    # pandas swaps day and month where they do not fit, but a column keeps to one order.
    for index, text in enumerate(texts):
        if _YEAR_LAST.match(text) and int(re.split(r"[./-]", text)[int(day_first)]) > 12:
            seconds[index] = np.nan
    return seconds


def _seconds(texts: list[str], spelling: str, day_first: bool = False) -> Floats:
    # pandas would read the words "now" and "today" off the clock.
    texts = [text if text[:1].isdigit() or not text.isalpha() else "" for text in texts]
    # pandas 2 gives an ISO time without a zone the zone of the one before, so those go first.
    zoned = [spelling == "ISO8601" and _ZONED.search(text) is not None for text in texts]
    order = np.argsort(zoned, kind="stable")
    texts = [texts[index] for index in order]
    stamps = pd.to_datetime(texts, format=spelling, dayfirst=day_first, errors="coerce", utc=True)
    seconds = np.empty(len(texts))
    seconds[order] = (stamps - pd.Timestamp(0, tz="UTC")).total_seconds()
    return seconds


def numbers_or_times(table: Table, role: str) -> Floats:
    """Values that only serve to put rows in order."""
    numeric = np.isfinite(number_readings(table[role][:200])).any(axis=0).mean() > 0.5
    return (numbers if numeric else times)(table, role, only_order=True)


def _agreed(
    table: Table, role: str, readings: list[Floats], kind: str, advice: str, only_order: bool
) -> Floats:
    """The one reading that fits every cell. Two that fit and differ are not guessed between."""
    whole = [reading for reading in readings if not np.isnan(reading).any()]
    if not whole:
        unread = min((np.isnan(reading) for reading in readings), key=np.count_nonzero)
        table.refuse(unread, role, f"is not {kind}, or is not spelt like the others")
    first, last = whole[0], whole[-1]
    same_order = np.array_equal(first.argsort(kind="stable"), last.argsort(kind="stable"))
    if not (only_order and same_order):
        table.refuse(first != last, role, f"can be read in two ways; {advice}")
    return first
