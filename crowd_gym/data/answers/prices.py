"""Reads each worker's price per answer from a column of the table of answers.

`$0.05`, `0,05 €` and `USD 0.05` are all accepted. Blank cells are left out of the mean.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from crowd_gym.core.checks import invalid_value
from crowd_gym.data.answers.column_roles import ROLES, normalise_columns
from crowd_gym.data.answers.proposals import proposing_mappings
from crowd_gym.data.answers.reading import answer_files, read_answer_table
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes, load_once
from crowd_gym.data.tables.table import Renames, Table, heading_key

MAX_PRICE = 1_000_000
_SIGNS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}
_CURRENCY = re.compile(r"US\$|[$€£¥₹]|USD|EUR|GBP|JPY|INR|CHF|CAD|AUD|CNY", re.IGNORECASE)


def load_prices(path: str, columns: Renames | None, heading: str) -> dict[str, float]:
    """Loads each worker's mean price.

    Args:
        path: The `data` argument of an env.
        columns: The user's heading or position for each role, or `None` to detect them.
        heading: The heading of the price column.

    Returns:
        The mean price by worker name. Workers whose prices are all blank are left out.

    Raises:
        InputError: If the column is missing, a price is invalid, or the currencies differ.
    """
    files = answer_files(path)
    named = normalise_columns(columns)
    renames: Renames = {role: None for role in ROLES if role != "worker"}
    if "worker" in named:
        renames = {**renames, "worker": named["worker"]}
    cache_key = ("prices", heading, *renames.items())

    def trial(mapping: Renames) -> None:
        worker = {role: name for role, name in mapping.items() if role == "worker"}
        _read(files, {**renames, **worker}, heading, [])

    with proposing_mappings(named, trial):
        prices = load_once(files, cache_key, lambda notes: _read(files, renames, heading, notes))
    return dict(prices)


def _read(files: list[Path], renames: Renames, heading: str, notes: Notes) -> dict[str, float]:
    # The heading serves as the role, so that messages name the column as the user does.
    table = read_answer_table(files, renames, [], extra_heading=heading)
    file = table.path
    if heading not in table or heading_key(heading) in ("", "worker"):
        others = ", ".join(repr(other[:30]) for other in table.unused_headings[:20])
        raise invalid_value(
            "prices", heading, f"a heading in {file}, which has {others or 'no other'}"
        )

    table = table.drop_rows(table["worker"] == "", "have no worker", [])
    worker_count = len(set(table["worker"]))
    blank = cells.missing(table[heading])
    table = table.drop_rows(blank, f"have no {heading} from the mean prices", notes)

    table = _in_one_currency(table, heading)
    prices = cells.numbers(table, heading)
    table.raise_if(prices < 0, heading, "is negative")
    table.raise_if(prices > MAX_PRICE, heading, f"is over the limit of {MAX_PRICE:,}")

    each = pd.Series(prices).groupby(table["worker"]).agg(["mean", "min", "max"])
    varied = each[each["min"] < each["max"]]
    if len(varied):
        notes.append(
            f"{file}: {heading} varies for {len(varied):,} of {worker_count:,} workers (for "
            f"{varied.index[0]!r}, from {varied['min'].iloc[0]:g} to {varied['max'].iloc[0]:g}), "
            "so each is paid their mean"
        )
    if unpriced := worker_count - len(each):
        notes.append(
            f"{file}: {unpriced:,} of {worker_count:,} workers have no {heading} in any row, "
            "so they are paid the default price"
        )
    # The mean of equal prices can differ from them in its last digit.
    means = each["mean"].clip(each["min"], each["max"])
    return {str(worker): float(price) for worker, price in means.items()}


def _currency_sign(text: str) -> str:
    """Returns the cell's currency in one spelling, or "" if it names none."""
    found = _CURRENCY.search(text)
    if found is None:
        return ""
    mark = found[0].upper()
    return _SIGNS.get(mark, mark)


def _in_one_currency(table: Table, role: str) -> Table:
    """Strips the currency from each cell. Raises if the column mixes currencies."""
    codes, texts = pd.factorize(table[role])
    signs = np.array([_currency_sign(text) for text in texts])
    first = next(filter(None, signs), "")
    table.raise_if(
        ((signs != "") & (signs != first))[codes], role, f"is not in {first}, as others are"
    )
    table.raise_if(
        np.array(["%" in text for text in texts])[codes], role, "is a percentage, not a price"
    )
    bare = np.array([_CURRENCY.sub("", text).strip() or text for text in texts], object)
    return table.with_columns(**{role: bare[codes]})
