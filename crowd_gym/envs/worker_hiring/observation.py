"""Writes what the hirer sees into the observation."""

from crowd_gym.core.arrays import Floats
from crowd_gym.core.counts import log_count
from crowd_gym.core.jit import rule
from crowd_gym.envs.worker_hiring import layout as idx
from crowd_gym.envs.worker_hiring.state import (
    AGREED,
    ALL_TRAINING,
    CHECKED,
    COMPARED,
    DONE,
    HIRED,
    MACHINE,
    NOTHING,
    OBSERVED,
    PRICE,
    PRIOR_ACCURACY,
    RECENT,
    RIGHT,
    TASK,
    State,
)


@rule
def row_start(state: State, row: int) -> int:
    fields_per_class = 1 if state.params.shows_events else 2
    return int(idx.VOTES + fields_per_class * state.belief.shape[2] + row * state.params.row_size)


@rule
def smoothed_accuracy(person: Floats) -> float:
    return float(person[RIGHT] + 3 * PRIOR_ACCURACY) / float(person[CHECKED] + 3)


@rule
def observe_worker(state: State, env: int, row: int, vote: int) -> None:
    person = state.person[env, row]
    classes = state.belief.shape[2]
    fields = state.common.observation[env, row_start(state, row) :]
    fields[idx.VOTE] = (vote + 1) / classes
    if state.params.shows_events:
        return

    log_career = log_count(state.truths.shape[1] + state.params.max_training)
    fields[idx.EXPERIENCE] = log_count(person[DONE]) / log_career
    fields[idx.GRADED] = log_count(person[CHECKED]) / log_career
    fields[idx.ACCURACY] = smoothed_accuracy(person)
    fields[idx.RECENT_ACCURACY] = person[RECENT]
    place = state.params.agreement_at
    if place != NOTHING:
        most = state.truths.shape[1] * state.voters.shape[1]
        fields[place] = (person[AGREED] + 1) / (person[COMPARED] + 2)
        fields[place + 1] = log_count(person[COMPARED]) / log_count(most)


@rule
def observe_price_and_kind(state: State, env: int, row: int) -> None:
    """Writes the fields that change only when the worker is replaced."""
    person = state.person[env, row]
    params = state.params
    fields = state.common.observation[env, row_start(state, row) :]
    if params.price_at != NOTHING:
        fields[params.price_at] = person[PRICE] / (person[PRICE] + (params.cost or 1.0))
    if params.machine_at != NOTHING:
        fields[params.machine_at] = person[MACHINE]


@rule
def observe_context(state: State, env: int) -> None:
    observation = state.common.observation[env]
    tally = state.tally[env]
    horizon = state.voters.shape[1]
    classes = state.belief.shape[2]
    pool = state.params.max_training
    observation[idx.PROGRESS] = tally[TASK] / state.truths.shape[1]
    observation[idx.HIRES] = tally[HIRED] / horizon
    observation[idx.TRAINING_LEFT] = (pool - tally[ALL_TRAINING]) / max(pool, 1)
    for answer in range(classes):
        votes = 0
        for hire in range(tally[HIRED]):
            votes += int(state.votes[env, hire] == answer)
        observation[idx.VOTES + answer] = votes / horizon
        if not state.params.shows_events:
            observation[idx.VOTES + classes + answer] = state.belief[env, OBSERVED, answer]
