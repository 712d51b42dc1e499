"""The warning of the hiring agents that were made for `feedback="truth"`."""

import warnings

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.errors import DataWarning

# An env with any other mechanism is simulated, as the Hard variant is.
_MECHANISMS_OF_REAL_DATA = frozenset({"prices", "machines", "peers"})


def warn_without_feedback(agent: str, spec: ProblemSpec) -> None:
    """Warns if a hiring problem has no feedback, and could be a replay of real labels."""
    if spec.known["feedback"] == "none" and spec.mechanisms <= _MECHANISMS_OF_REAL_DATA:
        warnings.warn(
            f'{agent} was made for feedback="truth", and with feedback="none" it can do worse '
            "than random on real labels; use bayes-labeller",
            DataWarning,
            stacklevel=3,
        )
