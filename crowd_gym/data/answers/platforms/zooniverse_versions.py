"""Tells apart the questions that the versions of a Zooniverse workflow ask under one key.

`workflow_version` is `major.minor`. The major number rises when the workflow's tasks change, and
the minor one when its texts do. Neither says which question changed, but `task_label` does.
"""

import re
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Bools
from crowd_gym.data.answers.platforms.export import Chosen, Export
from crowd_gym.data.tables.grid import heading_key

# Above this similarity, two texts may differ only by a correction.
_SIMILAR = 0.8


def with_a_task_for_each_question(export: Export, named: str | None, chosen: Chosen) -> Chosen:
    """Adds the question to the task, or keeps only the question that the user named."""
    label = chosen.get("label", [""])[0]
    key = re.escape(re.sub(r"\.(value|label)$", "", label))
    wording = export.find(key + r"\.(task|select)_label")
    if not wording or "task" not in chosen or not (named or export.needs("task")):
        return chosen

    asked = _questions(export, export[wording[0]], label)
    if named:
        export.keep_question(asked, named, label)
        return chosen
    questions = [each for each in pd.unique(asked) if each]
    if len(questions) < 2:
        return chosen

    cause = f"the workflow's versions ask different questions in {label!r}"
    if "truth" in chosen:
        is_right = export[label] == export[chosen["truth"][0]]
        questions.sort(key=lambda question: -is_right[asked == question].mean())
        offered = [f"{label} [{question}]" for question in questions]
        raise export.choice_error("label", offered, f"{cause}, but a subject has only one truth")
    export.note(
        f"{cause} ({', '.join(map(repr, questions[:20]))}), so each is read as its own task; to "
        f'read only one, use columns={{"label": "{label} [QUESTION]"}}, and to read them as one '
        'question, use columns={"task": "subject_ids"}'
    )
    export[wording[0]] = asked
    return chosen | {"task": chosen["task"] + wording}


def _questions(export: Export, wordings: Array, label: str) -> Array:
    """Returns each row's question, in its most common wording, or "" if it has no answer."""
    answered = export.filled(label)
    asked = np.full(len(answered), "", object)
    subjects = export[export.find("subject_ids")[0]]
    questions: list[str] = []
    for wording in pd.Series(wordings[answered & (wordings != "")]).value_counts().index:
        rows = answered & (wordings == wording)
        same = [
            question
            for question in questions
            if _may_be_reworded(export, (question, wording), asked == question, rows)
            and _answers_agree(subjects, export[label], asked == question, rows)
        ]
        if same:
            export.note(f"read {wording!r} as another wording of {same[0]!r}")
        else:
            questions.append(wording)
        asked[rows] = same[0] if same else wording

    if questions:
        asked[answered & (wordings == "")] = questions[0]
    return asked


def _may_be_reworded(export: Export, texts: tuple[str, str], first: Bools, second: Bools) -> bool:
    """Whether two texts are alike, or only the minor version changed between their rows."""
    for heading in export.find("workflow_version"):
        first_majors, second_majors = (
            {version.partition(".")[0] for version in set(export[heading][rows])}
            for rows in (first, second)
        )
        if first_majors & second_majors:
            return True
    return SequenceMatcher(None, heading_key(texts[0]), heading_key(texts[1])).ratio() > _SIMILAR


def _answers_agree(subjects: Array, labels: Array, first: Bools, second: Bools) -> bool:
    """Whether two sets of rows agree on a subject more like the first's own rows than by chance."""
    answers = pd.DataFrame({"subject": subjects, "label": labels})

    def pairs(left: Bools, right: Bools, *keys: str) -> float:
        """Counts the pairs of two different rows, one from each side, that share these keys."""
        counts = answers[left].value_counts(list(keys)) * answers[right].value_counts(list(keys))
        return float(counts.sum() - (left & right).sum())

    shared = pairs(first, second, "subject")
    if not shared:
        return True
    between = pairs(first, second, "subject", "label") / shared
    chance = pairs(first, second, "label") / (first.sum() * second.sum())
    own = pairs(first, first, "subject")
    within = pairs(first, first, "subject", "label") / own if own else 1.0
    return bool(between >= (within + chance) / 2)
