"""Converts the text of labels and truths to class codes, and warns about doubtful values."""

import re

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Bools, Floats, Ints
from crowd_gym.data.answers.proposals import MappingNeededError
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.table import Table

UNKNOWN = -1
_BETWEEN_TRUTHS = re.compile(r"\s*[\n|;,]\s*")
_MIN_RATINGS = 5
_TRUTH_VALUES = {"true": "1", "false": "0"}
_ZERO_FRACTION = re.compile(r"\.0+$")
# A label is common if it has at least this many uses and this share of the answers.
_COMMON_USES = 3
_COMMON_SHARE = 0.05


def missing_labels(table: Table, role: str = "label") -> Bools:
    """Returns which cells hold no answer. In a platform's export, `None` and `N/A` are options."""
    if table.is_export:
        return cells.among(table[role], {"", "na", "nan", "null"})
    missing = cells.missing(table[role])
    if role == "label":  # Programs write `None`, and people name a class `none`.
        missing[missing] = table[role][missing] != "none"
    return missing


def merge_case_variants(table: Table, role: str, notes: Notes) -> Table:
    """Merges values that differ only in case, using the most common spelling."""
    codes, names = cells.encode(table[role])
    rarest_first = np.bincount(codes).argsort(kind="stable")
    usual = {names[code].casefold(): names[code] for code in rarest_first}
    if rare := [name for name in names if name != usual[name.casefold()]]:
        notes.append(
            f"{table.path}: merged values of {role} that differ only in case, such as "
            f"{rare[0]!r} and {usual[rare[0].casefold()]!r}"
        )
    return table.with_columns(
        **{role: np.array([usual[name.casefold()] for name in names], object)[codes]}
    )


def merge_accepted_answers(table: Table, notes: Notes) -> Table:
    """Where a truth lists several accepted answers, maps each to the alphabetically first."""
    labels = {name.casefold() for name in pd.unique(table["label"])}
    classes = labels | {name.casefold() for name in pd.unique(table["truth"])}
    accepted = {}
    for truth in pd.unique(table["truth"]):
        parts = _BETWEEN_TRUTHS.split(truth)
        is_a_list = "\n" in truth or all(part.casefold() in classes for part in parts)
        if len(parts) > 1 and is_a_list and truth.casefold() not in labels:
            accepted[truth] = parts
    if not accepted or any("\n" in label for label in labels):
        return table

    label = table["label"].copy()
    truth = table["truth"].copy()
    rows = np.flatnonzero(pd.Series(truth, dtype=object).isin(accepted))
    for row in rows:
        parts = accepted[truth[row]]
        truth[row] = min(parts)
        if label[row].casefold() in map(str.casefold, parts):
            label[row] = truth[row]
    notes.append(
        f"{table.path}: in {len(rows):,} rows the truth lists several answers, such as "
        f"{next(iter(accepted.values()))}; each counts as correct, and is replayed as the "
        "alphabetically first"
    )
    return table.with_columns(label=label, truth=truth)


def encode_classes(table: Table) -> tuple[Ints, Ints, tuple[str, ...]]:
    """Returns the label codes, the truth codes (`UNKNOWN` if empty) and the class names."""
    given = table["truth"] != ""
    codes, names = cells.encode(np.concatenate([table["label"], table["truth"][given]]))
    label_names, true_names = (
        [names[code] for code in np.flatnonzero(np.bincount(part))]
        for part in np.split(codes, [len(given)])
    )
    merged, classes = cells.encode(_canonical_names(names, label_names, true_names))
    label = merged[codes[: len(given)]]
    truth = np.full(len(given), UNKNOWN)
    truth[given] = merged[codes[len(given) :]]

    if len(true_names) > 1 and not np.isin(label, truth).any():
        cause = table.row_error(
            0, f"no label (such as {table['label'][0]!r}) matches a truth: {true_names[:5]}"
        )
        if table.is_export or "truth" in table.guessed:
            raise MappingNeededError(cause, "to infer the truth instead", {"truth": None})
        raise cause
    return label, truth, classes


def _canonical_names(names: tuple[str, ...], labels: list[str], truths: list[str]) -> Array:
    """Returns the class of each name.

    `yes` is `Yes`, unless two truths differ only in case. `1.0` is always `1`. Other spellings of
    one number, such as `1.10` and `1.1`, are merged only if no column has two such spellings.
    """
    folded = {name.casefold(): name for name in truths}
    if len(folded) < len(truths):
        folded = {}

    point, comma = cells.parse_number_variants(np.array(names, object))
    values = zip(names, np.where(np.isnan(point), comma, point), strict=True)
    numbers = {name: f"{value:.15g}" for name, value in values if abs(value) < 1e15}
    written = {name: _ZERO_FRACTION.sub("", name.replace(",", ".")) for name in numbers}
    for column in (labels, truths):
        spellings = {(numbers[name], written[name]) for name in column if name in numbers}
        if len(spellings) > len(dict(spellings)):
            numbers = {
                name: number if written[name] == number else name
                for name, number in numbers.items()
            }
            break

    classes = [numbers.get(name) or folded.get(name.casefold(), name) for name in names]
    return np.array(_with_truth_values_merged(classes, set(numbers.values())), object)


def _with_truth_values_merged(classes: list[str], numbers: set[str]) -> list[str]:
    """Makes `True`, `TRUE` and `1` one class, and likewise `False` and `0`.

    One further number may stand for "unsure". Among more, 0 and 1 are numbers like the others.
    """
    words = {as_number(name): name for name in classes if name.casefold() in _TRUTH_VALUES}
    has_other_numbers = len(numbers - {"0", "1"}) > 1
    return [
        name if has_other_numbers and name in numbers else words.get(as_number(name), name)
        for name in classes
    ]


def as_number(label: str) -> str:
    """Returns "1" for `True` or `1.0`, "0" for `False` or `0.0`, and other labels as they are."""
    return _TRUTH_VALUES.get(label.casefold()) or _ZERO_FRACTION.sub("", label)


def warn_if_never_true(
    table: Table, label: Ints, truth: Ints, classes: tuple[str, ...], notes: Notes
) -> None:
    """Warns of common labels that are the truth of no task, since they may not be answers."""
    uses = np.bincount(label, minlength=len(classes))
    uses[truth] = 0
    common = np.flatnonzero(uses >= max(_COMMON_USES, _COMMON_SHARE * len(label)))
    if len(common):
        listed = ", ".join(f"{classes[code][:40]!r} ({uses[code]:,})" for code in common)
        notes.append(
            f"{table.path}: some common labels are never a truth, so they always count as wrong: "
            f"{listed} of {len(label):,} answers; check that they are answers, and are spelt as "
            "the truths are"
        )


def check_one_truth(table: Table, task: Ints, truth: Ints) -> None:
    """Raises `InputError` if two rows give different truths for the same task."""
    known = np.flatnonzero(truth != UNKNOWN)
    first_rows = np.zeros(task.max() + 1, np.int64)
    first_rows[task[known][::-1]] = known[::-1]
    differs = (truth != UNKNOWN) & (truth != truth[first_rows[task]])
    if differs.any():
        earlier = table.rows[first_rows[task[differs.argmax()]]]
        table.raise_if(differs, "task", f"has another truth in row {earlier}")


def _errors_are_small(labels: Floats, truths: Floats) -> bool:
    """Whether wrong labels are much nearer to their own truths than to random ones."""
    shuffled = np.random.default_rng(0).permutation(truths)
    random_errors = np.abs(labels - shuffled)[labels != shuffled]
    if not len(random_errors):
        return False
    errors = np.abs(labels - truths)[labels != truths]
    return bool(errors.mean() < 0.7 * random_errors.mean())


def warn_if_ratings(
    table: Table, label: Ints, truth: Ints, classes: tuple[str, ...], notes: Notes
) -> None:
    """Warns if the labels look like ratings: they have fractions, or errors are near the truth."""
    values = cells.parse_number_variants(np.array(classes, object))[0]
    if len(classes) < _MIN_RATINGS or np.isnan(values).any() or (label == truth).all():
        return
    has_fractions = (values % 1 != 0).any()
    if has_fractions or _errors_are_small(values[label], values[truth]):
        notes.append(
            f"{table.path}: its {len(classes):,} labels, from {values.min():g} to "
            f"{values.max():g}, "
            "look like ratings on a scale, but only an exact match counts as right; to count near "
            'ones, add a column of 1 and 0 and name it with columns={"correct": "HEADING"}'
        )
