"""The dynamics: one step recommends one task, gold or real, to the worker."""

from crowd_gym.core.jit import rule
from crowd_gym.core.streams import NOISE, uniform
from crowd_gym.envs.gold_task_bandit import layout as idx
from crowd_gym.envs.gold_task_bandit.state import State


@rule
def task_reward(p: float, beta: float, g: int) -> float:
    """Eq. 3: what an accepted real task earns after `g` gold tasks."""
    return max(0.0, p - beta * p * (1.0 - p) / g)


@rule
def begin(state: State, env: int) -> None:
    state.counts[env] = 0
    state.time[env] = 0
    state.earned[env] = 0.0
    state.common.mask[env] = 1


@rule
def step(state: State, env: int, action: int) -> None:
    recommend(state, env, action, 0)
    observe(state, env, action // 2, idx.ROW_SIZE)


@rule
def recommend(state: State, env: int, action: int, earlier_gold: int) -> tuple[int, int]:
    """Returns whether the task was accepted, and whether its answer was or would be right."""
    common = state.common
    row = action // 2
    counts = state.counts[env, row]
    noise = common.streams[env, NOISE]
    accepted = int(uniform(noise) < state.q[env, row])
    right = int(uniform(noise) < state.p[env, row])

    earned = 0.0
    counts[idx.RECOMMENDED] += 1
    counts[idx.ACCEPTED] += accepted
    if action % 2 == idx.GOLD:
        counts[idx.GOLD_RECOMMENDED] += 1
        counts[idx.GOLD_ACCEPTED] += accepted
        counts[idx.GOLD_CORRECT] += accepted * right
    elif accepted:
        g = counts[idx.GOLD_ACCEPTED] - earlier_gold + 1
        earned = task_reward(state.p[env, row], state.beta, g)

    state.earned[env] += earned
    state.time[env] += 1
    common.done[env] = state.time[env] == state.steps
    if state.dense:
        common.reward[env] = earned
    elif common.done[env]:
        common.reward[env] = state.earned[env]
    else:
        common.reward[env] = 0.0
    return accepted, right


@rule
def observe_all(state: State, env: int, row_size: int) -> None:
    for row in range(state.p.shape[1]):
        observe(state, env, row, row_size)


@rule
def observe(state: State, env: int, row: int, row_size: int) -> None:
    """Writes the context and one row, since a step changes no other row."""
    observation = state.common.observation[env]
    counts = state.counts[env, row]
    observation[idx.STEPS_LEFT] = (state.steps - state.time[env]) / state.steps
    fields = observation[idx.CONTEXT_SIZE + row * row_size :]
    for count in range(idx.NUM_COUNTS):
        fields[count] = counts[count] / state.steps
    fields[idx.ACCEPTANCE] = (counts[idx.ACCEPTED] + 1) / (counts[idx.RECOMMENDED] + 2)
    fields[idx.ACCURACY] = (counts[idx.GOLD_CORRECT] + 1) / (counts[idx.GOLD_ACCEPTED] + 2)
    fields[idx.UNCERTAINTY] = 1 / (counts[idx.GOLD_ACCEPTED] + 1)
