"""Parses times as seconds since 1970. The current time is never used, and no zone means UTC.

A zone may be an offset, or a name such as `CEST`. A name with several meanings, such as `CST` or
`IST`, is unreadable, and so is a time without its day, month and year. A number is an Excel date,
or else seconds, milliseconds, microseconds or nanoseconds since 1970, according to its size.
"""

import re
import warnings
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from crowd_gym.core.arrays import Array, Floats

_DAY = 86_400
_EXCEL_DAY_OF_1970 = 25_569
_LAST_EXCEL_DAY = 2_958_465
# The numeric time formats, as (lowest value, highest value, value at 1970, seconds per unit).
# The ranges span 1980 to 2100 or so and do not overlap, so a number's size gives its format.
_NUMERIC_FORMATS = {
    "Excel's date numbers (days since 1900)": (20_000, 80_000, _EXCEL_DAY_OF_1970, _DAY),
    "seconds since 1970": (3e8, 4.2e9, 0, 1),
    "milliseconds since 1970": (3e11, 4.2e12, 0, 1e-3),
    "microseconds since 1970": (3e14, 4.2e15, 0, 1e-6),
    "nanoseconds since 1970": (3e17, 4.2e18, 0, 1e-9),
}
_NUMBER = re.compile(r"[+-]?\d+(?:(?:[,. ]\d{3})+)?(?:[.,]\d+)?(?:[eE]\+?\d+)?")
_COMPACT_DATE = re.compile(r"(19|20|99)\d{6}(\d{4}|\d{6})?")
_ZONED = re.compile(r"\d[T ]\d[\d:.,]* *[Z+-]")
_YEAR_LAST = re.compile(r"(?<![\d./:-])(\d{1,2})([./-])(\d{1,2})[./-]\d{2,4}")
_CLOCK = re.compile(r"\d+:\d[\d:.,]*( *[ap]\.?m\.?)?( *[+-]\d[\d:]*)?|\d+ *[ap]\.?m\b", re.I)
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.I)
# Names that mean one zone only. CST, IST and BST each mean several.
_ZONES = {
    **{"PST": "-0800", "PDT": "-0700", "MST": "-0700", "MDT": "-0600", "EST": "-0500"},
    **{"EDT": "-0400", "WET": "+0000", "WEST": "+0100", "CET": "+0100", "CEST": "+0200"},
    **{"EET": "+0200", "EEST": "+0300", "JST": "+0900", "KST": "+0900", "AEST": "+1000"},
    **{"AEDT": "+1100", "NZST": "+1200", "NZDT": "+1300"},
}
_ZONE_NAME = re.compile(r"\b(?!(?:GMT|SAT|OCT|SEPT)\b)[A-Z]{2,4}T\b")
_GMT_OFFSET = re.compile(r"(?<![a-z/])(?:GMT|UTC) *([+-])(\d{1,2})(?::?(\d\d))?(?!\d)", re.I)
_NAME_AFTER_OFFSET = re.compile(r"( [+-]\d\d:?\d\d) +(?:[A-Z]{3,5}|\(.*\))$")


def is_number(text: str) -> bool:
    """Whether the text is a number, and not a compact date such as 20240302."""
    return bool(_NUMBER.fullmatch(text)) and not _COMPACT_DATE.fullmatch(text)


def numeric_times(numbers: Floats) -> tuple[Floats, list[str]]:
    """Converts numbers to times, or NaN. Also returns the names of the formats detected."""
    seconds = np.full(len(numbers), np.nan)
    kinds = []
    for kind, (low, high, zero, unit) in _NUMERIC_FORMATS.items():
        fits = (low <= numbers) & (numbers <= high)
        if unit == _DAY:
            fits |= np.floor(numbers) == _LAST_EXCEL_DAY  # People write 9999-12-31 for "never".
        # A fraction of a day seldom comes to a whole second.
        seconds[fits] = np.round((numbers[fits] - zero) * unit, 0 if unit == _DAY else 6)
        if fits.any():
            kinds.append(kind)
    return seconds, kinds


def text_times(texts: Array, *, only_order: bool = False) -> list[Floats]:
    """Returns one parse, or two if day and month could be swapped. Failures are NaN."""
    known = _seconds(texts, "ISO8601")
    known[[len(text) < len("20240302") for text in texts]] = np.nan
    unparsed = np.flatnonzero(np.isnan(known))
    if not unparsed.size:
        return [known]

    loose = np.array([_with_numeric_zone(text) for text in texts[unparsed]], object)
    whole = np.array([_has_full_date(text) for text in loose])
    # Bare times or months can order rows, if the column has nothing else.
    if not only_order or whole.any() or len(unparsed) < len(texts):
        loose[~whole] = ""

    dates = [_YEAR_LAST.search(text) for text in loose]
    swappable = np.array([date is not None for date in dates])
    known[unparsed[~swappable]] = _loose_seconds(loose[~swappable], day_first=False)

    parses = []
    for day_first in _day_first_options({date[2] for date in dates if date}):
        # pandas swaps day and month where they do not fit, but a column keeps to one order.
        month_group = 3 if day_first else 1
        fits = np.array([date is not None and int(date[month_group]) <= 12 for date in dates])
        parse = known.copy()
        parse[unparsed[fits]] = _loose_seconds(loose[fits], day_first)
        parses.append(parse)
    return parses or [known]


def _day_first_options(separators: set[str]) -> list[bool]:
    """Returns the values of `day_first` to try, for dates that end in the year."""
    if not separators:
        return []
    if separators == {"."}:  # Nobody who writes dots puts the month first.
        return [True]
    return [False, True]


def _with_numeric_zone(text: str) -> str:
    """Rewrites the time zone as an offset, or returns "" if the zone is ambiguous.

    Without this, dateutil would read GMT+2 as two hours behind UTC.
    """
    text = _GMT_OFFSET.sub(lambda zone: f" {zone[1]}{zone[2]:0>2}{zone[3] or '00'}", text)
    text = _NAME_AFTER_OFFSET.sub(r"\1", " ".join(text.split()))
    text = _ZONE_NAME.sub(lambda zone: _ZONES.get(zone[0], zone[0]), text)
    return "" if _ZONE_NAME.search(text) else text


def _has_full_date(text: str) -> bool:
    numbers = re.findall(r"\d+", _CLOCK.sub(" ", text))
    parts_needed = 2 if _MONTH.search(text) else 3
    is_compact = any(len(number) >= 7 for number in numbers)
    return len(numbers) >= parts_needed or is_compact


def _loose_seconds(texts: Array, day_first: bool) -> Floats:
    seconds = np.full(len(texts), np.nan)
    with warnings.catch_warnings(action="ignore"):  # pandas warns of each guess that it makes.
        guesses = (guess_datetime_format(text, dayfirst=day_first) for text in texts[:20] if text)
        guess = next(filter(None, guesses), None)
        time_formats = [guess, "mixed"] if guess else ["mixed"]
        for time_format in time_formats:
            unparsed = np.isnan(seconds)
            seconds[unparsed] = _seconds(texts[unparsed], time_format, day_first)
    return seconds


def _seconds(cells: Array, time_format: str, day_first: bool = False) -> Floats:
    # pandas would read the words "now" and "today" off the clock.
    texts = ["" if text.isalpha() else text for text in cells]
    # pandas 2 gives an ISO time without a zone the zone of the one before, so those go first.
    zoned = [time_format == "ISO8601" and _ZONED.search(text) is not None for text in texts]
    order = np.argsort(zoned, kind="stable")
    texts = [texts[index] for index in order]
    stamps = pd.to_datetime(
        texts, format=time_format, dayfirst=day_first, errors="coerce", utc=True
    )
    # Nanoseconds end in 2262, and pandas 2 has no other unit for text.
    near = (stamps.year > 1700) & (stamps.year < 2262)
    seconds = np.full(len(texts), np.nan)
    seconds[near] = (stamps[near] - pd.Timestamp(0, tz="UTC")).total_seconds()
    if time_format == "ISO8601":
        seconds[~near] = [_distant_future_seconds(texts[index]) for index in np.flatnonzero(~near)]
    far = np.flatnonzero(stamps.year >= 2262)
    seconds[far] = [stamp.timestamp() for stamp in stamps[far]]
    return seconds[np.argsort(order)]


def _distant_future_seconds(text: str) -> float:
    """Parses a date beyond pandas' range. Very early dates such as 0001-01-01 mean missing."""
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        if moment.year > 1700:
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return np.nan
