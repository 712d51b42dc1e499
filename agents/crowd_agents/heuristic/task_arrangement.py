"""The heuristic for task arrangement."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Discrete

from crowd_agents.heuristic.base import EPSILON, Fields, Heuristic, best_row
from crowd_agents.presets import Preset
from crowd_gym.core.arrays import Array, Floats

# Days added to a task's distance from the last one, to its age and to its work, to bound the odds.
_MIN_GAP = 0.2
_MIN_AGE = 0.5
_MIN_WORK = 0.01


class Constants(NamedTuple):
    # These eight are the terms of the log-odds that the worker enters a task.
    bias: float
    sub_category_weight: float  # For the worker's recent share of the task's sub-category.
    domain_weight: float  # The same for its domain.
    new_weight: float  # For a task that opened since the worker's last visit.
    neighbour_weight: float  # For a task that opened at about the same time as their last one.
    timing_weight: float  # For a young task, or one about to close if they usually enter late.
    popularity_weight: float  # For a task that others have just entered.
    work_weight: float  # For the logarithm of the work, which is proportional to the award.

    busy_cost: float  # The cost of each visit that the worker misses while at work.
    base_quality: float  # Added to a task's quality before a worker's gain is worked out.
    quality_per_day: float  # The quality that others will add in each day that the task has left.


PAPER = Constants(
    bias=-4.0,
    sub_category_weight=1.66,
    domain_weight=1.91,
    new_weight=0.773,
    neighbour_weight=1.18,
    timing_weight=0.719,
    popularity_weight=0.328,
    work_weight=0.0,
    busy_cost=0.0,
    base_quality=0.149,
    quality_per_day=0.0124,
)
HARD_WORKER = Constants(
    bias=-2.77,
    sub_category_weight=2.18,
    domain_weight=0.502,
    new_weight=0.753,
    neighbour_weight=0.774,
    timing_weight=0.66,
    popularity_weight=0.0,
    work_weight=0.951,
    busy_cost=1.78,
    base_quality=0.5,
    quality_per_day=0.12,
)
HARD_REQUESTER = Constants(
    bias=-3.11,
    sub_category_weight=2.2,
    domain_weight=-0.559,
    new_weight=0.567,
    neighbour_weight=1.02,
    timing_weight=0.613,
    popularity_weight=0.0,
    work_weight=0.83,
    busy_cost=2.18,
    base_quality=0.434,
    quality_per_day=0.108,
)


class ArrangementHeuristic(Heuristic[Constants]):
    """Ranks tasks by an estimate of the expected reward, per visit that an entry uses up."""

    def _tuned_constants(self) -> Constants:
        if self._preset is Preset.PAPER:
            return PAPER
        return HARD_REQUESTER if self._known["objective"] == "requester" else HARD_WORKER

    def _rule(self, fields: Fields, legal: Array) -> Array:
        odds = np.exp(self._log_odds(fields))
        prob = odds / (1 + odds)
        # A worker enters a task once, but `interest="ever"` rewards showing it again.
        prob = np.where(fields.get("entered", 0) > 0, self._known["interest"] == "ever", prob)
        value = prob * self._reward(fields)
        if "reactive" in self._mechanisms:
            missed_visits = fields["visit_rate"] * np.minimum(fields["work"], fields["days_left"])
            value /= 1 + self.constants.busy_cost * prob * missed_visits

        if isinstance(self._spec.action_space, Discrete):
            return best_row(value, legal)
        scores: Floats = value * legal
        scores /= np.maximum(scores.max(axis=1, keepdims=True), EPSILON)
        return scores.astype(np.float32)

    def _log_odds(self, fields: Fields) -> Floats:
        c = self.constants
        log_odds = c.bias + c.sub_category_weight * np.sqrt(fields["sub_category_share"])
        log_odds += c.domain_weight * fields["domain_share"]
        if self._known["features"] == "full":
            nearness = 1 / ((np.abs(fields["start_gap"]) + _MIN_GAP) ** 2 * (1 + fields["away"]))
            enters_late = (1 + np.tanh(fields["usual_age"] - fields["usual_time_left"])) / 2
            days = enters_late * fields["time_left"] + (1 - enters_late) * fields["age"]
            log_odds += c.new_weight * fields["is_new"] + c.neighbour_weight * np.log1p(nearness)
            log_odds -= c.timing_weight * np.log(days + _MIN_AGE)
            log_odds += c.popularity_weight * np.log1p(fields["recent_entries"])
        if self._known.get("work_days"):
            # The tuned bias is for a median of two days' work.
            work = 2 * fields["work"] / self._known["work_days"]
            log_odds += c.work_weight * np.log(work + _MIN_WORK)
        return log_odds

    def _reward(self, fields: Fields) -> Floats | float:
        """Returns what a completion is expected to add to the return."""
        c = self.constants
        objective = self._known["objective"]
        p = self._known["p"]
        if objective == "worker":
            return 1.0
        days = fields.get("time_left", 0)
        if "reactive" in self._mechanisms:
            days = np.minimum(days, fields["days_left"])
        task = fields["task_quality"] + c.base_quality + c.quality_per_day * days
        worker = fields["worker_quality"]
        # The p-norm of the two, in a form that cannot overflow and allows an infinite p.
        larger = np.maximum(task, worker)
        smaller = np.minimum(task, worker)
        gain: Floats = larger * (1 + (smaller / larger) ** p) ** (1 / p) - task
        # The small term keeps the order of interest among tasks that the worker cannot improve.
        return gain + (1.0 if objective == "both" else 1e-3)
