"""The dynamics: one step hires a worker, trains one, or submits an answer."""

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.counts import log_count
from crowd_gym.core.jit import rule
from crowd_gym.core.streams import NOISE, below, uniform
from crowd_gym.envs.worker_hiring import layout as at
from crowd_gym.envs.worker_hiring.state import (
    ALL_HIRES,
    ALL_TRAINING,
    CHECKED,
    CORRECT,
    DONE,
    HANDICAP,
    HIRED,
    INERTIA,
    LABELLED,
    LOGGED,
    NOTHING,
    ORDERED,
    RECENT,
    RIGHT,
    SIMULATED,
    TASK,
    TRAINED,
    State,
)
from crowd_gym.solvers.learning_curves import accuracy
from crowd_gym.solvers.votes import weigh_vote

OBSERVED, TRUE = range(2)
# An unknown worker is taken to be better than chance, or their vote would move no belief.
_FIRST_GUESS = 2 / 3
_RECENT_WEIGHT = 0.1


@rule
def begin(state: State, env: int) -> None:
    state.tally[env] = 0
    state.person[env, :, DONE:RECENT] = 0.0
    state.person[env, :, RECENT] = _FIRST_GUESS
    state.answer[env] = state.truth[env] = state.gold_correct[env] = NOTHING
    state.common.mask[env] = 1
    for row in range(state.person.shape[1]):
        _show_worker(state, env, row, NOTHING)
        state.common.mask[env, 2 * row + at.TRAIN] = _can_train(state, env, row)
    _open_task(state, env)
    _show_context(state, env)


@rule
def step(state: State, env: int, action: int) -> None:
    common, workers = state.common, state.person.shape[1]
    state.answer[env] = state.truth[env] = state.gold_correct[env] = NOTHING
    common.invalid[env] = not common.mask[env, action]
    if common.invalid[env] or action >= 2 * workers:
        likeliest = int(state.belief[env, OBSERVED].argmax())
        reward = _submit(state, env, likeliest if common.invalid[env] else action - 2 * workers)
    else:
        reward = _work(state, env, action // 2, action % 2 == at.HIRE)
    common.reward[env] = reward
    _show_context(state, env)


@rule
def _work(state: State, env: int, row: int, hired: bool) -> float:
    person, terms, mask = state.person[env, row], state.terms, state.common.mask[env]
    before = accuracy(person[HANDICAP], person[INERTIA], person[DONE])
    chance = accuracy(person[HANDICAP], person[INERTIA], person[DONE] + 1)
    if terms.mode == SIMULATED:
        right = uniform(state.common.streams[env, NOISE]) < chance
    elif terms.mode == ORDERED or not hired:
        right = state.log[env, row, int(person[DONE if terms.mode == ORDERED else TRAINED])] > 0
    else:
        right = False  # The task's logged label decides.
    person[DONE] += 1
    if hired:
        _take_vote(state, env, row, right, chance)
    else:
        _train(state, env, row, right)
    mask[2 * row + at.TRAIN] = _can_train(state, env, row)
    shaping = terms.gamma * (2.0**chance - 2.0**before) if terms.paper_reward else 0.0
    return shaping - terms.cost


@rule
def _take_vote(state: State, env: int, row: int, right: bool, chance: float) -> None:
    tally, mask = state.tally[env], state.common.mask[env]
    if state.terms.mode == LABELLED:
        vote = int(state.labels[env, tally[TASK], row])
    else:
        truth, classes = int(state.truths[env, tally[TASK]]), state.belief.shape[2]
        vote = answer_given(state.common.streams[env, NOISE], truth, classes, right)
    state.voters[env, tally[HIRED]] = row
    state.votes[env, tally[HIRED]] = state.answer[env] = vote
    tally[HIRED] += 1
    tally[ALL_HIRES] += 1
    weigh_vote(state.belief[env, OBSERVED], vote, _smoothed(state.person[env, row]))
    weigh_vote(state.belief[env, TRUE], vote, chance)
    _show_worker(state, env, row, vote)
    mask[2 * row + at.HIRE] = 0
    if tally[HIRED] == state.voters.shape[1]:
        _allow_all(mask, state.person.shape[1], at.HIRE, 0)


@rule
def answer_given(stream: Array, truth: int, classes: int, right: bool) -> int:
    """The truth, or any one of the other classes."""
    wrong = (truth + 1 + below(stream, classes - 1)) % classes
    return truth if right else wrong


@rule
def _train(state: State, env: int, row: int, right: bool) -> None:
    tally, mask = state.tally[env], state.common.mask[env]
    state.person[env, row, TRAINED] += 1
    state.gold_correct[env] = right
    tally[ALL_TRAINING] += 1
    _grade(state.person[env, row], right)
    vote = NOTHING
    for hire in range(tally[HIRED]):
        vote = state.votes[env, hire] if state.voters[env, hire] == row else vote
    _show_worker(state, env, row, vote)
    if not _can_work(state, env, row):
        mask[2 * row + at.HIRE] = 0
    if tally[ALL_TRAINING] == state.terms.max_training:
        _allow_all(mask, state.person.shape[1], at.TRAIN, 0)


@rule
def _submit(state: State, env: int, answer: int) -> float:
    tally, terms = state.tally[env], state.terms
    truth, belief = state.truths[env, tally[TASK]], float(state.belief[env, TRUE, answer])
    for hire in range(tally[HIRED]):
        row = state.voters[env, hire]
        if terms.feedback:
            _grade(state.person[env, row], state.votes[env, hire] == truth)
        _show_worker(state, env, row, NOTHING)
    state.truth[env] = truth if terms.feedback else NOTHING
    tally[CORRECT] += answer == truth
    tally[TASK] += 1
    state.common.done[env] = tally[TASK] == state.truths.shape[1]
    _open_task(state, env)
    if terms.paper_reward:
        return terms.beta * (2.0**belief - 1.0) if belief >= terms.threshold else 0.0
    paid = int(answer == truth) if terms.feedback else tally[CORRECT] * state.common.done[env]
    return terms.value * float(paid)


@rule
def _open_task(state: State, env: int) -> None:
    state.tally[env, HIRED] = 0
    state.belief[env] = 1.0 / state.belief.shape[2]
    mask = state.common.mask[env]
    if state.terms.mode == SIMULATED:
        _allow_all(mask, state.person.shape[1], at.HIRE, 1)
    else:
        for row in range(state.person.shape[1]):
            mask[2 * row + at.HIRE] = _can_work(state, env, row)


@rule
def _allow_all(mask: Array, workers: int, kind: int, allowed: int) -> None:
    """Rewrites the other kind too, since a loop with no gaps takes many entries at a time."""
    for action in range(2 * workers):
        mask[action] = allowed if action & 1 == kind else mask[action]


@rule
def _can_work(state: State, env: int, row: int) -> bool:
    if state.terms.mode == ORDERED:
        return bool(state.person[env, row, DONE] < state.person[env, row, LOGGED])
    if state.terms.mode == LABELLED and not state.common.done[env]:
        return bool(state.labels[env, state.tally[env, TASK], row] != NOTHING)
    return True


@rule
def _can_train(state: State, env: int, row: int) -> bool:
    person, mode = state.person[env, row], state.terms.mode
    logged = mode == SIMULATED or person[DONE if mode == ORDERED else TRAINED] < person[LOGGED]
    return bool(logged and state.tally[env, ALL_TRAINING] < state.terms.max_training)


@rule
def _grade(person: Floats, right: bool) -> None:
    person[CHECKED] += 1
    person[RIGHT] += int(right)
    person[RECENT] += _RECENT_WEIGHT * (int(right) - person[RECENT])


@rule
def _smoothed(person: Floats) -> float:
    return float(person[RIGHT] + 3 * _FIRST_GUESS) / float(person[CHECKED] + 3)


@rule
def _show_worker(state: State, env: int, row: int, vote: int) -> None:
    person, classes = state.person[env, row], state.belief.shape[2]
    fields = state.common.observation[env, at.VOTES + 2 * classes + row * at.ROW_SIZE :]
    log_career = log_count(state.truths.shape[1] + state.terms.max_training)
    fields[at.EXPERIENCE] = log_count(person[DONE]) / log_career
    fields[at.GRADED] = log_count(person[CHECKED]) / log_career
    fields[at.ACCURACY] = _smoothed(person)
    fields[at.RECENT_ACCURACY] = person[RECENT]
    fields[at.VOTE] = (vote + 1) / classes


@rule
def _show_context(state: State, env: int) -> None:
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
