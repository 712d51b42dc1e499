"""Regret, and the clairvoyant who knows the worker."""

import math

import numpy as np

from crowd_gym.core.agent import PrivilegedPolicy, RandomAgent
from crowd_gym.core.arrays import Floats, Info, Ints, Observation
from crowd_gym.core.jit import compiled
from crowd_gym.envs.gold_task_bandit.layout import GOLD_ACCEPTED, GOLD_RECOMMENDED
from crowd_gym.envs.gold_task_bandit.rules import task_reward
from crowd_gym.envs.gold_task_bandit.state import State


def metrics(state: State, env: int) -> dict[str, float]:
    lively, best = state.lively, (state.p[env] * state.q[env]).max()
    came, before = (lively.came[env], lively.best_before[env]) if lively else (0, 0.0)
    found = {
        "regret": float(before + (state.time[env] - came) * best - state.earned[env]),
        "gold": float(state.counts[env, :, GOLD_RECOMMENDED].sum()),
    }
    if lively and lively.turnover:
        found["departures"] = float(lively.departures[env])
    return found


@compiled
def time_gold(p: float, q: float, beta: float, steps: int) -> tuple[float, Ints]:
    """The best expected return on one category, and the plan that earns it.

    Entry `g` of the plan is the fewest steps left at which one more gold task pays.
    """
    # Past this many gold tasks, another cannot repay the real task that it displaces.
    doubt = 2 * beta * (1 - p)
    most = min(steps + 1, int(max(doubt, math.sqrt(steps * q * doubt))) + 2)
    worth = np.zeros(most + 1)
    pays_from = np.full(most + 1, steps + 1)
    earned = np.array([q * task_reward(p, beta, max(g, 1)) for g in range(most + 1)])
    for left in range(1, steps + 1):
        # With no branch and no division in it, this loop takes several entries at a time.
        for g in range(1, most):
            real, gold = earned[g] + worth[g], q * worth[g + 1] + (1 - q) * worth[g]
            pays_from[g] = min(pays_from[g], left if gold > real + 1e-12 else steps + 1)
            worth[g] = gold if gold > real else real
        worth[most] += earned[most]
    return worth[1], pays_from


@compiled
def most_return(p: float, q: float, beta: float, steps: int) -> float:
    """A quick bound on `time_gold`: its return if it knew how many tasks will be accepted."""
    best = 0.0
    for gold in range(int(q * steps) + 1):
        best = max(best, (q * steps - gold) * task_reward(p, beta, gold + 1))
    # Each task accepted past the mean adds at most `p`. They average half a deviation or less.
    return best + p * math.sqrt(steps * q * (1 - q)) / 2 + 1e-6


def best_plan(p: Floats, q: Floats, beta: float, steps: int) -> tuple[float, int, Ints]:
    """The value, category and plan of the best commitment to one category."""
    best = (-1.0, 0, np.zeros(0, np.int64))
    tried: list[int] = []
    for row in np.argsort(-p * q):
        outdone = ((p[tried] >= p[row]) & (q[tried] >= q[row])).any()
        if outdone or steps * p[row] * q[row] <= best[0]:
            continue
        if most_return(p[row], q[row], beta, steps) > best[0]:
            tried.append(row)
            value, plan = time_gold(p[row], q[row], beta, steps)
            best = (value, int(row), plan) if value > best[0] else best
    return best


class Clairvoyant(PrivilegedPolicy):
    """Knows `p` and `q`, keeps to the best category, and times its gold by dynamic programming.

    It also knows when a worker will leave, and plans anew for the next.
    """

    def act(self, observation: Observation, info: Info) -> int:
        state, lively = self._state, self._state.lively
        came, leaves = (lively.came[0], lively.leaves[0]) if lively else (0, state.steps)
        if state.time[0] == came:
            _, self._row, self._plan = best_plan(state.p[0], state.q[0], state.beta, leaves - came)
            self._stale_gold = state.counts[0, self._row, GOLD_ACCEPTED]
        g = state.counts[0, self._row, GOLD_ACCEPTED] - self._stale_gold + 1
        pays = leaves - state.time[0] >= self._plan[g]
        return self._layout.action(self._row, "gold" if pays else "real")


POLICIES = {"random": RandomAgent, "oracle": Clairvoyant}
