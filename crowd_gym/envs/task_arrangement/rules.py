"""The dynamics: one step shows one arriving worker a task, or a ranked list."""

import math

from crowd_gym.core.arrays import Floats
from crowd_gym.core.jit import prefetch, rule
from crowd_gym.core.streams import INSTANCE, below, first_reaching
from crowd_gym.data.market.log import DEADLINE, NO_TASK, START
from crowd_gym.envs.task_arrangement import listing, reaction
from crowd_gym.envs.task_arrangement.history import clear_history, log_index, record_visit
from crowd_gym.envs.task_arrangement.layout import QUALITY_SCALE
from crowd_gym.envs.task_arrangement.observation import observe
from crowd_gym.envs.task_arrangement.state import (
    ARRIVAL,
    ARRIVALS,
    FOLLOWED,
    MONTH,
    NEXT_CLOSING,
    NONE,
    NUM_OPEN,
    NUM_ROWS,
    OPEN_TASKS,
    OVERFLOWS,
    QUALITY,
    SHOWN_QUALITY,
    SKIPPED,
    STARTED,
    SUMS,
    TOP_K,
    State,
)
from crowd_gym.solvers.quality import raised_quality

# The number of `float32` values in a line of the CPU cache.
_CACHE_LINE = 16


@rule
def begin(state: State, env: int) -> None:
    params = state.params
    cursor = state.cursor[env]
    log = log_index(state, env)
    clear_history(state, env)
    state.tally[env] = 0.0
    state.entered_row[env] = state.completed_row[env] = NONE
    cursor[:] = 0
    cursor[FOLLOWED] = NONE
    state.clock[env, NEXT_CLOSING] = math.inf
    listing.begin(state, env)

    first = params.first
    if params.follow_worker:
        drawn = first + below(state.common.streams[env, INSTANCE], params.stop - first)
        cursor[FOLLOWED] = state.market.worker[log, drawn]
        while state.market.worker[log, first] != cursor[FOLLOWED]:
            first += 1
    _advance(state, env, 0, first)
    observe(state, env)


@rule
def _next_arrival(state: State, env: int, arrival: int) -> int:
    following = state.market.next_visit[log_index(state, env), arrival]
    return int(following) if state.params.follow_worker else arrival + 1


@rule
def _advance(state: State, env: int, passed: int, arrival: int) -> bool:
    """Moves to the first visit from `arrival` on that takes place, and says if there is one."""
    while arrival < state.params.stop:
        _move_to(state, env, passed, arrival)
        if not state.params.reactive or reaction.visit_occurs(state, env, passed == 0):
            return True
        state.cursor[env, SKIPPED] += 1
        passed = arrival + 1
        arrival = _next_arrival(state, env, arrival)
    return False


@rule
def _move_to(state: State, env: int, passed: int, arrival: int) -> None:
    """Records the skipped arrivals from `passed` on, and makes `arrival` the current one."""
    cursor = state.cursor[env]
    market = state.market
    log = log_index(state, env)
    for other in range(passed, arrival):
        entered = market.entered[log, other] if state.params.sees_log else NO_TASK
        record_visit(state, env, other, entered)
        listing.expire(state, env)

    now = market.time[log, arrival]
    if now > state.clock[env, NEXT_CLOSING]:
        _close_tasks(state, env, now)
    _open_tasks(state, env, now)

    while state.month_ends[cursor[MONTH]] <= now:
        cursor[MONTH] += 1
    cursor[ARRIVAL] = arrival
    state.time[env] = now
    state.worker[env] = market.worker[log, arrival]

    if now >= state.params.scored_from and not state.scored[env]:
        # Otherwise a bad warm-up would leave more quality to be gained.
        for task in state.open[env, : cursor[NUM_OPEN]]:
            state.task[env, task, QUALITY] = state.task[env, task, SHOWN_QUALITY] = 0.0
        listing.expire(state, env)
    state.scored[env] = now >= state.params.scored_from


@rule
def _close_tasks(state: State, env: int, now: float) -> None:
    tasks = state.market.tasks[log_index(state, env)]
    kept = 0
    next_closing = math.inf
    for task in state.open[env, : state.cursor[env, NUM_OPEN]]:
        if tasks[task, DEADLINE] >= now:
            next_closing = min(next_closing, tasks[task, DEADLINE])
            state.open[env, kept] = task
            kept += 1
        elif state.params.prizes:
            reaction.award_prize(state, env, task)
    state.cursor[env, NUM_OPEN] = kept
    state.clock[env, NEXT_CLOSING] = next_closing
    listing.expire(state, env)


@rule
def _open_tasks(state: State, env: int, now: float) -> None:
    cursor = state.cursor[env]
    tasks = state.market.tasks[log_index(state, env)]
    while cursor[STARTED] < len(tasks) and tasks[cursor[STARTED], START] <= now:
        deadline = tasks[cursor[STARTED], DEADLINE]
        if deadline >= now:
            state.open[env, cursor[NUM_OPEN]] = cursor[STARTED]
            cursor[NUM_OPEN] += 1
            state.clock[env, NEXT_CLOSING] = min(state.clock[env, NEXT_CLOSING], deadline)
            listing.expire(state, env)
        cursor[STARTED] += 1


@rule
def is_interested(state: State, env: int, row: int) -> bool:
    """Whether the worker would complete the task in this row."""
    task = int(state.task_ids[env, row])
    log = log_index(state, env)
    if task == NONE:
        return False
    if state.params.reactive:
        return reaction.would_enter(state, env, task)
    if not state.params.ever:
        return bool(task == state.market.entered[log, state.cursor[env, ARRIVAL]])
    pairs = state.market.pairs[log]
    pair = state.worker[env] * state.market.tasks.shape[1] + task
    return bool(pairs[first_reaching(pairs, len(pairs), pair)] == pair)


@rule
def step_row(state: State, env: int, row: int) -> None:
    state.common.invalid[env] = not state.common.mask[env, row]
    finish_visit(state, env, row if is_interested(state, env, row) else NONE, 1)


@rule
def step_list(state: State, env: int, scores: Floats) -> None:
    """Only the best-scored task of interest matters, so nothing is sorted. Ties go to the newer."""
    rows = state.cursor[env, NUM_ROWS]
    best = NONE
    rank = 1
    for row in range(rows):
        if (best == NONE or scores[row] > scores[best]) and is_interested(state, env, row):
            best = row
    if best != NONE:
        for row in range(rows):
            is_ahead = scores[row] > scores[best] or (scores[row] == scores[best] and row < best)
            rank += int(is_ahead)
    finish_visit(state, env, best if rank <= state.params.list_size else NONE, rank)


@rule
def finish_visit(state: State, env: int, completed: int, rank: int) -> None:
    """Gives the reward for the completed row, if any, and moves to the next arrival."""
    params = state.params
    cursor = state.cursor[env]
    log = log_index(state, env)
    arrival = cursor[ARRIVAL]
    discount = 0.0
    paid = 0.0
    gain = 0.0
    task = NO_TASK
    if completed != NONE:
        task = int(state.task_ids[env, completed])
        discount = 1 / math.log2(1 + rank)
        paid = discount if params.rank_discount else 1.0
        record = state.task[env, task]
        quality = raised_quality(
            record[QUALITY], state.market.quality[log, state.worker[env]], params.p
        )
        gain = quality - record[QUALITY]
        record[QUALITY] = quality
        record[SHOWN_QUALITY] = math.log1p(quality) / math.log1p(QUALITY_SCALE)

    state.rewards[env, 0] = paid
    state.rewards[env, 1] = paid * gain
    state.common.reward[env] = state.rewards[env, params.objective % 2]
    if state.scored[env]:
        _tally(state, env, rank, discount, gain)

    if params.reactive:
        reaction.react(state, env, task)
    elif params.sees_log:
        task = state.market.entered[log, arrival]
    state.completed_row[env] = completed
    state.entered_row[env] = NONE if task == NO_TASK else state.row_of[env, task]
    record_visit(state, env, arrival, task)
    if params.reactive:
        reaction.record_absence(state, env)
    for row in (state.completed_row[env], state.entered_row[env]):
        if row != NONE:
            listing.update_row(state, env, row)

    following = _next_arrival(state, env, arrival)
    state.common.done[env] = not _advance(state, env, arrival + 1, following)
    if env + 1 < len(state.cursor):
        _prefetch_next_step(state, env + 1)
    observe(state, env)


@rule
def _prefetch_next_step(state: State, env: int) -> None:
    """Prefetches what an env's next step reads, since a batch does not fit in the CPU cache.

    Another thread may be stepping that env. The indices read here are then stale, but in range.
    """
    log = log_index(state, env)
    market = state.market
    arrival = state.cursor[env, ARRIVAL]
    rows = state.cursor[env, NUM_ROWS]
    observation = state.common.observation[env]
    for place in range(0, rows * state.params.row_size, _CACHE_LINE):
        prefetch(observation[place:])
    for row in range(0, rows, 4):  # Neighbouring rows share lines of the cache.
        prefetch(state.listing[env, row])
        prefetch(state.deadlines[env, row:])
        task = state.task_ids[env, row]
        prefetch(market.codes[log, task])
        prefetch(state.row_of[env, task:])
    prefetch(market.time[log, arrival:])
    prefetch(market.entered[log, arrival:])
    for worker in market.worker[log, arrival : arrival + 2]:
        prefetch(state.person[env, worker])
        prefetch(state.memory[env, worker])
        prefetch(market.quality[log, worker:])
        if state.params.reactive:
            prefetch(state.activity[env, worker])
            prefetch(state.preferences.traits[env, worker])


@rule
def _tally(state: State, env: int, rank: int, discount: float, gain: float) -> None:
    """Eq. 8 to 13: the first task alone, the first `TOP_K`, and the whole list."""
    cursor = state.cursor[env]
    tally = state.tally[env, cursor[MONTH]]
    tally[ARRIVALS] += 1
    tally[OPEN_TASKS] += cursor[NUM_OPEN]
    tally[OVERFLOWS] += cursor[NUM_OPEN] > cursor[NUM_ROWS]

    # A completion counts in the metrics of every list that is long enough to include its rank.
    if rank == 1:
        shortest = 0
    elif rank <= TOP_K:
        shortest = 1
    else:
        shortest = 2
    for reach in range(shortest, 3):
        tally[SUMS + reach] += discount
        tally[SUMS + 3 + reach] += discount * gain
