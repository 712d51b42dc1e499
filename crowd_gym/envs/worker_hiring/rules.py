"""The dynamics: one step hires a worker, trains one, or submits an answer."""

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.jit import rule
from crowd_gym.core.streams import INSTANCE, NOISE, below, uniform
from crowd_gym.envs.worker_hiring import layout as at
from crowd_gym.envs.worker_hiring.people import answer_given, chance_on, draw_person, lively_answer
from crowd_gym.envs.worker_hiring.showing import (
    row_start,
    show_context,
    show_terms,
    show_worker,
    smoothed,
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
    FIRST_GUESS,
    HANDICAP,
    HIRED,
    HIRING_COST,
    INERTIA,
    IS_HARD,
    LABELLED,
    LOGGED,
    LUCK,
    MACHINE,
    NOTHING,
    OBSERVED,
    ORDERED,
    PRICE,
    RECENT,
    RIGHT,
    SIMULATED,
    SLIP,
    TASK,
    TASKS,
    TRAINED,
    TRAINING_COST,
    TRUE,
    State,
)
from crowd_gym.solvers.learning_curves import accuracy
from crowd_gym.solvers.votes import weigh_vote

_RECENT_WEIGHT = 0.1


@rule
def begin(state: State, env: int) -> None:
    state.tally[env, :TASKS] = 0
    state.sums[env] = 0.0
    state.answer[env] = state.truth[env] = state.gold_correct[env] = NOTHING
    state.common.mask[env] = 1
    for row in range(state.person.shape[1]):
        _seat(state, env, row)
    _open_task(state, env)
    show_context(state, env)


@rule
def _seat(state: State, env: int, row: int) -> None:
    """Opens the record of a worker who has just been drawn."""
    state.person[env, row, RECENT] = FIRST_GUESS
    show_worker(state, env, row, NOTHING)
    show_terms(state, env, row)
    state.common.mask[env, 2 * row + at.TRAIN] = _can_train(state, env, row)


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
    show_context(state, env)


@rule
def _work(state: State, env: int, row: int, hired: bool) -> float:
    person, terms, mask = state.person[env, row], state.terms, state.common.mask[env]
    before = accuracy(person[HANDICAP], person[INERTIA], person[DONE])
    chance = accuracy(person[HANDICAP], person[INERTIA], person[DONE] + 1)
    vote = NOTHING
    if terms.mode == SIMULATED and terms.lively:
        vote, truth = _lively_vote(state, env, row, hired, chance)
        right = vote == truth
    elif terms.mode == SIMULATED:
        right = uniform(state.common.streams[env, NOISE]) < chance
    elif terms.mode == ORDERED or not hired:
        right = state.log[env, row, int(person[DONE if terms.mode == ORDERED else TRAINED])] > 0
    else:
        right = False  # The task's logged label decides.
    person[DONE] += 1
    if hired:
        _take_vote(state, env, row, right, chance, vote)
    else:
        _train(state, env, row, right)
    mask[2 * row + at.TRAIN] = _can_train(state, env, row)
    shaping = terms.gamma * (2.0**chance - 2.0**before) if terms.paper_reward else 0.0
    price = float(person[PRICE]) if terms.lively else terms.cost
    state.sums[env, HIRING_COST if hired else TRAINING_COST] += price
    return shaping - price


@rule
def _take_vote(state: State, env: int, row: int, right: bool, chance: float, vote: int) -> None:
    tally, mask = state.tally[env], state.common.mask[env]
    if state.terms.mode == LABELLED:
        vote = int(state.labels[env, tally[TASK], row])
    elif vote == NOTHING:
        truth, classes = int(state.truths[env, tally[TASK]]), state.belief.shape[2]
        vote = answer_given(state.common.streams[env, NOISE], truth, classes, right)
    state.voters[env, tally[HIRED]] = row
    state.votes[env, tally[HIRED]] = state.answer[env] = vote
    tally[HIRED] += 1
    tally[ALL_HIRES] += 1
    weigh_vote(state.belief[env, OBSERVED], vote, smoothed(state.person[env, row]))
    weigh_vote(state.belief[env, TRUE], vote, chance)
    show_worker(state, env, row, vote)
    mask[2 * row + at.HIRE] = 0
    if tally[HIRED] == state.voters.shape[1]:
        _allow_all(mask, state.person.shape[1], at.HIRE, 0)


@rule
def _lively_vote(state: State, env: int, row: int, hired: bool, chance: float) -> tuple[int, int]:
    """A vote and the truth. A gold task is drawn as any other task is."""
    noise, classes, tally = (
        state.common.streams[env, NOISE],
        state.belief.shape[2],
        state.tally[env],
    )
    truth, is_hard = int(state.truths[env, tally[TASK]]), bool(tally[IS_HARD])
    luck = state.sums[env, LUCK]
    if not hired:
        truth, is_hard = below(noise, classes), uniform(noise) < state.terms.hard_tasks
        luck = uniform(noise)
    chance, person = chance_on(is_hard, chance, classes), state.person[env, row]
    return lively_answer(noise, person, chance, truth, classes, luck, tally[SLIP]), truth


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
    show_worker(state, env, row, vote)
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
        if terms.agreement_at != NOTHING:
            _compare(state, env, hire)
        show_worker(state, env, row, NOTHING)
    state.truth[env] = truth if terms.feedback else NOTHING
    tally[CORRECT] += answer == truth
    tally[TASK] += 1
    state.common.done[env] = tally[TASK] == tally[TASKS]
    _open_task(state, env)
    if terms.paper_reward:
        return terms.beta * (2.0**belief - 1.0) if belief >= terms.threshold else 0.0
    at_once = terms.feedback or terms.dense
    paid = int(answer == truth) if at_once else tally[CORRECT] * state.common.done[env]
    return terms.value * float(paid)


@rule
def _compare(state: State, env: int, hire: int) -> None:
    person, votes = state.person[env, state.voters[env, hire]], state.votes[env]
    for other in range(state.tally[env, HIRED]):
        person[AGREED] += other != hire and votes[other] == votes[hire]
    person[COMPARED] += state.tally[env, HIRED] - 1


@rule
def _open_task(state: State, env: int) -> None:
    state.tally[env, HIRED] = 0
    state.belief[env] = 1.0 / state.belief.shape[2]
    mask = state.common.mask[env]
    if state.terms.mode == SIMULATED and state.terms.lively:
        _stir_crowd(state, env)
    elif state.terms.mode == SIMULATED:
        _allow_all(mask, state.person.shape[1], at.HIRE, 1)
    else:
        for row in range(state.person.shape[1]):
            mask[2 * row + at.HIRE] = _can_work(state, env, row)


@rule
def _stir_crowd(state: State, env: int) -> None:
    """Draws from the instance's stream whatever was done, so all agents meet the same people."""
    stream, terms, tally = state.common.streams[env, INSTANCE], state.terms, state.tally[env]
    tally[IS_HARD], state.sums[env, LUCK] = uniform(stream) < terms.hard_tasks, uniform(stream)
    mask, has_gold = state.common.mask[env], tally[ALL_TRAINING] < terms.max_training
    for row in range(state.person.shape[1]):
        person = state.person[env, row]
        if uniform(stream) < terms.turnover and tally[TASK] and not person[MACHINE]:
            person[:] = 0.0
            draw_person(stream, terms, state.belief.shape[2], below(stream, 5) == 0, person)
            _seat(state, env, row)
            tally[DEPARTURES] += 1
        present = (person[MACHINE] > 0) | (uniform(stream) < terms.presence)
        person[ABSENT] = not present
        mask[2 * row + at.HIRE], mask[2 * row + at.TRAIN] = present, present & has_gold
        if terms.present_at != NOTHING:
            state.common.observation[env, row_start(state, row) + terms.present_at] = present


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
