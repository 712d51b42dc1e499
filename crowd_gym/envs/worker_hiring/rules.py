"""The dynamics: one step hires a worker, trains one, or submits an answer."""

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.jit import rule
from crowd_gym.core.streams import INSTANCE, NOISE, below, uniform
from crowd_gym.envs.worker_hiring import events
from crowd_gym.envs.worker_hiring import layout as idx
from crowd_gym.envs.worker_hiring.observation import (
    observe_context,
    observe_price_and_kind,
    observe_worker,
    row_start,
    smoothed_accuracy,
)
from crowd_gym.envs.worker_hiring.state import (
    ABSENT,
    AGREED,
    ALL_HIRES,
    ALL_TRAINING,
    CHECKED,
    COMPARED,
    CORRECT,
    DEPARTURES,
    DONE,
    ERROR_OFFSET,
    EVENT_ROW,
    HANDICAP,
    HIRED,
    HIRING_COST,
    INERTIA,
    IS_HARD,
    LABELLED,
    LOGGED,
    MACHINE,
    NOTHING,
    OBSERVED,
    ORDERED,
    PRICE,
    PRIOR_ACCURACY,
    RECENT,
    RIGHT,
    SHARED_DRAW,
    SIMULATED,
    TASK,
    TASKS,
    TRAINED,
    TRAINING_COST,
    TRUE,
    State,
)
from crowd_gym.envs.worker_hiring.worker_model import (
    accuracy_on_task,
    answer_given,
    draw_answer,
    draw_person,
)
from crowd_gym.solvers.learning_curves import accuracy
from crowd_gym.solvers.votes import weigh_vote

_RECENT_WEIGHT = 0.1


@rule
def begin(state: State, env: int) -> None:
    state.tally[env, :TASKS] = 0
    state.sums[env] = 0.0
    if state.params.shows_events:
        state.tally[env, EVENT_ROW] = NOTHING
    _clear_last_step(state, env)
    state.common.mask[env] = 1
    for row in range(state.person.shape[1]):
        _reset_worker(state, env, row)
    _open_task(state, env)
    observe_context(state, env)


@rule
def _clear_last_step(state: State, env: int) -> None:
    state.answer[env] = NOTHING
    state.truth[env] = NOTHING
    state.gold_correct[env] = NOTHING
    if state.params.shows_events:
        events.clear_events(state, env)


@rule
def _reset_worker(state: State, env: int, row: int) -> None:
    """Opens the record of a worker who has just been drawn."""
    state.person[env, row, RECENT] = PRIOR_ACCURACY
    observe_worker(state, env, row, NOTHING)
    observe_price_and_kind(state, env, row)
    state.common.mask[env, 2 * row + idx.TRAIN] = _can_train(state, env, row)


@rule
def step(state: State, env: int, action: int) -> None:
    common = state.common
    workers = state.person.shape[1]
    _clear_last_step(state, env)
    common.invalid[env] = not common.mask[env, action]
    if common.invalid[env] or action >= 2 * workers:
        likeliest = int(state.belief[env, OBSERVED].argmax())
        answer = likeliest if common.invalid[env] else action - 2 * workers
        reward = _submit(state, env, answer)
    else:
        reward = _work(state, env, action // 2, action % 2 == idx.HIRE)
    common.reward[env] = reward
    observe_context(state, env)


@rule
def _work(state: State, env: int, row: int, hired: bool) -> float:
    person = state.person[env, row]
    params = state.params
    mask = state.common.mask[env]
    before = accuracy(person[HANDICAP], person[INERTIA], person[DONE])
    prob = accuracy(person[HANDICAP], person[INERTIA], person[DONE] + 1)
    vote = NOTHING
    if params.mode == SIMULATED and params.has_mechanisms:
        vote, truth = _simulate_vote(state, env, row, hired, prob)
        right = vote == truth
    elif params.mode == SIMULATED:
        right = uniform(state.common.streams[env, NOISE]) < prob
    elif params.mode == ORDERED or not hired:
        right = state.log[env, row, int(_log_position(state, person))] > 0
    else:
        right = False  # The task's logged label decides.

    person[DONE] += 1
    if hired:
        _take_vote(state, env, row, right, prob, vote)
    else:
        _train(state, env, row, right)
    mask[2 * row + idx.TRAIN] = _can_train(state, env, row)
    if params.shows_events:
        events.observe_work(state, env, row, hired, right)

    shaping = params.gamma * (2.0**prob - 2.0**before) if params.paper_reward else 0.0
    price = float(person[PRICE]) if params.has_mechanisms else params.cost
    state.sums[env, HIRING_COST if hired else TRAINING_COST] += price
    return shaping - price


@rule
def _take_vote(state: State, env: int, row: int, right: bool, prob: float, vote: int) -> None:
    tally = state.tally[env]
    mask = state.common.mask[env]
    if state.params.mode == LABELLED:
        vote = int(state.labels[env, tally[TASK], row])
    elif vote == NOTHING:
        truth = int(state.truths[env, tally[TASK]])
        classes = state.belief.shape[2]
        vote = answer_given(state.common.streams[env, NOISE], truth, classes, right)

    state.voters[env, tally[HIRED]] = row
    state.votes[env, tally[HIRED]] = vote
    state.answer[env] = vote
    tally[HIRED] += 1
    tally[ALL_HIRES] += 1
    weigh_vote(state.belief[env, OBSERVED], vote, smoothed_accuracy(state.person[env, row]))
    weigh_vote(state.belief[env, TRUE], vote, prob)
    observe_worker(state, env, row, vote)
    mask[2 * row + idx.HIRE] = 0
    if tally[HIRED] == state.voters.shape[1]:
        _allow_all(mask, state.person.shape[1], idx.HIRE, 0)


@rule
def _simulate_vote(state: State, env: int, row: int, hired: bool, prob: float) -> tuple[int, int]:
    """Returns a vote and the truth. For training, it first draws a gold task like any other."""
    noise = state.common.streams[env, NOISE]
    classes = state.belief.shape[2]
    tally = state.tally[env]
    truth = int(state.truths[env, tally[TASK]])
    is_hard = bool(tally[IS_HARD])
    shared_draw = state.sums[env, SHARED_DRAW]
    if not hired:
        truth = below(noise, classes)
        is_hard = uniform(noise) < state.params.hard_tasks
        shared_draw = uniform(noise)
    prob = accuracy_on_task(is_hard, prob, classes)
    person = state.person[env, row]
    offset = tally[ERROR_OFFSET]
    if state.params.has_distractor and person[MACHINE]:
        own_offset = 1 + below(noise, classes - 1)
        offset = offset if uniform(noise) < state.params.distractor else own_offset
    return draw_answer(noise, person, prob, truth, classes, shared_draw, offset), truth


@rule
def _train(state: State, env: int, row: int, right: bool) -> None:
    tally = state.tally[env]
    mask = state.common.mask[env]
    state.person[env, row, TRAINED] += 1
    state.gold_correct[env] = right
    tally[ALL_TRAINING] += 1
    _grade(state.person[env, row], right)
    vote = NOTHING
    for hire in range(tally[HIRED]):
        if state.voters[env, hire] == row:
            vote = state.votes[env, hire]
    observe_worker(state, env, row, vote)
    if not _can_work(state, env, row):
        mask[2 * row + idx.HIRE] = 0
    if tally[ALL_TRAINING] == state.params.max_training:
        _allow_all(mask, state.person.shape[1], idx.TRAIN, 0)


@rule
def _submit(state: State, env: int, answer: int) -> float:
    tally = state.tally[env]
    params = state.params
    truth = state.truths[env, tally[TASK]]
    belief = float(state.belief[env, TRUE, answer])
    for hire in range(tally[HIRED]):
        row = state.voters[env, hire]
        if params.feedback:
            right = state.votes[env, hire] == truth
            _grade(state.person[env, row], right)
            if params.shows_events:
                events.observe_grade(state, env, row, right)
        if params.agreement_at != NOTHING:
            _compare(state, env, hire)
        observe_worker(state, env, row, NOTHING)

    state.truth[env] = truth if params.feedback else NOTHING
    tally[CORRECT] += answer == truth
    tally[TASK] += 1
    state.common.done[env] = tally[TASK] == tally[TASKS]
    _open_task(state, env)

    if params.paper_reward:
        return params.beta * (2.0**belief - 1.0) if belief >= params.threshold else 0.0
    if params.feedback or params.dense:
        return params.value if answer == truth else 0.0
    return params.value * float(tally[CORRECT]) if state.common.done[env] else 0.0


@rule
def _compare(state: State, env: int, hire: int) -> None:
    row = state.voters[env, hire]
    votes = state.votes[env]
    agreed = 0
    for other in range(state.tally[env, HIRED]):
        agreed += int(other != hire and votes[other] == votes[hire])
    state.person[env, row, AGREED] += agreed
    state.person[env, row, COMPARED] += state.tally[env, HIRED] - 1
    if state.params.shows_events:
        events.observe_comparison(state, env, row, agreed)


@rule
def _open_task(state: State, env: int) -> None:
    state.tally[env, HIRED] = 0
    state.belief[env] = 1.0 / state.belief.shape[2]
    mask = state.common.mask[env]
    if state.params.mode == SIMULATED and state.params.has_mechanisms:
        _update_crowd(state, env)
    elif state.params.mode == SIMULATED:
        _allow_all(mask, state.person.shape[1], idx.HIRE, 1)
    else:
        for row in range(state.person.shape[1]):
            mask[2 * row + idx.HIRE] = _can_work(state, env, row)


@rule
def _update_crowd(state: State, env: int) -> None:
    """Draws the next task and its crowd from the instance stream, which no action affects."""
    stream = state.common.streams[env, INSTANCE]
    params = state.params
    tally = state.tally[env]
    tally[IS_HARD] = uniform(stream) < params.hard_tasks
    state.sums[env, SHARED_DRAW] = uniform(stream)
    if params.has_distractor:
        tally[ERROR_OFFSET] = 1 + below(stream, state.belief.shape[2] - 1)

    mask = state.common.mask[env]
    has_gold = tally[ALL_TRAINING] < params.max_training
    for row in range(state.person.shape[1]):
        person = state.person[env, row]
        if uniform(stream) < params.turnover and tally[TASK] and not person[MACHINE]:
            person[:] = 0.0
            is_quick = below(stream, 5) == 0
            draw_person(stream, params, state.belief.shape[2], is_quick, person)
            _reset_worker(state, env, row)
            tally[DEPARTURES] += 1
            if params.shows_events:
                events.observe_replacement(state, env, row)
        present = (person[MACHINE] > 0) | (uniform(stream) < params.presence)
        person[ABSENT] = not present
        mask[2 * row + idx.HIRE] = present
        mask[2 * row + idx.TRAIN] = present & has_gold
        if params.present_at != NOTHING:
            state.common.observation[env, row_start(state, row) + params.present_at] = present


@rule
def _allow_all(mask: Array, workers: int, kind: int, allowed: int) -> None:
    """Sets the mask for one kind of action. It writes every entry, so that the loop vectorises."""
    for action in range(2 * workers):
        mask[action] = allowed if action & 1 == kind else mask[action]


@rule
def _can_work(state: State, env: int, row: int) -> bool:
    if state.params.mode == ORDERED:
        return bool(state.person[env, row, DONE] < state.person[env, row, LOGGED])
    if state.params.mode == LABELLED and not state.common.done[env]:
        return bool(state.labels[env, state.tally[env, TASK], row] != NOTHING)
    return True


@rule
def _log_position(state: State, person: Floats) -> float:
    """Returns how many of the worker's logged answers have been replayed."""
    return float(person[DONE if state.params.mode == ORDERED else TRAINED])


@rule
def _can_train(state: State, env: int, row: int) -> bool:
    person = state.person[env, row]
    logged = state.params.mode == SIMULATED or _log_position(state, person) < person[LOGGED]
    return bool(logged and state.tally[env, ALL_TRAINING] < state.params.max_training)


@rule
def _grade(person: Floats, right: bool) -> None:
    person[CHECKED] += 1
    person[RIGHT] += int(right)
    person[RECENT] += _RECENT_WEIGHT * (int(right) - person[RECENT])
