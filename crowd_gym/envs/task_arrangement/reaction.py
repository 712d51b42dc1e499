"""The rules of a reactive market: which tasks workers enter, and the consequences.

Each draw is seeded by its visit, not by the order of draws, so all agents get the same noise.
"""

import math

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Floats
from crowd_gym.core.jit import rule
from crowd_gym.data.market.log import AWARD, DEADLINE, DOMAIN, NO_TASK, START, SUB_CATEGORY
from crowd_gym.envs.task_arrangement import layout as idx
from crowd_gym.envs.task_arrangement.simulation import choices
from crowd_gym.envs.task_arrangement.simulation.tasks import SIZES
from crowd_gym.envs.task_arrangement.simulation.workers import MEAN_QUALITY, QUALITY_DEVIATION
from crowd_gym.envs.task_arrangement.state import (
    ABSENT_UNTIL,
    ARRIVAL,
    BUSY_UNTIL,
    DAYS_WORKED,
    GONE_UNTIL,
    LAST_WIN,
    LEADER,
    MISSED_RATE,
    NONE,
    REVIEW,
    STRENGTHS,
    VISITS,
    WINS,
    State,
)

MONTH = 30.0
# The odds of staying for another month, and what a win does to them.
_STAY_ODDS = 3.0
_WIN_FACTOR = math.exp(0.67)
# What a draw is for. The draw for entering task `k` is `_ENTRY + k`.
_TASTE, _OUTCOME, _CONTEST, _REVIEW, _ENTRY = range(5)
# A worker's rate of visits starts from this many, in this many days.
_PRIOR_VISITS = 0.5
_PRIOR_DAYS = 2.0


@rule
def _seed_visit_stream(state: State, env: int, event: int, purpose: int) -> None:
    visit_stream = state.visit_stream[env]
    key = np.uint64((event << 24) + purpose)
    visit_stream[0] = state.common.streams[env, streams.NOISE, 0] ^ key
    visit_stream[0] = streams.bits(visit_stream)


@rule
def begin(state: State, env: int) -> None:
    """Adds past entries to the contests, and staggers the workers' monthly decisions to leave."""
    market = state.market
    activities = state.activity[env]
    start = state.params.scored_from
    stream = state.common.streams[env, streams.INSTANCE]
    for worker in range(len(activities)):
        activities[worker] = 0.0
        state.absence[env, worker] = 0.0
        activities[worker, REVIEW] = start + MONTH * streams.uniform(stream)
    for task in range(state.contest.shape[1]):
        state.contest[env, task, LEADER] = NONE
        state.contest[env, task, STRENGTHS] = 0.0
    for arrival in range(state.params.first):
        if market.entered[env, arrival] != NO_TASK:
            _compete(state, env, arrival, market.entered[env, arrival])
    for task in range(state.contest.shape[1]):
        if market.tasks[env, task, DEADLINE] < start:
            award_prize(state, env, task)


@rule
def _compete(state: State, env: int, arrival: int, task: int) -> None:
    """Adds an entrant by reservoir sampling, so that each wins in proportion to their strength."""
    worker = state.market.worker[env, arrival]
    contest = state.contest[env, task]
    strength = strength_of(state.market.quality[env, worker])
    contest[STRENGTHS] += strength
    _seed_visit_stream(state, env, arrival, _CONTEST)
    if streams.uniform(state.visit_stream[env]) * contest[STRENGTHS] < strength:
        contest[LEADER] = worker


@rule
def strength_of(quality: float) -> float:
    """The best fifth of workers win 1.25 times their share, and the worst fifth 0.41."""
    better = 0.5 * math.erfc((quality - MEAN_QUALITY) / (QUALITY_DEVIATION * math.sqrt(2)))
    return 1.25 * (1 - better**4) + 1e-9


@rule
def award_prize(state: State, env: int, task: int) -> None:
    winner = int(state.contest[env, task, LEADER])
    if state.params.prizes and winner != NONE:
        activity = state.activity[env, winner]
        activity[WINS] += 1
        activity[LAST_WIN] = max(activity[LAST_WIN], state.market.tasks[env, task, DEADLINE])


@rule
def visit_occurs(state: State, env: int, is_first: bool) -> bool:
    """Whether the visit that is due takes place. The first does, since an episode needs a step."""
    worker = state.worker[env]
    now = state.time[env]
    activity = state.activity[env, worker]
    while state.params.prizes and activity[REVIEW] <= now:
        won_this_month = activity[LAST_WIN] > activity[REVIEW] - MONTH
        odds = _STAY_ODDS * _WIN_FACTOR if won_this_month else _STAY_ODDS
        event = worker + len(state.activity[env]) * int(activity[REVIEW])
        _seed_visit_stream(state, env, event, _REVIEW)
        activity[REVIEW] += MONTH
        if streams.uniform(state.visit_stream[env]) * (1 + odds) >= odds:
            activity[GONE_UNTIL] = activity[REVIEW]

    if now < max(activity[BUSY_UNTIL], activity[GONE_UNTIL]) and not is_first:
        return False
    _seed_visit_stream(state, env, state.cursor[env, ARRIVAL], _TASTE)
    choices.drift(state.visit_stream[env], state.preferences.traits[env, worker], now)
    return True


@rule
def entry_prob(state: State, env: int, task: int) -> float:
    """Returns the probability that the current worker enters this task if it is shown."""
    preferences = state.preferences
    worker = state.worker[env]
    tasks = state.market.tasks[env]
    if choices.has_taken(preferences.taken[env, worker], task):
        return 0.0
    task_row = tasks[task]
    visit = choices.visit_context(preferences.traits[env, worker], tasks, state.time[env])
    attraction = preferences.appeal[env, task] * choices.attraction(
        visit, task_row[START], task_row[DEADLINE], task_row[SUB_CATEGORY], task_row[DOMAIN]
    )
    return float(attraction / (attraction + state.params.reluctance))


@rule
def would_enter(state: State, env: int, task: int) -> bool:
    _seed_visit_stream(state, env, state.cursor[env, ARRIVAL], _ENTRY + task)
    return streams.uniform(state.visit_stream[env]) < entry_prob(state, env, task)


@rule
def days_of_work(state: State, env: int, task: int) -> float:
    return float(state.params.work_days * SIZES[int(state.market.tasks[env, task, AWARD])])


@rule
def react(state: State, env: int, task: int) -> None:
    """Ends a visit, at which the worker entered `task` unless that is `NO_TASK`."""
    worker = state.worker[env]
    now = state.time[env]
    arrival = state.cursor[env, ARRIVAL]
    traits = state.preferences.traits[env, worker]
    activity = state.activity[env, worker]
    choices.end_visit(traits, state.preferences.taken[env, worker], now, task)
    if task == NO_TASK:
        return
    work = days_of_work(state, env, task)
    activity[BUSY_UNTIL] = now + work
    activity[DAYS_WORKED] += work
    _seed_visit_stream(state, env, arrival, _OUTCOME)
    if streams.uniform(state.visit_stream[env]) < state.params.habit:
        choices.adopt_taste(traits, state.market.tasks[env, task])
    _compete(state, env, arrival, task)


@rule
def _visit_rate(state: State, env: int, worker: int, now: float) -> float:
    activity = state.activity[env, worker]
    free = max(now, activity[BUSY_UNTIL]) - state.params.history_start - activity[DAYS_WORKED]
    return float((state.person[env, worker, VISITS] + _PRIOR_VISITS) / (free + _PRIOR_DAYS))


@rule
def record_absence(state: State, env: int) -> None:
    """Notes the visits that the current worker will miss. Their rate is fixed while they work."""
    worker = state.worker[env]
    absence = state.absence[env, worker]
    absence[ABSENT_UNTIL] = min(state.activity[env, worker, BUSY_UNTIL], state.params.end)
    absence[MISSED_RATE] = _visit_rate(state, env, worker, state.time[env])


@rule
def observe(state: State, env: int, context: Floats) -> None:
    """Writes the reactive market's own context. `context` starts at its first field."""
    now = state.time[env]
    end = state.params.end
    worker = state.worker[env]
    absences = state.absence[env]
    lost = 0.0
    for other in range(len(absences)):
        lost += max(absences[other, ABSENT_UNTIL] - now, 0.0) * absences[other, MISSED_RATE]
    rate = _visit_rate(state, env, worker, now)
    wins = state.activity[env, worker, WINS]
    context[idx.DAYS_LEFT] = (end - now) / (end - state.params.scored_from)
    context[idx.VISIT_RATE] = rate / (rate + idx.HALF_RATE)
    context[idx.VISITS_LOST] = lost / (lost + idx.HALF_LOST)
    context[idx.WINS] = wins / (wins + 1)
