"""The reward shaping `charge`, for episodes with a fixed number of tasks or days, but not of steps.

When a step uses up tasks or days, the recent mean reward of that many is subtracted from its
reward. Every policy uses up all of them, so the ranking of policies does not change. But a discount
then does not reward haste, and the critic need not learn how much of the episode is left.
"""

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.checks import NONE, invalid_value, one_of
from crowd_gym.core.layout import Layout

# For each value of `charge`, the field that measures it, and the field's value at the end.
_PROGRESS_FIELDS = {"tasks": ("task", 1.0), "days": ("days_left", 0.0)}
UNIT = one_of(*_PROGRESS_FIELDS) | NONE


class Progress:
    """Reads from observations how much of an episode's tasks or days a step has used up.

    Raises:
        InputError: If the env has no field that measures the unit.
    """

    def __init__(self, layout: Layout, unit: str) -> None:
        self._layout = layout
        self._field, self._at_end = _PROGRESS_FIELDS[unit]
        if self._field not in [field.name for field in layout.context_fields]:
            raise invalid_value("charge", unit, f"None, as this env has no field {self._field!r}")

    def share_left(self, observations: Array) -> Array:
        return np.abs(self._layout.view(observations, self._field) - self._at_end)

    def share_used(self, left_before: Array, observations: Array, ended: Array) -> Array:
        """An env that has ended shows its next episode, and has used all that it had left."""
        return np.asarray(left_before - self.share_left(observations) * ~ended)


class RecentTotals:
    """Decaying sums of the reward and of the tasks or days used. Their ratio is the charge for one.

    Each is one number for all envs, or an array with one for each, as `add` is given them.
    """

    def __init__(self) -> None:
        self.reward: float | Array = 0.0
        self.used: float | Array = 0.0

    def add(self, reward: float | Array, used: float | Array, decay: float) -> None:
        self.reward = decay * self.reward + reward
        self.used = decay * self.used + used
