"""The labels that say how much an agent knows about the env before it plays."""

from typing import NamedTuple

MODEL_FREE = "model-free"
HEURISTIC = "heuristic"
MODEL_BASED = "model-based"
PRIVILEGED = "privileged"
KINDS = (MODEL_FREE, HEURISTIC, MODEL_BASED, PRIVILEGED)


class Knowledge(NamedTuple):
    """An agent's kind, which is one of `KINDS`, and a sentence on what it is given.

    Both are empty for the random baseline, and for an agent that nobody has labelled. An agent with
    `needs_summaries` reads the observation's summaries of the past, and cannot play without them.
    """

    kind: str = ""
    given: str = ""
    needs_summaries: bool = False


def with_kind(label: str, kind: str) -> str:
    """An agent's label for a table, such as `dta (heuristic)`."""
    return f"{label} ({kind})" if kind and kind != label else label
