"""Each worker's accuracy in each category, from crowd answers."""

from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.config import MAX_CATEGORIES
from crowd_gym.core.errors import InputError
from crowd_gym.data.answers.loading import Answers, answer_files, load_answers
from crowd_gym.data.tables.files import Notes, load_once
from crowd_gym.data.tables.table import Renames


class Skills(NamedTuple):
    categories: tuple[str, ...]
    accuracy: Floats  # (worker, category)
    answers: Ints  # (worker)


def load_skills(path: str, columns: Renames | None) -> Skills:
    """Without a category column, the true classes serve. Workers who lack one are left out."""
    answers = load_answers(path, columns, unused=("order",))
    purpose = ("skills", repr(columns))
    return load_once(answer_files(path), purpose, lambda notes: _tally(answers, notes))


def _tally(answers: Answers, notes: Notes) -> Skills:
    if answers.category is not None:
        category, names = answers.category, answers.categories
    elif answers.truth is not None:
        present, category = np.unique(answers.truth, return_inverse=True)
        names = tuple(answers.classes[code] for code in present)
    else:
        raise InputError(f"{answers.path}: it needs a column for category, or label and truth")
    if len(names) > MAX_CATEGORIES:
        raise InputError(
            f"{answers.path}: its {len(names):,} categories are past the limit of "
            f"{MAX_CATEGORIES:,}"
        )
    pairs, pair, counts = np.unique(
        answers.worker * len(names) + category, return_inverse=True, return_counts=True
    )
    complete = np.bincount(pairs // len(names)) == len(names)
    if not complete.any():
        raise InputError(
            f"{answers.path}: no worker has answers in all {len(names)} categories "
            f"({', '.join(names[:8])}), so skills cannot be compared"
        )
    if not complete.all():
        notes.append(
            f"{answers.path}: left out {(~complete).sum():,} of {len(complete):,} workers who "
            "lack answers in some category"
        )
    kept = complete[pairs // len(names)]
    accuracy = (np.bincount(pair, answers.correct) / counts)[kept].reshape(-1, len(names))
    return Skills(names, accuracy, counts[kept].reshape(-1, len(names)).sum(axis=1))
