"""What the hiring agents that judge workers by graded answers do where there are none."""

import warnings

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.errors import DataWarning


def is_ungraded(spec: ProblemSpec) -> bool:
    """Whether no answer of a hiring problem is ever checked against the truth."""
    return bool(spec.known["feedback"] == "none" and spec.known["max_training"] == 0)


def warn_if_ungraded(agent: str, spec: ProblemSpec, remedy: str = "use bayes-labeller") -> None:
    """Warns that the agent is outside what it was made for, if no answer is graded."""
    if is_ungraded(spec):
        warnings.warn(
            f'{agent} judges workers by their graded answers, and with feedback="none" and '
            "max_training=0 there are none, so on real labels it can do worse than random; "
            f"{remedy}",
            DataWarning,
            stacklevel=2,
        )
