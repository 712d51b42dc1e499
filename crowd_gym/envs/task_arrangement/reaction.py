"""The rules of a market that reacts: who enters what, and what comes of it.

Every draw is tied to its visit, not to the order of the draws, so two agents have the same luck.
"""

import math

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Floats
from crowd_gym.core.jit import rule
from crowd_gym.data.market.log import AWARD, DEADLINE, DOMAIN, NO_TASK, START, SUB_CATEGORY
from crowd_gym.envs.task_arrangement import layout as at
from crowd_gym.envs.task_arrangement.simulation import choices
from crowd_gym.envs.task_arrangement.simulation.tasks import SIZES
from crowd_gym.envs.task_arrangement.simulation.workers import MEAN_QUALITY, QUALITY_DEVIATION
from crowd_gym.envs.task_arrangement.state import (
    ARRIVAL,
    BUSY_UNTIL,
    DAYS_WORKED,
    GONE_UNTIL,
    LAST_WIN,
    LEADER,
    NONE,
    NUM_ROWS,
    REVIEW,
    STRENGTHS,
    VISITS,
    WINS,
    State,
)

MONTH = 30.0
# The odds of staying for another month, and what a win does to them.
_STAY_ODDS, _WIN_FACTOR = 3.0, math.exp(0.67)
# What a draw is for. The draw for entering task `k` is `_ENTRY + k`.
_TASTE, _OUTCOME, _CONTEST, _REVIEW, _ENTRY = range(5)
# A worker's rate of visits starts from this many, in this many days.
_PRIOR_VISITS, _PRIOR_DAYS = 0.5, 2.0


@rule
def _tie_luck(state: State, env: int, occasion: int, purpose: int) -> None:
    luck = state.luck[env]
    luck[0] = state.common.streams[env, streams.NOISE, 0] ^ np.uint64((occasion << 24) + purpose)
    luck[0] = streams.bits(luck)


@rule
def begin(state: State, env: int) -> None:
    """Carries the market's past into its contests, and spreads out the workers' months."""
    market, lives, start = state.market, state.life[env], state.terms.scored_from
    for worker in range(len(lives)):
        lives[worker] = 0.0
        lives[worker, REVIEW] = start + MONTH * streams.uniform(
            state.common.streams[env, streams.INSTANCE]
        )
    for task in range(state.contest.shape[1]):
        state.contest[env, task, LEADER], state.contest[env, task, STRENGTHS] = NONE, 0.0
    for arrival in range(state.terms.first):
        if market.entered[env, arrival] != NO_TASK:
            _compete(state, env, arrival, market.entered[env, arrival])
    for task in range(state.contest.shape[1]):
        if market.tasks[env, task, DEADLINE] < start:
            award_prize(state, env, task)


@rule
def _compete(state: State, env: int, arrival: int, task: int) -> None:
    """Each entrant takes the lead with their share of all strengths so far: a fair draw."""
    worker, contest = state.market.worker[env, arrival], state.contest[env, task]
    strength = strength_of(state.market.quality[env, worker])
    contest[STRENGTHS] += strength
    _tie_luck(state, env, arrival, _CONTEST)
    if streams.uniform(state.luck[env]) * contest[STRENGTHS] < strength:
        contest[LEADER] = worker


@rule
def strength_of(quality: float) -> float:
    """The best fifth of workers win 1.25 times their share, and the worst fifth 0.41."""
    better = 0.5 * math.erfc((quality - MEAN_QUALITY) / (QUALITY_DEVIATION * math.sqrt(2)))
    return 1.25 * (1 - better**4) + 1e-9


@rule
def award_prize(state: State, env: int, task: int) -> None:
    winner = int(state.contest[env, task, LEADER])
    if state.terms.prizes and winner != NONE:
        life = state.life[env, winner]
        life[WINS] += 1
        life[LAST_WIN] = max(life[LAST_WIN], state.market.tasks[env, task, DEADLINE])


@rule
def turns_up(state: State, env: int, is_first: bool) -> bool:
    """Whether the visit that is due takes place. The first does, since an episode needs a step."""
    worker, now = state.worker[env], state.time[env]
    life = state.life[env, worker]
    while state.terms.prizes and life[REVIEW] <= now:
        odds = _STAY_ODDS * (_WIN_FACTOR if life[LAST_WIN] > life[REVIEW] - MONTH else 1.0)
        _tie_luck(state, env, worker + len(state.life[env]) * int(life[REVIEW]), _REVIEW)
        life[REVIEW] += MONTH
        if streams.uniform(state.luck[env]) * (1 + odds) >= odds:
            life[GONE_UNTIL] = life[REVIEW]
    if now < max(life[BUSY_UNTIL], life[GONE_UNTIL]) and not is_first:
        return False
    _tie_luck(state, env, state.cursor[env, ARRIVAL], _TASTE)
    choices.drift(state.luck[env], state.minds.traits[env, worker], now)
    return True


@rule
def chance(state: State, env: int, task: int) -> float:
    """That the waiting worker enters this task, if it is shown."""
    minds, worker, tasks = state.minds, state.worker[env], state.market.tasks[env]
    if choices.has_taken(minds.taken[env, worker], task):
        return 0.0
    terms, mood = tasks[task], choices.mood_of(minds.traits[env, worker], tasks, state.time[env])
    pull = minds.appeal[env, task] * choices.pull(
        mood, terms[START], terms[DEADLINE], terms[SUB_CATEGORY], terms[DOMAIN]
    )
    return float(pull / (pull + state.terms.reluctance))


@rule
def would_enter(state: State, env: int, task: int) -> bool:
    _tie_luck(state, env, state.cursor[env, ARRIVAL], _ENTRY + task)
    return streams.uniform(state.luck[env]) < chance(state, env, task)


@rule
def days_of_work(state: State, env: int, task: int) -> float:
    return float(state.terms.work_days * SIZES[int(state.market.tasks[env, task, AWARD])])


@rule
def react(state: State, env: int, task: int) -> None:
    """Ends a visit, at which the worker entered `task` unless that is `NO_TASK`."""
    worker, now, arrival = state.worker[env], state.time[env], state.cursor[env, ARRIVAL]
    traits, life = state.minds.traits[env, worker], state.life[env, worker]
    choices.end_visit(traits, state.minds.taken[env, worker], now, task)
    if task == NO_TASK:
        return
    work = days_of_work(state, env, task)
    life[BUSY_UNTIL] = now + work
    life[DAYS_WORKED] += work
    _tie_luck(state, env, arrival, _OUTCOME)
    if streams.uniform(state.luck[env]) < state.terms.habit:
        choices.take_to(traits, state.market.tasks[env, task])
    _compete(state, env, arrival, task)


@rule
def _visit_rate(state: State, env: int, worker: int, now: float) -> float:
    life = state.life[env, worker]
    free = max(now, life[BUSY_UNTIL]) - state.terms.watched_from - life[DAYS_WORKED]
    return float((state.person[env, worker, VISITS] + _PRIOR_VISITS) / (free + _PRIOR_DAYS))


@rule
def show(state: State, env: int, context: Floats, table: Floats, width: int) -> None:
    """Writes the fields that only this market has. `context` starts at the first of them."""
    now, end, worker, lost = state.time[env], state.terms.end, state.worker[env], 0.0
    for other in range(state.life.shape[1]):
        if state.life[env, other, BUSY_UNTIL] > now:
            days = min(state.life[env, other, BUSY_UNTIL], end) - now
            lost += days * _visit_rate(state, env, other, now)
    rate, wins = _visit_rate(state, env, worker, now), state.life[env, worker, WINS]
    context[at.DAYS_LEFT] = (end - now) / (end - state.terms.scored_from)
    context[at.VISIT_RATE] = rate / (rate + at.HALF_RATE)
    context[at.VISITS_LOST] = lost / (lost + at.HALF_LOST)
    context[at.WINS] = wins / (wins + 1)
    for row in range(state.cursor[env, NUM_ROWS]):
        work = days_of_work(state, env, state.task_ids[env, row])
        table[(row + 1) * width - 1] = work / (work + at.HALF_DAYS)
