"""The heuristic for budgeted assignment."""

from typing import NamedTuple

import numpy as np

from crowd_agents.heuristic.base import Fields, Heuristic, best_row
from crowd_agents.presets import Preset
from crowd_gym.core.arrays import Array


class Constants(NamedTuple):
    prior_count: float  # Pseudo-observations that shrink a worker's mean towards the crowd's.
    untried_bonus: float  # For a type with no record. It falls to 0 over the episode.
    uncertainty_weight: float  # Per standard error of the worker's mean. It may be negative.
    base_benefit: float  # Added to every type, so it favours those of high worth.
    crowd_weight: float  # For the crowd's mean benefit on the type.
    budget_weight: float  # For the logarithm of the budget left, which acts as a price.


PAPER = Constants(
    prior_count=0.498,
    untried_bonus=0.0142,
    uncertainty_weight=0.0188,
    base_benefit=0.0,
    crowd_weight=-0.225,
    budget_weight=0.191,
)
HARD = Constants(
    prior_count=0.106,
    untried_bonus=0.147,
    uncertainty_weight=-0.0727,
    base_benefit=0.05,
    crowd_weight=0.0256,
    budget_weight=0.0962,
)


class AssignmentHeuristic(Heuristic[Constants]):
    """Assigns the type on which the worker is furthest above the crowd, sparing low budgets."""

    def _tuned_constants(self) -> Constants:
        return HARD if self._preset is Preset.HARD else PAPER

    def _rule(self, fields: Fields, legal: Array) -> Array:
        c = self.constants
        count_field = "checked" if "checked" in fields else "assigned"
        count = fields[count_field].round()
        crowd = fields["type_mean_benefit"]
        advantage = (fields["mean_benefit"] - crowd) * count / (count + c.prior_count)

        share_left = 1 - fields["step"] / self._known["arrivals"]
        exploration = c.untried_bonus * (count == 0) * share_left
        exploration += c.uncertainty_weight / np.sqrt(count + 1)

        benefit = advantage + exploration + c.base_benefit + c.crowd_weight * crowd
        slack = c.budget_weight * np.log1p(fields["budget_left"])
        return best_row(fields.get("worth", 1) * benefit + slack, legal)
