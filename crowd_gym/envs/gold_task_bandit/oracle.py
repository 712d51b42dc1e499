"""The metrics, and the oracle that knows the worker's `p` and `q`."""

import math

import numpy as np

from crowd_gym.core.agent import PrivilegedPolicy, RandomAgent
from crowd_gym.core.arrays import Floats, Info, Ints, Observation
from crowd_gym.core.jit import compiled
from crowd_gym.envs.gold_task_bandit.layout import GOLD_ACCEPTED, GOLD_RECOMMENDED
from crowd_gym.envs.gold_task_bandit.rules import task_reward
from crowd_gym.envs.gold_task_bandit.state import State


def metrics(state: State, env: int) -> dict[str, float]:
    mechanisms = state.mechanisms
    best = (state.p[env] * state.q[env]).max()
    arrived_at = 0 if mechanisms is None else mechanisms.arrived_at[env]
    before = 0.0 if mechanisms is None else mechanisms.best_before[env]
    found = {
        "regret": float(before + (state.time[env] - arrived_at) * best - state.earned[env]),
        "gold": float(state.counts[env, :, GOLD_RECOMMENDED].sum()),
    }
    if mechanisms and mechanisms.turnover:
        found["departures"] = float(mechanisms.departures[env])
    return found


@compiled
def plan_gold_tasks(p: float, q: float, beta: float, steps: int) -> tuple[float, Ints]:
    """Returns the best expected return on one category, and the plan that achieves it.

    Entry `g` of the plan is the fewest steps left at which another gold task beats a real task.
    """
    # Past this many gold tasks, another cannot repay the real task that it displaces.
    variance_penalty = 2 * beta * (1 - p)
    max_gold = min(
        steps + 1, int(max(variance_penalty, math.sqrt(steps * q * variance_penalty))) + 2
    )
    values = np.zeros(max_gold + 1)
    min_steps_left = np.full(max_gold + 1, steps + 1)
    earned = np.array([q * task_reward(p, beta, max(g, 1)) for g in range(max_gold + 1)])
    for left in range(1, steps + 1):
        # With no branch and no division in it, this loop takes several entries at a time.
        for g in range(1, max_gold):
            real = earned[g] + values[g]
            gold = q * values[g + 1] + (1 - q) * values[g]
            min_steps_left[g] = min(min_steps_left[g], left if gold > real + 1e-12 else steps + 1)
            values[g] = gold if gold > real else real
        values[max_gold] += earned[max_gold]
    return values[1], min_steps_left


@compiled
def return_upper_bound(p: float, q: float, beta: float, steps: int) -> float:
    """Bounds `plan_gold_tasks` by the return when the number of accepted tasks is known."""
    best = 0.0
    for gold in range(int(q * steps) + 1):
        best = max(best, (q * steps - gold) * task_reward(p, beta, gold + 1))
    # Each task accepted past the mean adds at most `p`. They average half a deviation or less.
    return best + p * math.sqrt(steps * q * (1 - q)) / 2 + 1e-6


def best_plan(p: Floats, q: Floats, beta: float, steps: int) -> tuple[float, int, Ints]:
    """The value, category and plan of the best commitment to one category."""
    best_value = -1.0
    best_row = 0
    plan_of_best: Ints = np.zeros(0, np.int64)
    tried: list[int] = []
    for row in np.argsort(-p * q):
        dominated = ((p[tried] >= p[row]) & (q[tried] >= q[row])).any()
        if dominated or steps * p[row] * q[row] <= best_value:
            continue
        if return_upper_bound(p[row], q[row], beta, steps) > best_value:
            tried.append(row)
            value, plan = plan_gold_tasks(p[row], q[row], beta, steps)
            if value > best_value:
                best_value = value
                best_row = int(row)
                plan_of_best = plan
    return best_value, best_row, plan_of_best


class CommitmentOracle(PrivilegedPolicy):
    """Commits to the best category, and schedules its gold tasks by dynamic programming.

    It knows `p`, `q` and when a worker will leave, and plans again for each new worker.
    """

    def act(self, observation: Observation, info: Info) -> int:
        state = self._state
        mechanisms = state.mechanisms
        arrived_at = 0 if mechanisms is None else mechanisms.arrived_at[0]
        leaves_at = state.steps if mechanisms is None else mechanisms.leaves_at[0]
        if state.time[0] == arrived_at:
            _, self._row, self._plan = best_plan(
                state.p[0], state.q[0], state.beta, leaves_at - arrived_at
            )
            self._earlier_gold = state.counts[0, self._row, GOLD_ACCEPTED]
        g = state.counts[0, self._row, GOLD_ACCEPTED] - self._earlier_gold + 1
        gold_is_better = leaves_at - state.time[0] >= self._plan[g]
        return self._layout.action(self._row, "gold" if gold_is_better else "real")


POLICIES = {"random": RandomAgent, "oracle": CommitmentOracle}
