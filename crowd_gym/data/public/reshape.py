"""Converts the source files of each public set of labels into a table of answers.

Each set goes into `labels/NAME` in the data folder:

- `trivia` has `worker,task,label,truth,category,order`. Each question's options are lettered in a
  fixed, shuffled order.
- `dot_patterns` has `worker,order,correct,category`, where the category is the person's difficulty
  condition.
- `cebab` has `worker,task,label`, with `model_` before the language models' names.
- `bluebird`, `rte` and `dog` have `label.csv` and `truth.csv`, as published.
"""

import csv
import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np

# The heading, and then the answers.
Rows = Iterator[Sequence[object]]
_OPTIONS = ("CORRECT", "INCORRECT1", "INCORRECT2", "INCORRECT3")
_TRIVIA_SETS = 16
_QUESTIONS_PER_SET = 12
_LETTER_SEED = 1


def reshape(name: str, originals: list[Path], folder: Path) -> None:
    """Writes `answers.csv`, or copies the originals of a set that loads as it is."""
    folder.mkdir()
    if name not in RECIPES:
        for original in originals:
            shutil.copyfile(original, folder / original.name)
        return
    with (folder / "answers.csv").open("w", encoding="utf-8", newline="") as file:
        rows = RECIPES[name]({original.name: original for original in originals})
        csv.writer(file, lineterminator="\n").writerows(rows)


def read_csv_records(path: Path) -> list[dict[str, str]]:
    """Reads a UTF-8 CSV file as one dictionary per row."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _trivia(files: dict[str, Path]) -> Rows:
    """People are numbered by their row, so that no MTurk id is kept."""
    questions = {row["QID"]: row for row in read_csv_records(files["trivia_questions.csv"])}
    # The original lists the right option first. Unshuffled, every truth would be A.
    rng = np.random.default_rng(_LETTER_SEED)
    letters = {
        (key, question[_OPTIONS[option]].strip()): letter
        for key, question in questions.items()
        for letter, option in zip("ABCD", rng.permutation(len(_OPTIONS)), strict=True)
    }
    places = list(product(range(1, _TRIVIA_SETS + 1), range(1, _QUESTIONS_PER_SET + 1)))

    yield "worker", "task", "label", "truth", "category", "order"
    for number, person in enumerate(read_csv_records(files["results.csv"])):
        for order, (group, place) in enumerate(places, 1):
            key = person[f"Answer.{group}-{place}-Q"]
            chosen = person[f"Answer.{group}-{place}-A"]
            question = questions[key]
            label = letters[key, chosen.strip()]
            truth = letters[key, question["CORRECT"].strip()]
            yield f"w{number:03}", f"q{key}", label, truth, question["SUBCATEGORY"], order


def _dot_patterns(files: dict[str, Path]) -> Rows:
    """A file is one person. Its first column is 1 in the trials that had feedback."""
    yield "worker", "order", "correct", "category"
    for number, name in enumerate(sorted(files)):
        condition = name.split("_")[1].removeprefix("cond")
        trials = (line.split() for line in files[name].read_text("ascii").splitlines())
        with_feedback = (trial for trial in trials if trial[:1] == ["1"])
        for order, trial in enumerate(with_feedback, 1):
            yield f"w{number:03}", order, trial[8], f"condition{condition}"


def _cebab(files: dict[str, Path]) -> Rows:
    yield "worker", "task", "label"
    for prefix, name in (("", "human_annotations.json"), ("model_", "llm_annotations.json")):
        for worker, labels in json.loads(files[name].read_bytes()).items():
            yield from ((prefix + worker, task, label) for task, label in labels.items())


RECIPES: dict[str, Callable[[dict[str, Path]], Rows]] = {
    "trivia": _trivia,
    "dot_patterns": _dot_patterns,
    "cebab": _cebab,
}
