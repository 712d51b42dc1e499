"""Each worker's accuracy in each category, from crowd answers.

A missing skill is estimated with `fill_gaps=True`, and also if no worker would otherwise remain.
"""

from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.config import MAX_CATEGORIES
from crowd_gym.data.answers.loading import Answers, load_answers
from crowd_gym.data.answers.reading import answer_files
from crowd_gym.data.tables.files import Notes, load_once
from crowd_gym.data.tables.table import Renames

_MAX_SKILLS = 200_000_000
# A worker's advantage is shrunk as if they had given this many more answers, all of them average.
_PRIOR_ANSWERS = 5
_CATEGORY_ADVICE = 'name one with columns={"category": "HEADING"}'


class Skills(NamedTuple):
    """The category names, each worker's accuracy in each, and each worker's number of answers."""

    categories: tuple[str, ...]
    accuracy: Floats  # (worker, category)
    answers: Ints  # (worker)


def load_skills(path: str, columns: Renames | None, fill_gaps: bool = False) -> Skills:
    """Estimates each worker's accuracy in each category.

    Args:
        path: The `data` argument of an env. Without a category column, the true classes are the
            categories.
        columns: The user's heading or position for each role, or `None` to detect them.
        fill_gaps: Whether to keep workers who have no answers in some category, and estimate those
            skills. This is also done if no worker has answers in every category.

    Returns:
        The skills of the workers who are kept.

    Raises:
        InputError: If the files cannot be read as answers, give no categories, or give too many.
    """
    answers = load_answers(path, columns, unused=("order",))
    cache_key = ("skills", repr(columns), fill_gaps)
    return load_once(answer_files(path), cache_key, lambda notes: _tally(answers, fill_gaps, notes))


def _tally(answers: Answers, fill_gaps: bool, notes: Notes) -> Skills:
    category, names = _categories(answers, notes)
    categories = len(names)
    answered_pairs = np.unique(answers.worker * categories + category)
    complete = np.bincount(answered_pairs // categories) == categories
    keeps_everyone = fill_gaps or not complete.any()
    kept = np.ones_like(complete) if keeps_everyone else complete
    size = kept.sum() * categories
    if size > _MAX_SKILLS:
        raise answers.file_error(
            f"its number of workers times categories is over the limit of {_MAX_SKILLS:,}"
        )

    rows = kept[answers.worker]
    kept_worker = (kept.cumsum() - 1)[answers.worker[rows]]
    pair = kept_worker * categories + category[rows]
    counts = np.bincount(pair, minlength=size).reshape(-1, categories)
    correct = np.bincount(pair, answers.correct[rows], minlength=size).reshape(-1, categories)

    lacking = (
        f"{(~complete).sum():,} of {len(complete):,} workers who lack answers in some category"
    )
    if not kept.all():
        notes.append(f"{answers.path}: left out {lacking}; fill_gaps=True estimates those skills")
    elif not complete.all():
        notes.append(
            f"{answers.path}: for {lacking}, estimated those {(counts == 0).sum():,} of "
            f"{counts.size:,} skills from the worker's other answers and the category's mean"
        )
    accuracy = np.where(
        counts > 0, correct / np.maximum(counts, 1), _estimated_accuracy(counts, correct)
    )
    return Skills(names, accuracy, counts.sum(axis=1).astype(np.int64))


def _categories(answers: Answers, notes: Notes) -> tuple[Ints, tuple[str, ...]]:
    if answers.category is not None:
        category = answers.category
        names = answers.categories
    elif answers.truth is not None:
        present, category = np.unique(answers.truth, return_inverse=True)
        names = tuple(answers.classes[code] for code in present)
    else:
        raise answers.file_error(
            f"it needs a column for category, or label and truth; {_CATEGORY_ADVICE}"
        )
    if len(names) > MAX_CATEGORIES:
        raise answers.file_error(
            f"its {len(names):,} categories are over the limit of {MAX_CATEGORIES:,}; "
            f"{_CATEGORY_ADVICE}"
        )
    if len(names) == 1:
        notes.append(
            f"{answers.path}: it has the single category {names[0]!r}, so there is nothing for an "
            f"agent to choose between; {_CATEGORY_ADVICE}"
        )
    return category, names


def _estimated_accuracy(counts: Array, correct: Array) -> Floats:
    """The category's mean accuracy, plus the worker's advantage over the means elsewhere."""
    category_mean = correct.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    advantage = (correct - counts * category_mean).sum(axis=1) / (
        counts.sum(axis=1) + _PRIOR_ANSWERS
    )
    return np.asarray(np.clip(category_mean + advantage[:, None], 0, 1))
