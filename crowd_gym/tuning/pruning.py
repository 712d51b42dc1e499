"""Stops a trial early when its learning curve is below the median of the other trials' curves."""

import math
from typing import NamedTuple

import optuna

from crowd_gym.core.curve import Point, merged

# Curves are compared whenever the number of steps has grown by this factor.
_RUNG_FACTOR = 1.25
# No trial is stopped before this share of its run.
_WARM_UP_SHARE = 0.25
_STARTUP_TRIALS = 4


class Rung(NamedTuple):
    """The means over one section of a learning curve."""

    level: int
    mean_return: float | None
    reward_per_step: float


class Pruned(BaseException):
    """Not an `Exception`, so that the learner's own `except Exception` cannot hide it."""


def make_pruner(reference: list[Rung]) -> optuna.pruners.BasePruner:
    """`reference` is the curve of the first complete trial, which shows how long a run is."""
    warm_up = _last_level(reference) + round(math.log(_WARM_UP_SHARE, _RUNG_FACTOR))
    return optuna.pruners.MedianPruner(_STARTUP_TRIALS, max(warm_up, 0), n_min_trials=2)


def reported_values(rungs: list[Rung], reference: list[Rung]) -> dict[int, float]:
    """The returns by level, or the rewards per step where episodes end too rarely."""
    by_return = sum(rung.mean_return is not None for rung in reference) >= 3
    values = {rung.level: rung.mean_return if by_return else rung.reward_per_step for rung in rungs}
    return {level: value for level, value in values.items() if value is not None}


class PruningCallback:
    """Is called with each point of a trial's curve, and raises `Pruned` to stop the trial."""

    def __init__(self, trial: optuna.Trial, reference: list[Rung]) -> None:
        self._trial = trial
        self._reference = reference
        self.rungs: list[Rung] = []
        self._section: list[Point] = []
        self._start = 0

    def __call__(self, point: Point) -> None:
        self._section.append(point)
        level = int(math.log(point.steps, _RUNG_FACTOR))
        if self.rungs and level <= self.rungs[-1].level:
            return

        means = merged(self._section, self._start)
        self.rungs.append(Rung(level, means.mean_return, means.reward_per_step))
        self._start = point.steps
        self._section = []

        for value in reported_values(self.rungs[-1:], self._reference).values():
            self._trial.report(value, level)
            if level < _last_level(self._reference) and self._trial.should_prune():
                raise Pruned


def _last_level(rungs: list[Rung]) -> int:
    return rungs[-1].level if rungs else 0
