"""The dynamics: one step recommends one task, gold or real, to the worker."""

from crowd_gym.core.jit import rule
from crowd_gym.core.streams import NOISE, uniform
from crowd_gym.envs.gold_task_bandit import layout as at
from crowd_gym.envs.gold_task_bandit.state import State


@rule
def task_reward(p: float, beta: float, g: int) -> float:
    """Eq. 3: what an accepted real task earns after `g` gold tasks."""
    return max(0.0, p - beta * p * (1.0 - p) / g)


@rule
def begin(state: State, env: int, row_size: int) -> None:
    state.counts[env] = 0
    state.time[env] = 0
    state.earned[env] = 0.0
    state.common.mask[env] = 1
    for row in range(state.p.shape[1]):
        observe(state, env, row, row_size)


@rule
def step(state: State, env: int, action: int) -> None:
    recommend(state, env, action, 0)
    observe(state, env, action // 2, at.ROW_SIZE)


@rule
def recommend(state: State, env: int, action: int, stale_gold: int) -> tuple[int, int]:
    """Returns whether the task was accepted, and whether its answer was or would be right."""
    common, row = state.common, action // 2
    counts, noise = state.counts[env, row], common.streams[env, NOISE]
    accepted = int(uniform(noise) < state.q[env, row])
    right = int(uniform(noise) < state.p[env, row])
    earned = 0.0
    counts[at.RECOMMENDED] += 1
    counts[at.ACCEPTED] += accepted
    if action % 2 == at.GOLD:
        counts[at.GOLD_RECOMMENDED] += 1
        counts[at.GOLD_ACCEPTED] += accepted
        counts[at.GOLD_CORRECT] += accepted * right
    elif accepted:
        g = counts[at.GOLD_ACCEPTED] - stale_gold + 1
        earned = task_reward(state.p[env, row], state.beta, g)
    state.earned[env] += earned
    state.time[env] += 1
    common.done[env] = state.time[env] == state.steps
    common.reward[env] = earned if state.dense else state.earned[env] * common.done[env]
    return accepted, right


@rule
def observe(state: State, env: int, row: int, row_size: int) -> None:
    """Only one row changes in a step."""
    observation, counts = state.common.observation[env], state.counts[env, row]
    observation[at.STEPS_LEFT] = (state.steps - state.time[env]) / state.steps
    fields = observation[at.CONTEXT_SIZE + row * row_size :]
    for count in range(at.NUM_COUNTS):
        fields[count] = counts[count] / state.steps
    fields[at.ACCEPTANCE] = (counts[at.ACCEPTED] + 1) / (counts[at.RECOMMENDED] + 2)
    fields[at.ACCURACY] = (counts[at.GOLD_CORRECT] + 1) / (counts[at.GOLD_ACCEPTED] + 2)
    fields[at.UNCERTAINTY] = 1 / (counts[at.GOLD_ACCEPTED] + 1)
