"""The dynamics: one step recommends one task, gold or real, to the episode's one worker."""

from crowd_gym.core.jit import rule
from crowd_gym.core.streams import NOISE, uniform
from crowd_gym.envs.gold_task_bandit import layout as at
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
    for row in range(state.p.shape[1]):
        observe(state, env, row)


@rule
def step(state: State, env: int, action: int) -> None:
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
        earned = task_reward(state.p[env, row], state.beta, counts[at.GOLD_ACCEPTED] + 1)
    state.earned[env] += earned
    state.time[env] += 1
    common.done[env] = state.time[env] == state.steps
    common.reward[env] = earned if state.dense else state.earned[env] * common.done[env]
    observe(state, env, row)


@rule
def observe(state: State, env: int, row: int) -> None:
    """Only one row changes in a step."""
    observation, counts = state.common.observation[env], state.counts[env, row]
    observation[at.STEPS_LEFT] = (state.steps - state.time[env]) / state.steps
    fields = observation[at.CONTEXT_SIZE + row * at.ROW_SIZE :]
    for count in range(at.NUM_COUNTS):
        fields[count] = counts[count] / state.steps
    fields[at.ACCEPTANCE] = (counts[at.ACCEPTED] + 1) / (counts[at.RECOMMENDED] + 2)
    fields[at.ACCURACY] = (counts[at.GOLD_CORRECT] + 1) / (counts[at.GOLD_ACCEPTED] + 2)
    fields[at.UNCERTAINTY] = 1 / (counts[at.GOLD_ACCEPTED] + 1)
