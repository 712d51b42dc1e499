"""The terms on which a cell was made, where they differ from training within the case's budget."""

from typing import NamedTuple

from crowd_gym.benchmark.records import CaseRecord, CellRecord

# Libraries finish their current rollout, so steps within this share of a budget count as equal.
BUDGET_TOLERANCE = 0.1


class Caveat(NamedTuple):
    """A few words for a row, and the sentence that explains them. Neither names the agent."""

    mark: str
    sentence: str


_DENSE_REWARD = Caveat("dense reward", "It was trained on a dense reward, which is not scored.")
_HIDDEN_STATE = Caveat("hidden state", "It used the hidden state, which scoring withholds.")


def cell_caveats(cell: CellRecord, case: CaseRecord) -> list[Caveat]:
    """The caveats of a cell, from a record of any release or from the published results."""
    training = cell.get("training") or {}
    caveats = []
    if training.get("reward") == "dense":
        caveats.append(_DENSE_REWARD)
    if training.get("hidden_state") or cell.get("trained_on_hidden_state"):
        caveats.append(_HIDDEN_STATE)
    return caveats
