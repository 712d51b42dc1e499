"""The heuristic for the gold-task bandit."""

import math
from typing import NamedTuple

import numpy as np

from crowd_agents.heuristic.base import Fields, Heuristic, at_row, best_row
from crowd_agents.presets import Preset
from crowd_gym.core.arrays import Array

# Decayed counts are too noisy with a shorter `memory`, and too stale with a longer one.
_MIN_MEMORY = 50
_MAX_MEMORY = 300


class Constants(NamedTuple):
    accuracy_offset: float  # Added to accuracy, so it favours categories that are accepted often.
    uncertainty_weight: float  # For a category with few gold answers.
    horizon_weight: float  # The same, in proportion to the logarithm of the horizon.
    share_penalty: float  # For a category that has had much of the work, which prompts a change.
    min_gold: float  # The gold answers wanted even with no variance penalty.
    gold_scale: float  # Multiplies the number of gold answers that best offsets that penalty.


PAPER = Constants(
    accuracy_offset=0.0306,
    uncertainty_weight=-0.00854,
    horizon_weight=0.0714,
    share_penalty=0.0329,
    min_gold=2.08,
    gold_scale=0.993,
)
HARD = Constants(
    accuracy_offset=0.103,
    uncertainty_weight=0.0855,
    horizon_weight=0.0102,
    share_penalty=-0.00525,
    min_gold=1.06,
    gold_scale=0.316,
)


class BanditHeuristic(Heuristic[Constants]):
    """Plays the category with the best optimistic record, with gold tasks until it has enough."""

    def _tuned_constants(self) -> Constants:
        return HARD if self._uses_recent_counts() else PAPER

    def _uses_recent_counts(self) -> bool:
        memory: int = self._known.get("memory", 0)
        return self._preset is Preset.HARD and _MIN_MEMORY <= memory <= _MAX_MEMORY

    def _rule(self, fields: Fields, legal: Array) -> Array:
        c = self.constants
        steps_left = fields["steps_left"].round()
        # The number of steps that the counts cover.
        window = self._known["steps"] - steps_left + 1
        if self._uses_recent_counts():
            prefix = "recent_"
            share = fields["recent_share"]
            window = np.minimum(window, self._known["memory"])
        else:
            prefix = ""
            share = fields["recommended"] / window
        acceptance = fields[f"{prefix}acceptance"]
        accuracy = fields[f"{prefix}accuracy"]

        # Only the current worker's gold answers count, and they pay off only while that one stays.
        mean_stay = 1 / self._known["turnover"] if "turnover" in self._mechanisms else math.inf
        gold = (1 / fields[f"{prefix}uncertainty"] - 1) * np.minimum(mean_stay / window, 1)
        horizon = np.minimum(steps_left, mean_stay)

        optimism = c.uncertainty_weight + c.horizon_weight * np.log1p(horizon)
        value = acceptance * (accuracy + c.accuracy_offset) + optimism / (gold + 1)
        rows = best_row(value - c.share_penalty * np.sqrt(share), legal[:, ::2])

        # With n accepted tasks, (n - g) (p - beta p (1 - p) / g) peaks at g = sqrt(beta (1 - p) n).
        accepted = at_row(acceptance, rows) * horizon
        best_gold = np.sqrt(self._known["beta"] * (1 - at_row(accuracy, rows)) * accepted)
        wanted = np.minimum(c.min_gold + c.gold_scale * best_gold, accepted / 2)
        is_gold = (at_row(gold, rows) < wanted)[:, 0] & (steps_left[:, 0] > 1)
        encode = self._layout.actions
        actions: Array = np.where(is_gold, encode(rows, "gold"), encode(rows, "real"))
        return actions
