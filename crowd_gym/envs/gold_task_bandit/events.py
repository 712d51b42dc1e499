"""Writes the observation of `observation="events"`."""

from crowd_gym.core.jit import rule
from crowd_gym.envs.gold_task_bandit import layout as idx
from crowd_gym.envs.gold_task_bandit.state import State


@rule
def observe_present(state: State, env: int) -> None:
    """Writes the context, and clears every event."""
    observation = state.common.observation[env]
    observation[idx.STEPS_LEFT] = (state.steps - state.time[env]) / state.steps
    for row in range(state.p.shape[1]):
        fields = observation[idx.CONTEXT_SIZE + row * state.mechanisms.row_size :]
        for event in range(idx.NUM_COUNTS):
            fields[event] = 0.0


@rule
def observe_task(state: State, env: int, action: int, accepted: int, right: int) -> None:
    row = action // 2
    gold = action % 2 == idx.GOLD
    fields = state.common.observation[env, idx.CONTEXT_SIZE + row * state.mechanisms.row_size :]
    fields[idx.RECOMMENDED] = 1.0
    fields[idx.ACCEPTED] = accepted
    fields[idx.GOLD_RECOMMENDED] = gold
    fields[idx.GOLD_ACCEPTED] = gold * accepted
    fields[idx.GOLD_CORRECT] = gold * accepted * right
