"""The terms on which an agent has been trained, over all of its training runs."""

from typing import NamedTuple

DENSE = "dense"
SCORED = "scored"


class TrainingHistory(NamedTuple):
    """Each field is `None` where it is not known.

    Attributes:
        steps: The env steps of all runs together.
        reward: `"dense"` if any run used a dense reward, and otherwise `"scored"`.
        hidden_state: Whether any run used `HiddenState`.
        teacher: Whether any run built a privileged policy, such as the oracle.
    """

    steps: int | None = None
    reward: str | None = None
    hidden_state: bool | None = None
    teacher: bool | None = None

    @staticmethod
    def from_json(stored: object) -> "TrainingHistory":
        """An entry that is missing or damaged is read as not known."""
        entries = stored if isinstance(stored, dict) else {}
        steps = entries.get("steps")
        reward = entries.get("reward")
        return TrainingHistory(
            steps if type(steps) is int and steps >= 0 else None,
            reward if reward in (DENSE, SCORED) else None,
            _flag(entries.get("hidden_state")),
            _flag(entries.get("teacher")),
        )

    @property
    def dense(self) -> bool | None:
        return None if self.reward is None else self.reward == DENSE

    def followed_by(self, later: "TrainingHistory") -> "TrainingHistory":
        steps = None
        if self.steps is not None and later.steps is not None:
            steps = self.steps + later.steps
        rewards = {True: DENSE, False: SCORED, None: None}
        return TrainingHistory(
            steps,
            rewards[_either(self.dense, later.dense)],
            _either(self.hidden_state, later.hidden_state),
            _either(self.teacher, later.teacher),
        )


class DeclaresHistory:
    """The base of an agent that comes with its weights, and says how they were trained."""

    history: TrainingHistory


UNTRAINED = TrainingHistory(0, SCORED, hidden_state=False, teacher=False)
UNKNOWN = TrainingHistory()


def _flag(stored: object) -> bool | None:
    return stored if isinstance(stored, bool) else None


def _either(first: bool | None, second: bool | None) -> bool | None:
    if first or second:
        return True
    if first is None or second is None:
        return None
    return False
