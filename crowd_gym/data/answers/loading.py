"""`load_answers`: crowd answers from any supported format, validated and encoded as integers."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from crowd_gym.core.arrays import Bools, Floats, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.data.answers.classes import merge_case_variants
from crowd_gym.data.answers.column_roles import normalise_columns
from crowd_gym.data.answers.ordering import answer_order
from crowd_gym.data.answers.plausibility import (
    SAME_FOR_ALL,
    is_free_text,
    label_doubt,
    never_differ,
)
from crowd_gym.data.answers.proposals import MappingNeededError, proposing_mappings
from crowd_gym.data.answers.reading import answer_files, read_answer_table
from crowd_gym.data.answers.truths import REPEATED, labels_with_truth
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes, load_once
from crowd_gym.data.tables.grid import SAMPLE_ROWS
from crowd_gym.data.tables.table import Renames, Table

# A proposal is dropped if it leaves out this many repeats for each answer that it keeps.
_MANY_REPEATS = 0.5


@dataclass(frozen=True)
class Answers:
    """Arrays with one entry per answer. Codes index the sorted names; absent columns are `None`."""

    path: Path
    workers: tuple[str, ...]
    worker: Ints
    correct: Bools
    classes: tuple[str, ...] = ()
    label: Ints | None = None
    truth: Ints | None = None
    task: Ints | None = None
    categories: tuple[str, ...] = ()
    category: Ints | None = None
    order: Floats | None = None
    # Which truths came from the file. The others are inferred from the labels.
    given: Bools | None = None
    # The heading of each role, the other headings, and the list that ends an error message.
    headings: dict[str, str] = field(default_factory=dict)
    unused_headings: tuple[str, ...] = ()
    headings_message: str = ""
    # The number of rows left out for each cause. Each cause completes "rows that ...".
    left_out: dict[str, int] = field(default_factory=dict)

    @property
    def inferred(self) -> bool:
        """Whether the file has no truth at all."""
        return self.given is not None and not self.given.any()

    def file_error(self, cause: str) -> InputError:
        """Builds an error that gives the file, the cause and the headings."""
        return InputError(f"{self.path}: {cause}; {self.headings_message}")


def load_answers(path: str, columns: Renames | None, unused: tuple[str, ...] = ()) -> Answers:
    """Loads and validates crowd answers. The result is cached until the files change.

    Args:
        path: The `data` argument of an env, as `resolve_path` accepts it.
        columns: The user's heading or position for each role, or `None` to detect them.
        unused: Roles that are neither read nor validated.

    Returns:
        The answers. Truths that the files lack are inferred from the labels.

    Raises:
        InputError: If the files cannot be read as answers.
    """
    files = answer_files(path)
    named = normalise_columns(columns)
    renames = {**named, **dict.fromkeys(unused)}
    cache_key = ("answers", *sorted(renames.items()))

    def trial(mapping: Renames) -> None:
        answers = _read(files, {**mapping, **dict.fromkeys(unused)}, [])
        _check_proposed(answers, mapping.keys() - named.keys(), "label" in named)

    with proposing_mappings(named, trial):
        return load_once(files, cache_key, lambda notes: _read(files, renames, notes))


def _check_proposed(answers: Answers, proposed: set[str], is_label_named: bool) -> None:
    """Raises `InputError` if what a proposed mapping loads does not look like answers."""
    repeats = answers.left_out.get(REPEATED, 0)
    if "worker" in proposed and repeats > _MANY_REPEATS * len(answers.worker):
        raise InputError(f"{repeats:,} rows {REPEATED}")
    if answers.label is None or answers.task is None or not answers.inferred or is_label_named:
        return
    heading = answers.headings["label"]
    labels = [answers.classes[code] for code in answers.label[:SAMPLE_ROWS]]
    if doubt := label_doubt(heading, labels):
        raise InputError(f"{heading!r} {doubt}")
    may_be_input = "label" in proposed or is_free_text(answers.classes)
    if may_be_input and never_differ(answers.task[:SAMPLE_ROWS].tolist(), labels):
        raise InputError(f"{heading!r} {SAME_FOR_ALL}")


def _read(files: list[Path], renames: Renames, notes: Notes) -> Answers:
    table = read_answer_table(files, renames, notes)
    has_truth = "truth" in table and not cells.missing(table["truth"]).all()
    is_labelled = "label" in table and (has_truth or "correct" not in table)
    if is_labelled:
        table = table.without_roles("correct")
    elif "correct" in table:
        table = table.without_roles("label", "truth")
    else:
        raise table.file_error(
            'it needs a column for label or for correct; name one with columns={"label": "HEADING"}'
        )
    _check_single_workers(table)
    table = _drop_incomplete_rows(table, notes, infers_truth=is_labelled and not has_truth)

    if is_labelled:
        table, label, truth, classes, given = labels_with_truth(table, notes)
        worker, workers = cells.encode(table["worker"])
        answers = Answers(
            table.path, workers, worker, label == truth, classes, label, truth, given=given
        )
    else:
        worker, workers = cells.encode(table["worker"])
        answers = Answers(table.path, workers, worker, cells.flags(table, "correct"))
    return replace(
        _with_optional_roles(answers, table, notes),
        headings=table.headings,
        unused_headings=table.unused_headings,
        headings_message=table.headings_message,
        left_out=table.left_out,
    )


def _drop_incomplete_rows(table: Table, notes: Notes, *, infers_truth: bool) -> Table:
    for role in ("worker", "task", "category"):
        if role in table:
            blank = table[role] == ""
            _check_guess(table, role, blank)
            table = table.drop_rows(blank, f"have no {role}", notes)

    # Inference needs every row, so an incomplete order is dropped instead of its blank rows.
    if infers_truth and "order" in table and not _is_readable(table):
        table = table.without_roles("order")

    for role in ("order", "correct"):
        if role in table:
            blank = cells.missing(table[role])
            _check_guess(table, role, blank)
            table = table.drop_rows(blank, f"have no value for {role}", notes)
    return table


def _check_single_workers(table: Table) -> None:
    # A list in JSON or in a DataFrame has become lines of one cell.
    if table.separator is None and any("\n" in name for name in set(table["worker"])):
        is_list = np.array(["\n" in name for name in table["worker"]])
        table.raise_if(is_list, "worker", "is a list, but no column lists a label for each worker")


def _with_optional_roles(answers: Answers, table: Table, notes: Notes) -> Answers:
    """Adds whichever of the task, the category and the order the table has."""
    if "task" in table:
        answers = replace(answers, task=cells.encode(table["task"])[0])
    if "category" in table:
        merged = merge_case_variants(table, "category", notes)
        category, categories = cells.encode(merged["category"])
        answers = replace(answers, category=category, categories=categories)
    if "order" in table:
        answers = replace(answers, order=answer_order(table, answers.worker, notes))
    return answers


def _check_guess(table: Table, role: str, blank: Bools) -> None:
    """Raises if answers would be left out for lack of a value in an optional, guessed column."""
    is_graded = "truth" in table or "correct" in table
    is_optional = role in ("category", "order") or (role == "task" and is_graded)
    if is_optional and role in table.guessed:
        answers = table["label" if "label" in table else "correct"]
        if lost := int((blank & ~cells.missing(answers)).sum()):
            cause = table.file_error(
                f"{table.headings[role]!r} may be the {role}, but {lost:,} answers have no value "
                f"for it; naming it as the {role} would leave them out"
            )
            raise MappingNeededError(cause, "to keep them", {role: None})


def _is_readable(table: Table) -> bool:
    with suppress(InputError):
        cells.numbers_or_times(table, "order")
        return True
    return False
