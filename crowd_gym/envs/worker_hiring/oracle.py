"""The metrics, and the oracles that know the workers' learning curves."""

import numpy as np

from crowd_gym.core.agent import PrivilegedPolicy, ProblemSpec, Transition
from crowd_gym.core.arrays import Info, Observation
from crowd_gym.core.simulator import Simulator
from crowd_gym.envs.worker_hiring.labelling_oracle import LabellingOracle
from crowd_gym.envs.worker_hiring.source import Source
from crowd_gym.envs.worker_hiring.state import (
    ALL_HIRES,
    ALL_TRAINING,
    CORRECT,
    DEPARTURES,
    HANDICAP,
    HIRING_COST,
    INERTIA,
    LEFT_OUT,
    TRAINING_COST,
    State,
)
from crowd_gym.solvers.hiring_planner import Curves, HiringPlanner
from crowd_gym.solvers.hiring_policy import RandomK


def metrics(state: State, env: int) -> dict[str, float]:
    tally = state.tally[env]
    params = state.params
    costs = tally[[ALL_HIRES, ALL_TRAINING]] * params.cost
    if params.has_mechanisms:
        costs = state.sums[env, [HIRING_COST, TRAINING_COST]]
    figures = {
        "correct_by_inferred_truth" if params.inferred else "correct": tally[CORRECT],
        "hiring_cost": costs[0],
        "training_cost": costs[1],
    }
    if params.has_mechanisms:
        figures["hires"] = tally[ALL_HIRES]
    if params.turnover:
        figures["departures"] = tally[DEPARTURES]
    if params.partial_pool:
        figures["tasks_left_out"] = tally[LEFT_OUT]
    return {name: float(figure) for name, figure in figures.items()}


class PlanningOracle(PrivilegedPolicy, HiringPlanner):
    """`bayes-voi`'s planner, given each worker's true curve."""

    def act(self, observation: Observation, info: Info) -> int:
        if not self._experience.any():
            workers = self._state.person[0]
            handicaps = workers[:, HANDICAP, None].copy()
            inertias = workers[:, INERTIA, None].copy()
            self._curves = Curves(np.ones_like(handicaps), handicaps, inertias)
        return super().act(observation, info)


class HiringOracle(PrivilegedPolicy):
    """Uses `PlanningOracle` on the paper variant, and `LabellingOracle` if any mechanism is on."""

    def __init__(
        self, spec: ProblemSpec, seed: int | None = None, *, simulator: Simulator[State, Source]
    ) -> None:
        kind = LabellingOracle if simulator.state.params.has_mechanisms else PlanningOracle
        self._policy = kind(spec, seed, simulator=simulator)

    def reset(self) -> None:
        self._policy.reset()

    def act(self, observation: Observation, info: Info) -> int:
        return self._policy.act(observation, info)

    def observe(self, transition: Transition) -> None:
        self._policy.observe(transition)


POLICIES = {"random": RandomK, "oracle": HiringOracle}
