"""The offline optimum, and the policies that know the skills."""

import numpy as np

from crowd_gym.core.agent import PrivilegedPolicy, ProblemSpec, RandomAgent
from crowd_gym.core.arrays import Array, Floats, Info, Ints, Observation
from crowd_gym.core.checks import PROBABILITY
from crowd_gym.core.simulator import Simulator
from crowd_gym.envs.budgeted_assignment.generator import Source
from crowd_gym.envs.budgeted_assignment.state import SKILL, State


def expected_rewards(state: State, env: int) -> Array:
    """For each worker and row, the skill times the worth."""
    skills = state.record[env, :, :, SKILL]
    return skills if state.market is None else skills * state.market.worth[env]


def best_assignment(
    state: State, env: int, arrivals: int, capacities: Floats | Ints
) -> tuple[float, Floats, Floats]:
    """The value, plan and prices of the LP for the first `arrivals` arrivals."""
    from crowd_gym.solvers.assignment import solve_assignment  # SciPy is slow to import.

    return solve_assignment(expected_rewards(state, env), _visits(state, env, arrivals), capacities)


def _visits(state: State, env: int, arrivals: int) -> Ints:
    """How often each worker comes in the first `arrivals` arrivals."""
    return np.bincount(state.sequence[env, :arrivals], minlength=state.record.shape[1])


def metrics(state: State, env: int) -> dict[str, float]:
    from crowd_gym.solvers.assignment import assignment_value

    utility = float(state.utility[env])
    visits = _visits(state, env, state.time[env])
    optimum = assignment_value(expected_rewards(state, env), visits, state.budget[env])
    return {"utility": utility, "optimum": optimum, "ratio": utility / optimum if optimum else 1.0}


class OfflineOptimum(PrivilegedPolicy):
    """Follows the LP's plan for the whole episode. No policy earns more in expectation."""

    def reset(self) -> None:
        self._plan: Floats | None = None

    def act(self, observation: Observation, info: Info) -> int:
        state = self._state
        if self._plan is None:
            _, plan, _ = best_assignment(state, 0, state.arrivals, state.budget[0])
            self._plan = np.rint(plan)
            # The LP may leave out arrivals of no worth. They take the budget that it leaves.
            self._spare = state.budget[0] - self._plan.sum(axis=0)
        planned = self._plan[info["worker"]]
        places = planned if planned.any() else self._spare
        row = self._random_index(places)
        places[row] -= 1
        return row


class LearnWeights(PrivilegedPolicy):
    """Devanur and Hayes's Learn-Weights: it sees each worker's skills as they arrive.

    It assigns at random for the first `gamma` of the arrivals, prices the types on that sample,
    and then takes the largest skill less price.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        *,
        simulator: Simulator[State, Source],
        gamma: float = 0.1,
    ) -> None:
        super().__init__(spec, seed, simulator=simulator)
        self._sample = round(PROBABILITY("gamma", gamma) * spec.known["arrivals"])

    def act(self, observation: Observation, info: Info) -> int:
        state = self._state
        if state.time[0] < self._sample:
            return self._random_index(info["action_mask"])
        if state.time[0] == self._sample:
            capacities = state.budget[0] * self._sample / state.arrivals
            _, _, self._prices = best_assignment(state, 0, self._sample, capacities)
            self._rewards = expected_rewards(state, 0)
        return self._masked_argmax(
            self._rewards[info["worker"]] - self._prices, info["action_mask"]
        )


POLICIES = {"random": RandomAgent, "learn-weights": LearnWeights, "oracle": OfflineOptimum}
