"""The heuristic for the Agile Manager."""

from typing import NamedTuple

import numpy as np

from crowd_agents.heuristic.base import EPSILON, Fields, Heuristic, best_row
from crowd_agents.presets import Preset
from crowd_gym.core.arrays import Array

_MIN_QUALITY = 0.02
_INITIAL_REPUTATION = 0.5
_SHORT_GAME_ROUNDS = 5  # The length of the game's levels 1 to 4.


class Constants(NamedTuple):
    initial_quality: float  # The quality assumed at the initial reputation.
    quality_slope: float  # The rise in quality per unit of reputation.
    safe_load: float  # The `load` up to which a task is assumed to be on time.
    lateness_slope: float  # The fall in that probability per unit of further load.
    safe_utilisation: float  # The share of a round's capacity that can be filled without harm.
    overload_penalty: float  # Per unit of utilisation above that, and of quality.
    utilisation_penalty: float  # Per unit of any utilisation, which spreads the work.
    effort_weight: float  # For quality times effort per value. If negative, it spares good workers.
    newcomer_bonus: float  # For an idle worker with no record. It may be negative.


PAPER = Constants(
    initial_quality=0.273,
    quality_slope=1.05,
    safe_load=0.575,
    lateness_slope=4.54,
    safe_utilisation=0.782,
    overload_penalty=1.59,
    utilisation_penalty=0.155,
    effort_weight=-0.0265,
    newcomer_bonus=0.0527,
)
SHORT_GAME = Constants(
    initial_quality=0.27,
    quality_slope=0.972,
    safe_load=0.786,
    lateness_slope=3.58,
    safe_utilisation=1.63,
    overload_penalty=1.23,
    utilisation_penalty=0.0345,
    effort_weight=-0.000383,
    newcomer_bonus=0.0524,
)
PAPER_RULES = Constants(
    initial_quality=0.5,
    quality_slope=1.0,
    safe_load=1.0,
    lateness_slope=132.0,
    safe_utilisation=0.185,
    overload_penalty=0.0658,
    utilisation_penalty=0.0506,
    effort_weight=-0.148,
    newcomer_bonus=0.0,
)
HARD = Constants(
    initial_quality=0.278,
    quality_slope=1.17,
    safe_load=0.545,
    lateness_slope=2.15,
    safe_utilisation=0.64,
    overload_penalty=7.95,
    utilisation_penalty=0.365,
    effort_weight=0.0462,
    newcomer_bonus=-0.0272,
)


class AgileManagerHeuristic(Heuristic[Constants]):
    """Assigns a task to a worker who is likely to succeed at it, and whom it will not overload."""

    def _tuned_constants(self) -> Constants:
        if self._preset is Preset.HARD:
            return HARD
        if self._known["rules"] == "paper":
            return PAPER_RULES
        return SHORT_GAME if self._known["rounds"] <= _SHORT_GAME_ROUNDS else PAPER

    def _rule(self, fields: Fields, legal: Array) -> Array:
        c = self.constants
        reputation = fields["reputation"]
        effort = fields["effort"]
        if self._known["rules"] == "paper":  # Reputation is then the true probability of success.
            quality = reputation
            success = reputation
        else:
            quality = c.initial_quality + c.quality_slope * (reputation - _INITIAL_REPUTATION)
            quality = quality.clip(_MIN_QUALITY, 1)
            success = np.minimum(quality / np.maximum(fields["difficulty"], EPSILON), 1)
        on_time = 1 - c.lateness_slope * np.maximum(fields["load"] - c.safe_load, 0)

        backlog = fields["backlog_effort"]
        utilisation = (backlog + effort) / np.maximum(fields["productivity"], EPSILON)
        cost = c.overload_penalty * quality * np.maximum(utilisation - c.safe_utilisation, 0)
        cost += c.utilisation_penalty * utilisation

        # Effort and value are taken as shares of the round's remaining work, so units cancel.
        relative_effort = effort * fields["value_left"]
        relative_effort /= np.maximum(fields["value"] * fields["effort_left"], EPSILON)
        is_newcomer = (reputation == _INITIAL_REPUTATION) & (backlog == 0)
        bonus = c.effort_weight * quality * relative_effort + c.newcomer_bonus * is_newcomer
        return best_row(success * on_time - cost + bonus, legal)
