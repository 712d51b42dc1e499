"""Writes what the hirer sees into the observation."""

from crowd_gym.core.arrays import Floats
from crowd_gym.core.counts import log_count
from crowd_gym.core.jit import rule
from crowd_gym.envs.worker_hiring import layout as at
from crowd_gym.envs.worker_hiring.state import (
    AGREED,
    ALL_TRAINING,
    CHECKED,
    COMPARED,
    DONE,
    FIRST_GUESS,
    HIRED,
    MACHINE,
    NOTHING,
    OBSERVED,
    PRICE,
    RECENT,
    RIGHT,
    TASK,
    State,
)


@rule
def row_start(state: State, row: int) -> int:
    return int(at.VOTES + 2 * state.belief.shape[2] + row * state.terms.row_size)


@rule
def smoothed(person: Floats) -> float:
    return float(person[RIGHT] + 3 * FIRST_GUESS) / float(person[CHECKED] + 3)


@rule
def show_worker(state: State, env: int, row: int, vote: int) -> None:
    person, classes = state.person[env, row], state.belief.shape[2]
    fields = state.common.observation[env, row_start(state, row) :]
    log_career = log_count(state.truths.shape[1] + state.terms.max_training)
    fields[at.EXPERIENCE] = log_count(person[DONE]) / log_career
    fields[at.GRADED] = log_count(person[CHECKED]) / log_career
    fields[at.ACCURACY] = smoothed(person)
    fields[at.RECENT_ACCURACY] = person[RECENT]
    fields[at.VOTE] = (vote + 1) / classes
    place = state.terms.agreement_at
    if place != NOTHING:
        most = state.truths.shape[1] * state.voters.shape[1]
        fields[place] = (person[AGREED] + 1) / (person[COMPARED] + 2)
        fields[place + 1] = log_count(person[COMPARED]) / log_count(most)


@rule
def show_terms(state: State, env: int, row: int) -> None:
    """The fields that stay as long as the worker does."""
    person, terms = state.person[env, row], state.terms
    fields = state.common.observation[env, row_start(state, row) :]
    if terms.price_at != NOTHING:
        fields[terms.price_at] = person[PRICE] / (person[PRICE] + (terms.cost or 1.0))
    if terms.machine_at != NOTHING:
        fields[terms.machine_at] = person[MACHINE]


@rule
def show_context(state: State, env: int) -> None:
    observation, tally = state.common.observation[env], state.tally[env]
    horizon, classes, pool = state.voters.shape[1], state.belief.shape[2], state.terms.max_training
    observation[at.PROGRESS] = tally[TASK] / state.truths.shape[1]
    observation[at.HIRES] = tally[HIRED] / horizon
    observation[at.TRAINING_LEFT] = (pool - tally[ALL_TRAINING]) / max(pool, 1)
    for answer in range(classes):
        votes = 0
        for hire in range(tally[HIRED]):
            votes += int(state.votes[env, hire] == answer)
        observation[at.VOTES + answer] = votes / horizon
        observation[at.VOTES + classes + answer] = state.belief[env, OBSERVED, answer]
