"""Writes the event fields of `observation="events"`. The rules call it only with that argument."""

from crowd_gym.core.jit import rule
from crowd_gym.envs.worker_hiring import layout as idx
from crowd_gym.envs.worker_hiring.observation import row_start
from crowd_gym.envs.worker_hiring.state import EVENT_ROW, HIRED, NOTHING, State


@rule
def clear_events(state: State, env: int) -> None:
    params = state.params
    only = state.tally[env, EVENT_ROW]
    first = 0 if only == NOTHING else only
    stop = state.person.shape[1] if only == NOTHING else only + 1
    for row in range(first, stop):
        fields = state.common.observation[env, row_start(state, row) :]
        for event in range(idx.VOTE):
            fields[event] = 0.0
        if params.agreement_at != NOTHING:
            fields[params.agreement_at] = 0.0
            fields[params.agreement_at + 1] = 0.0
        if params.turnover:
            fields[params.row_size - 1] = 0.0
    state.tally[env, EVENT_ROW] = NOTHING


@rule
def observe_work(state: State, env: int, row: int, hired: bool, right: bool) -> None:
    fields = state.common.observation[env, row_start(state, row) :]
    if hired:
        fields[idx.JUST_HIRED] = 1.0
    else:
        fields[idx.JUST_TRAINED] = 1.0
        observe_grade(state, env, row, right)
    state.tally[env, EVENT_ROW] = row


@rule
def observe_grade(state: State, env: int, row: int, right: bool) -> None:
    fields = state.common.observation[env, row_start(state, row) :]
    fields[idx.JUST_GRADED] = 1.0
    fields[idx.JUST_CORRECT] = right


@rule
def observe_comparison(state: State, env: int, row: int, agreed: int) -> None:
    fields = state.common.observation[env, row_start(state, row) :]
    most = max(state.voters.shape[1] - 1, 1)
    fields[state.params.agreement_at] = agreed / most
    fields[state.params.agreement_at + 1] = (state.tally[env, HIRED] - 1) / most


@rule
def observe_replacement(state: State, env: int, row: int) -> None:
    fields = state.common.observation[env, row_start(state, row) :]
    fields[state.params.row_size - 1] = 1.0
