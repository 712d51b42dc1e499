"""Writes the event fields of `observation="events"`."""

from crowd_gym.core.jit import rule
from crowd_gym.envs.agile_manager import layout as idx
from crowd_gym.envs.agile_manager.state import RESULTS_AT, RESULTS_SCALE, TURNOVER, State


@rule
def are_shown(state: State) -> bool:
    """The rules call the other functions only if this is true."""
    return bool(state.workforce_params[RESULTS_AT] > 0)


@rule
def _results_at(state: State) -> int:
    return int(state.workforce_params[RESULTS_AT])


@rule
def _row_start(state: State, row: int) -> int:
    return idx.CONTEXT_SIZE + row * state.row_size


@rule
def clear_events(state: State, env: int) -> None:
    """Call it before the time advances. Only a round's first observation has results."""
    has_results = state.time[env] % state.outcomes.shape[1] == 0
    for row in range(state.worker.shape[1]):
        fields = state.common.observation[env, _row_start(state, row) :]
        fields[idx.JUST_ASSIGNED] = 0.0
        if has_results:
            fields[_results_at(state) : state.row_size] = 0.0
            if state.workforce_params[TURNOVER]:
                fields[idx.JUST_REPLACED] = 0.0


@rule
def observe_assignment(state: State, env: int, row: int) -> None:
    fields = state.common.observation[env, _row_start(state, row) :]
    fields[idx.JUST_ASSIGNED] = 1.0


@rule
def observe_success(state: State, env: int, row: int, place: int) -> None:
    """Notes that a task succeeded, after the worker had finished `place` others in this round."""
    field, digit = divmod(place, idx.DIGITS_PER_FIELD)
    fields = state.common.observation[env, _row_start(state, row) :]
    fields[_results_at(state) + idx.JUST_ORDER + field] += 1 / (2 << digit)


@rule
def observe_totals(state: State, env: int, row: int, finished: int, succeeded: int) -> None:
    results = state.common.observation[env, _row_start(state, row) + _results_at(state) :]
    results[idx.JUST_SUCCEEDED] = succeeded / state.workforce_params[RESULTS_SCALE]
    results[idx.JUST_FAILED] = (finished - succeeded) / state.workforce_params[RESULTS_SCALE]


@rule
def observe_replacement(state: State, env: int, row: int) -> None:
    fields = state.common.observation[env, _row_start(state, row) :]
    fields[idx.JUST_REPLACED] = 1.0
