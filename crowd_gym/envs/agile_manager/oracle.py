"""The metrics, and the oracle that knows the workers' qualities."""

import numpy as np

from crowd_gym.core.agent import PrivilegedPolicy, ProblemSpec, RandomAgent
from crowd_gym.core.arrays import Info, Ints, Observation
from crowd_gym.core.simulator import Simulator
from crowd_gym.envs.agile_manager.generator import Source
from crowd_gym.envs.agile_manager.rules import overdue
from crowd_gym.envs.agile_manager.state import (
    BACKLOG,
    FATIGUE_RATE,
    PRODUCTIVITY,
    QUALITY,
    TURNOVER,
    State,
)
from crowd_gym.solvers.rounds import (
    DIFFICULTY,
    LATE,
    LOW_QUALITY,
    QUEUED,
    SUCCEEDED,
    VALUE,
    Round,
    check_round_size,
    make_round,
    search_plan,
    with_fatigue,
)


def metrics(state: State, env: int) -> dict[str, float]:
    status = state.status[env, : state.time[env]].copy()
    for task in np.flatnonzero(status == QUEUED).tolist():
        if overdue(state, env, task):
            status[task] = LATE
    values = state.schedule[env, : len(status), VALUE]
    parts = {"earned": SUCCEEDED, "quality_loss": LOW_QUALITY, "late_loss": LATE}
    offered = values.sum() or 1.0
    return {
        name: float(100 * values[status == code].sum() / offered) for name, code in parts.items()
    }


class PlanningOracle(PrivilegedPolicy):
    """Knows the qualities and the output rate, and solves each round as an integer program.

    With fatigue or turnover it uses iterated local search, which is much faster. It penalises
    overload, and does not know who will leave.
    """

    def __init__(
        self, spec: ProblemSpec, seed: int | None = None, *, simulator: Simulator[State, Source]
    ) -> None:
        check_round_size(spec.known["tasks_per_round"], spec.layout.rows)
        super().__init__(spec, seed, simulator=simulator)

    def act(self, observation: Observation, info: Info) -> int:
        worked, place = divmod(int(self._state.time[0]), len(info["tasks"]))
        if place == 0:
            rounds_left = self._spec.known["rounds"] - worked
            self._plan = self._solve(self._current_round(info, rounds_left))
        return int(self._plan[place])

    def _current_round(self, info: Info, rounds_left: int) -> Round:
        state = self._state
        tasks = info["tasks"]
        quality, productivity, backlog = state.worker[0][:, [QUALITY, PRODUCTIVITY, BACKLOG]].T
        difficulty = np.ones((len(tasks), 1)) if state.paper_rules else tasks[:, DIFFICULTY, None]
        probs = np.minimum(quality / difficulty, 1.0)
        problem = make_round(
            tasks, probs, info["skills"], backlog, productivity, state.slowest, rounds_left
        )
        return with_fatigue(problem, state.workforce_params[FATIGUE_RATE], rounds_left)

    def _solve(self, problem: Round) -> Ints:
        if self._state.workforce_params[TURNOVER] or self._state.workforce_params[FATIGUE_RATE]:
            return search_plan(problem, self._rng)
        from crowd_gym.solvers.round_program import solve_round  # SciPy is slow to import.

        return solve_round(problem)


POLICIES = {"random": RandomAgent, "oracle": PlanningOracle}
