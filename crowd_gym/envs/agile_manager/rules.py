"""The dynamics: one step queues one task, and a round's last step has the round worked."""

from crowd_gym.core.arrays import Floats
from crowd_gym.core.counts import log_count
from crowd_gym.core.jit import rule
from crowd_gym.core.prefetch import prefetch
from crowd_gym.core.streams import NOISE, below, uniform
from crowd_gym.envs.agile_manager import layout as at
from crowd_gym.envs.agile_manager.people import seat, show_changes, tire, turn_over
from crowd_gym.envs.agile_manager.state import (
    BACKLOG,
    FAILURES,
    FATIGUE_RATE,
    HEAD,
    LENGTH,
    PRODUCTIVITY,
    QUALITY,
    SUCCESSES,
    TAIL,
    TURNOVER,
    State,
)
from crowd_gym.solvers.rounds import (
    DEADLINE,
    DIFFICULTY,
    EFFORT,
    LATE,
    LOW_QUALITY,
    NO_OUTCOME,
    QUEUED,
    SKILL,
    SUCCEEDED,
    TASK_SIZE,
    VALUE,
    most_shortfall,
)

FORGETTING = 0.99
# How many envs ahead of the one that steps to ask for memory.
_AHEAD = 4


@rule
def begin(state: State, env: int) -> None:
    for row in range(state.worker.shape[1]):
        seat(state.worker[env, row])
        state.worker[env, row, BACKLOG] = 0.0
    state.queue[env] = 0
    state.status[env] = NO_OUTCOME
    state.outcomes[env] = NO_OUTCOME
    state.time[env] = 0
    _open_round(state, env)
    show_task(state, env, 0)


@rule
def step(state: State, env: int, row: int) -> None:
    common, task, per_round = state.common, state.time[env], state.outcomes.shape[1]
    later = env + _AHEAD
    if later < len(state.time):  # A batch outgrows the processor's cache.
        prefetch(state.schedule[later, state.time[later] + 1 :])
        prefetch(state.status[later, state.time[later] :])
    reward = 0.0
    common.invalid[env] = not common.mask[env, row]
    if common.invalid[env]:
        state.status[env, task] = LOW_QUALITY
    else:
        reward = _enqueue(state, env, row, task)
    state.left[env, 0] -= state.schedule[env, task, EFFORT]
    state.left[env, 1] -= state.schedule[env, task, VALUE]
    state.time[env] += 1
    if state.time[env] % per_round == 0:
        common.done[env] = state.time[env] == state.status.shape[1]
        reward += _work_round(state, env)
        if state.people[TURNOVER]:
            turn_over(state, env)
        _open_round(state, env)
    common.reward[env] = reward
    show_task(state, env, 0)


@rule
def _enqueue(state: State, env: int, row: int, task: int) -> float:
    """Returns what the paper's rules pay at once."""
    worker, queue, terms = state.worker[env, row], state.queue[env, row], state.schedule[env, task]
    if queue[LENGTH]:
        state.successor[env, queue[TAIL]] = task
    else:
        queue[HEAD] = task
    queue[TAIL] = task
    queue[LENGTH] += 1
    worker[BACKLOG] += terms[EFFORT]
    _show_worker(state, env, row)
    if not state.paper_rules:
        state.status[env, task] = QUEUED
        return 0.0
    good = uniform(state.common.streams[env, NOISE]) < worker[QUALITY]
    late = worker[BACKLOG] > worker[PRODUCTIVITY] * terms[DEADLINE]
    state.status[env, task] = LATE if late else SUCCEEDED if good else LOW_QUALITY
    return float(terms[VALUE]) if good and not late else 0.0


@rule
def _work_round(state: State, env: int) -> float:
    noise, per_round = state.common.streams[env, NOISE], state.outcomes.shape[1]
    earned = 0.0
    for row in range(state.worker.shape[1]):
        worker, queue = state.worker[env, row], state.queue[env, row]
        shortfall = below(noise, most_shortfall(worker[PRODUCTIVITY], state.slowest) + 1)
        capacity = worker[PRODUCTIVITY] - shortfall
        if state.people[FATIGUE_RATE]:
            tire(worker, state.people[FATIGUE_RATE])
        # A task is done whole or not at all: the records show no part of one carrying over.
        while queue[LENGTH] and state.schedule[env, queue[HEAD], EFFORT] <= capacity:
            task = queue[HEAD]
            capacity -= state.schedule[env, task, EFFORT]
            queue[HEAD] = state.successor[env, task]
            queue[LENGTH] -= 1
            worker[BACKLOG] -= state.schedule[env, task, EFFORT]
            if not state.paper_rules:
                earned += _finish(state, env, worker, task)
    for place in range(per_round):
        task = state.time[env] - per_round + place
        state.outcomes[env, place] = LATE if overdue(state, env, task) else state.status[env, task]
    return earned


@rule
def _finish(state: State, env: int, worker: Floats, task: int) -> float:
    terms, per_round = state.schedule[env, task], state.outcomes.shape[1]
    good = uniform(state.common.streams[env, NOISE]) * terms[DIFFICULTY] < worker[QUALITY]
    late = state.time[env] // per_round - task // per_round > terms[DEADLINE]
    state.status[env, task] = LATE if late else SUCCEEDED if good else LOW_QUALITY
    rate(worker, good and not late)
    return float(terms[VALUE]) if good and not late else 0.0


@rule
def overdue(state: State, env: int, task: int) -> bool:
    """Whether a task that is still queued can no longer be on time."""
    per_round = state.outcomes.shape[1]
    waited = state.time[env] // per_round - task // per_round
    hopeless = state.common.done[env] or waited >= state.schedule[env, task, DEADLINE]
    return bool(state.status[env, task] == QUEUED and hopeless)


@rule
def rate(worker: Floats, success: bool) -> None:
    worker[SUCCESSES] = FORGETTING * worker[SUCCESSES] + int(success)
    worker[FAILURES] = FORGETTING * worker[FAILURES] + int(not success)


@rule
def reputation(worker: Floats) -> float:
    return float(worker[SUCCESSES] + 1) / float(worker[SUCCESSES] + worker[FAILURES] + 2)


@rule
def _open_round(state: State, env: int) -> None:
    state.left[env] = 0.0
    for place in range(0 if state.common.done[env] else state.tasks.shape[1]):
        terms = state.schedule[env, state.time[env] + place]
        state.left[env, 0] += terms[EFFORT]
        state.left[env, 1] += terms[VALUE]
        for column in range(TASK_SIZE):
            state.tasks[env, place, column] = terms[column]
    for row in range(state.worker.shape[1]):
        _show_worker(state, env, row)
        show_changes(state, env, row)


@rule
def _show_worker(state: State, env: int, row: int) -> None:
    worker, all_tasks = state.worker[env, row], state.status.shape[1]
    fields = state.common.observation[env, at.CONTEXT_SIZE + row * state.row_size :]
    fields[at.REPUTATION] = worker[QUALITY] if state.paper_rules else reputation(worker)
    fields[at.SPEED] = worker[PRODUCTIVITY] / state.scales.productivity
    fields[at.BACKLOG_TASKS] = log_count(state.queue[env, row, LENGTH]) / log_count(all_tasks)
    fields[at.BACKLOG_EFFORT] = log_count(worker[BACKLOG]) / log_count(
        all_tasks * state.scales.effort
    )


@rule
def show_task(state: State, env: int, ahead: int) -> None:
    """Shows the task `ahead` places after the next. After the last step, the last one stays."""
    observation, time, scales = state.common.observation[env], state.time[env], state.scales
    per_round, done = state.outcomes.shape[1], state.common.done[env]
    terms = state.schedule[env, time + ahead - int(done)]
    observation[VALUE] = terms[VALUE] / scales.value
    observation[DIFFICULTY] = terms[DIFFICULTY]
    observation[EFFORT] = terms[EFFORT] / scales.effort
    observation[DEADLINE] = terms[DEADLINE] / scales.deadline
    observation[SKILL] = terms[SKILL] / max(state.skills.shape[2] - 1, 1)
    place = time % per_round
    observation[at.ROUND] = (time - place) / state.status.shape[1]
    observation[at.TASKS_LEFT] = 0.0 if done else 1.0 - place / per_round
    observation[at.EFFORT_LEFT] = state.left[env, 0] / (per_round * scales.effort)
    observation[at.VALUE_LEFT] = state.left[env, 1] / (per_round * scales.value)
    workers, mask, skills = state.worker[env], state.common.mask[env], state.skills[env]
    effort, deadline, skill = terms[EFFORT], terms[DEADLINE], int(terms[SKILL])
    for row in range(len(workers)):
        first = at.CONTEXT_SIZE + row * state.row_size
        load = (workers[row, BACKLOG] + effort) / (workers[row, PRODUCTIVITY] * deadline)
        observation[first + at.LOAD] = min(load, at.MOST_LOAD)
        observation[first + at.SKILL_MATCH] = mask[row] = skills[row, skill]
