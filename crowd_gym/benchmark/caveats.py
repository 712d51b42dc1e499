"""The terms on which a cell was made, where they differ from training within the case's budget."""

from typing import NamedTuple

from crowd_gym.benchmark.records import CaseRecord, CellRecord
from crowd_gym.core.history import DENSE, UNKNOWN, UNTRAINED, TrainingHistory
from crowd_gym.core.knowledge import MODEL_FREE

# Libraries finish their current rollout, so steps within this share of a budget count as equal.
BUDGET_TOLERANCE = 0.1


class Caveat(NamedTuple):
    """A few words for a row, and the sentence that explains them. Neither names the agent."""

    mark: str
    sentence: str


_DENSE_REWARD = Caveat("dense reward", "It was trained on a dense reward, which is not scored.")
_HIDDEN_STATE = Caveat("hidden state", "It used the hidden state, which scoring withholds.")
_TEACHER = Caveat(
    "privileged teacher",
    "It used a privileged policy, such as the oracle.",
)


def cell_caveats(cell: CellRecord, case: CaseRecord) -> list[Caveat]:
    """The caveats of a cell, from a record of any release or from the published results."""
    if "error" in cell:
        return []
    earlier = _earlier_training(cell)
    parts = [earlier, _used(cell)]

    caveats = _budget_caveats(cell, case, earlier)
    caveats += _episode_caveats(cell, case)
    dense_is_scored = (case.get("keywords") or {}).get("reward") == DENSE
    if any(part.dense for part in parts) and not dense_is_scored:
        caveats.append(_DENSE_REWARD)
    if not cell.get("privileged"):  # That label says more than these two.
        if any(part.hidden_state for part in parts):
            caveats.append(_HIDDEN_STATE)
        if any(part.teacher for part in parts):
            caveats.append(_TEACHER)
    return caveats + _unknown_terms(earlier)


def steps_used(cell: CellRecord) -> int:
    """The env steps that the cell took outside its scored episodes."""
    return _used(cell).steps or 0


def _used(cell: CellRecord) -> TrainingHistory:
    """What the cell used outside its scored episodes. Earlier releases counted only training."""
    return TrainingHistory.from_json(cell.get("used") or cell.get("training"))


def budget_of(cell: CellRecord, case: CaseRecord) -> int:
    """The case's budget, unless the cell was published with another."""
    training = cell.get("training") or {}
    budget: int = training.get("budget") or case["training_steps"]
    return budget


def _earlier_training(cell: CellRecord) -> TrainingHistory:
    if "earlier_training" in cell:
        return TrainingHistory.from_json(cell["earlier_training"])

    # Earlier releases stored no history, but these signs show that there was one.
    if cell.get("trained_on_hidden_state"):
        return TrainingHistory(hidden_state=True)
    was_trained_here = cell.get("training") or cell.get("training_seed") is not None
    is_learner = cell.get("kind") == MODEL_FREE or cell["agent"] == "pretrained"
    return UNKNOWN if is_learner and not was_trained_here else UNTRAINED


def _budget_caveats(cell: CellRecord, case: CaseRecord, earlier: TrainingHistory) -> list[Caveat]:
    budget = case["training_steps"]
    own_budget = budget_of(cell, case)
    used = steps_used(cell)
    caveats = []
    if own_budget != budget:
        sentence = f"It was trained with a budget of {own_budget:,} steps, and not {budget:,}."
        caveats.append(Caveat("other budget", sentence))
    if used > (1 + BUDGET_TOLERANCE) * own_budget:
        sentence = (
            f"It took over {BUDGET_TOLERANCE:.0%} more env steps outside its scored episodes than "
            f"the budget of {own_budget:,}."
        )
        caveats.append(Caveat("over budget", sentence))
    if earlier.steps:
        is_same = abs(earlier.steps + used - budget) <= BUDGET_TOLERANCE * budget
        sentence = (
            f"It was trained beforehand for {earlier.steps:,} steps, and the budget is {budget:,}."
        )
        caveats.append(Caveat("trained beforehand" if is_same else "other budget", sentence))
    return caveats


def _episode_caveats(cell: CellRecord, case: CaseRecord) -> list[Caveat]:
    played = len(cell["returns"])
    if played >= case["episodes"]:
        return []
    sentence = (
        f"It played only the first {played:,} of each run's {case['episodes']:,} episodes, and is "
        "compared with other agents on those."
    )
    return [Caveat("fewer episodes", sentence)]


def _unknown_terms(earlier: TrainingHistory) -> list[Caveat]:
    terms = {
        "for how many steps": earlier.steps,
        "on which reward": earlier.reward,
        "whether with hidden state": earlier.hidden_state,
        "whether with a privileged teacher": earlier.teacher,
    }
    unknown = [words for words, value in terms.items() if value is None]
    if not unknown:
        return []
    listed = ", or ".join(filter(None, [", ".join(unknown[:-1]), unknown[-1]]))
    return [Caveat("unknown training", f"It was trained beforehand, and it is not known {listed}.")]
