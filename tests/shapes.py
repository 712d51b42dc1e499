"""Writes known answers in each shape that the reader supports, with columns that may mislead it.

A shape takes a `Crowd` and returns the text of each file by its name.
"""

import ast
import json
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from crowd_gym import DataWarning, InputError
from crowd_gym.data.answers import load_answers

CLASSES = (["elm", "oak"], ["0", "1"], ["1", "2", "3"], ["not sure", "too long", "fine"])
JUDGES = ("claude-3", "gemini", "gpt-4o", "llama-70b", "qwen2")
PEOPLE = ("ann", "bo", "cy", "di", "ed")


class Crowd(NamedTuple):
    # One row for each answer, with the columns `worker`, `task` and `label`.
    answers: pd.DataFrame
    # Misleading columns, with a row for each answer and with a row for each task.
    of_answers: pd.DataFrame
    of_tasks: pd.DataFrame

    def long(self, *headings):
        """Returns a row for each answer, with these headings for the worker, task and label."""
        table = self.answers.set_axis(headings or self.answers.columns, axis=1)
        more = self.of_answers.join(self.of_tasks.loc[self.answers.task].reset_index(drop=True))
        return table.join(more.drop(columns=table.columns, errors="ignore"))

    def votes(self):
        """Returns a row for each task, and a column for each worker."""
        return self.answers.pivot(index="task", columns="worker", values="label")

    def lists(self, join=list):
        """Returns a row for each task, with its workers and their labels in two lists."""
        grouped = self.answers.groupby("task").agg(lambda cells: join(list(cells)))
        return grouped.set_axis(["annotators", "annotations"], axis=1).join(self.of_tasks)


def crowd(seed, workers=PEOPLE, misleading=True):
    """Returns the answers of five workers to 24 tasks, each task's in a random order."""
    rng = np.random.default_rng(seed)
    classes = CLASSES[seed % len(CLASSES)]
    rows = [
        (str(worker), f"t{task:02}", truth if rng.random() < 0.7 else str(rng.choice(classes)))
        for task, truth in enumerate(classes * (24 // len(classes)))
        for worker in rng.permutation(workers)
    ]
    answers = pd.DataFrame(rows, columns=["worker", "task", "label"], dtype=object)

    size = len(answers)
    of_answers = {
        str(rng.choice(["result", "status"])): rng.choice(["SUBMITTED", "APPROVED"], size),
        "seconds": rng.integers(5, 45, size),
        "speed": rng.integers(10, 400, size) / 8,
        "output": [f"my reason is number {row}" for row in range(size)],
        "screen": rng.choice(["small", "wide"], size),
    }
    counts = pd.crosstab(answers.task, answers.label)
    text = str(rng.choice(["response", "answer", "output", "text", "annotation"]))
    of_tasks = [
        counts.div(len(workers)).set_axis([f"label_{n}" for n in range(len(classes))], axis=1),
        counts.add_prefix("as "),
        pd.DataFrame({text: [f"a reply to {task}" for task in counts.index]}, counts.index),
        pd.DataFrame({"system": [*"xyz"] * 8}, counts.index),
    ]
    share = 0.5 if misleading else 0
    of_answers = {name: cells for name, cells in of_answers.items() if rng.random() < share}
    of_tasks = pd.concat([counts[[]], *(t for t in of_tasks if rng.random() < share)], axis=1)
    of_answers = pd.DataFrame(of_answers, answers.index)
    return Crowd(answers, of_answers.drop(columns=of_tasks.columns, errors="ignore"), of_tasks)


def csv(table, **options):
    return table.to_csv(index=False, **options)


def by_worker(crowd, name, *headings, **constants):
    """Writes each worker's answers to a file, with no column that tells the workers apart."""
    table = crowd.long("worker", *headings).assign(**constants)
    return {name.format(w): csv(rows.drop(columns="worker")) for w, rows in table.groupby("worker")}


def nested(crowd, worker, task, label, restarts=False):
    """Writes documents of two tasks each, with the answers in a list inside the list of tasks."""
    table = crowd.answers.set_axis([worker, "task", label], axis=1).join(crowd.of_answers)
    parts = [
        {task: f"p{at % 2}" if restarts else name}
        | crowd.of_tasks.loc[name].to_dict()
        | {"checks": rows.drop(columns="task").to_dict("records")}
        for at, (name, rows) in enumerate(table.groupby("task"))
    ]
    documents = [{"id": f"d{at:02}", "parts": parts[at : at + 2]} for at in range(0, len(parts), 2)]
    return {"a.json": json.dumps(documents)}


def tasks_of_each_worker(crowd):
    lists = crowd.answers.groupby("worker").agg(list).set_axis(["items", "answers"], axis=1)
    return {"a.json": lists.reset_index().to_json(orient="records")}


def in_two_files(table):
    return {"dev.csv": csv(table[:12]), "train.csv": csv(table[12:])}


SHAPES = {
    "long": lambda c: {"a.csv": csv(c.long())},
    "long, other headings": lambda c: {"a.csv": csv(c.long("coder", "stimulus", "rating"))},
    "long, unknown headings": lambda c: {"a.csv": csv(c.long("who", "pic", "said"))},
    "long, unknown label": lambda c: {"a.csv": csv(c.long("worker", "task", "verdict"))},
    "long, unknown task": lambda c: {"a.csv": csv(c.long("worker", "pic", "label"))},
    "long, no header": lambda c: {"a.csv": csv(c.long(), header=False)},
    "matrix": lambda c: {"a.csv": c.votes().join(c.of_tasks).to_csv()},
    "matrix with no ids": lambda c: {"a.csv": csv(c.of_tasks.join(c.votes()))},
    "a file for each worker": lambda c: by_worker(c, "{}.csv", "task", "label"),
    "a file for each worker, unknown headings": lambda c: by_worker(c, "{}.csv", "id", "said"),
    "a file for each worker, one id": lambda c: by_worker(c, "{}.csv", "task", "label", user=1),
    "a folder for each worker": lambda c: by_worker(c, "{}/labels.csv", "task", "label"),
    "nested": lambda c: nested(c, "worker", "item", "label"),
    "nested, unknown headings": lambda c: nested(c, "by", "key", "said"),
    "nested, ids that restart": lambda c: nested(c, "rater", "key", "vote", restarts=True),
    "lists": lambda c: {"a.json": c.lists().reset_index().to_json(orient="records")},
    "lists by id": lambda c: {"a.json": c.lists().to_json(orient="index")},
    "lists of tasks": tasks_of_each_worker,
    "printed lists": lambda c: {"a.csv": c.lists(repr).to_csv()},
    "printed arrays": lambda c: {"a.csv": c.lists(lambda cells: str(np.array(cells))).to_csv()},
    "joined by commas": lambda c: {"a.csv": csv(c.lists(", ".join))},
    "joined, in two files": lambda c: in_two_files(c.lists("|".join)),
    "joined, singular headings": lambda c: {
        "a.csv": c.lists(";".join).rename(columns=lambda name: name.removesuffix("s")).to_csv()
    },
}


def save(folder, files):
    """Writes the files, and returns the path to load."""
    for name, content in files.items():
        Path(folder, name).parent.mkdir(exist_ok=True)
        Path(folder, name).write_bytes(content.encode())
    return str(folder if len(files) > 1 else Path(folder, *files))


def proposal(error):
    """Returns the mapping that an error proposes, or `None`."""
    printed = re.search(r"use columns=(\{.*\}) or, on the command line", str(error))
    return ast.literal_eval(printed[1]) if printed else None


def load_as_advised(path):
    """Loads the answers, with the mapping that an error proposes. `None` means that none was."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        try:
            return load_answers(path, None)
        except InputError as error:
            columns = proposal(error)
        return None if columns is None else load_answers(path, columns)


def votes_by_task(found):
    """Returns each task's workers and labels, whatever the tasks are called."""
    workers = np.array(found.workers)[found.worker]
    return _by_task(workers, found.task, np.array(found.classes)[found.label])


def known_votes(crowd):
    return _by_task(crowd.answers.worker, crowd.answers.task, crowd.answers.label)


def _by_task(workers, tasks, labels):
    votes = {}
    for worker, task, label in zip(workers, tasks, labels, strict=True):
        votes.setdefault(task, []).append((str(worker), str(label)))
    return sorted(map(sorted, votes.values()))
