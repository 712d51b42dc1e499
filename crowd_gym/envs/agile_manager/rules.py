"""The dynamics: a step queues one task, and after a round's last step the workers do their work."""

from crowd_gym.core.arrays import Floats
from crowd_gym.core.counts import log_count
from crowd_gym.core.jit import prefetch, rule
from crowd_gym.core.streams import NOISE, below, uniform
from crowd_gym.envs.agile_manager import events
from crowd_gym.envs.agile_manager import layout as idx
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
from crowd_gym.envs.agile_manager.workforce import (
    apply_turnover,
    observe_tenure_and_fatigue,
    reset_worker,
    update_fatigue,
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
_PREFETCH_DISTANCE = 4


@rule
def begin(state: State, env: int) -> None:
    for row in range(state.worker.shape[1]):
        reset_worker(state.worker[env, row])
        state.worker[env, row, BACKLOG] = 0.0
    state.queue[env] = 0
    state.status[env] = NO_OUTCOME
    state.outcomes[env] = NO_OUTCOME
    state.time[env] = 0
    if events.are_shown(state):
        events.clear_events(state, env)
    _open_round(state, env)
    observe_task(state, env, 0)


@rule
def step(state: State, env: int, row: int) -> None:
    common = state.common
    task = state.time[env]
    per_round = state.outcomes.shape[1]
    later = env + _PREFETCH_DISTANCE
    if later < len(state.time):  # A batch outgrows the processor's cache.
        prefetch(state.schedule[later, state.time[later] + 1 :])
        prefetch(state.status[later, state.time[later] :])

    if events.are_shown(state):
        events.clear_events(state, env)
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
        if state.workforce_params[TURNOVER]:
            apply_turnover(state, env)
        _open_round(state, env)
    common.reward[env] = reward
    observe_task(state, env, 0)


@rule
def _enqueue(state: State, env: int, row: int, task: int) -> float:
    """Queues the task, and returns the immediate reward, which only the paper's rules give."""
    worker = state.worker[env, row]
    queue = state.queue[env, row]
    task_row = state.schedule[env, task]
    if queue[LENGTH]:
        state.successor[env, queue[TAIL]] = task
    else:
        queue[HEAD] = task
    queue[TAIL] = task
    queue[LENGTH] += 1
    worker[BACKLOG] += task_row[EFFORT]
    _observe_worker(state, env, row)
    if events.are_shown(state):
        events.observe_assignment(state, env, row)

    if not state.paper_rules:
        state.status[env, task] = QUEUED
        return 0.0
    good = uniform(state.common.streams[env, NOISE]) < worker[QUALITY]
    late = worker[BACKLOG] > worker[PRODUCTIVITY] * task_row[DEADLINE]
    state.status[env, task] = _outcome(good, late)
    return float(task_row[VALUE]) if good and not late else 0.0


@rule
def _outcome(good: bool, late: bool) -> int:
    if late:
        return LATE
    return SUCCEEDED if good else LOW_QUALITY


@rule
def _work_round(state: State, env: int) -> float:
    noise = state.common.streams[env, NOISE]
    per_round = state.outcomes.shape[1]
    earned = 0.0
    for row in range(state.worker.shape[1]):
        worker = state.worker[env, row]
        queue = state.queue[env, row]
        shortfall = below(noise, most_shortfall(worker[PRODUCTIVITY], state.slowest) + 1)
        capacity = worker[PRODUCTIVITY] - shortfall
        if state.workforce_params[FATIGUE_RATE]:
            update_fatigue(worker, state.workforce_params[FATIGUE_RATE])
        finished = 0
        succeeded = 0
        # A task is done whole or not at all: the records show no part of one carrying over.
        while queue[LENGTH] and state.schedule[env, queue[HEAD], EFFORT] <= capacity:
            task = queue[HEAD]
            capacity -= state.schedule[env, task, EFFORT]
            queue[HEAD] = state.successor[env, task]
            queue[LENGTH] -= 1
            worker[BACKLOG] -= state.schedule[env, task, EFFORT]
            if not state.paper_rules:
                earned += _finish(state, env, worker, task)
            if events.are_shown(state) and state.status[env, task] == SUCCEEDED:
                events.observe_success(state, env, row, finished)
                succeeded += 1
            finished += 1
        if events.are_shown(state):
            events.observe_totals(state, env, row, finished, succeeded)

    for place in range(per_round):
        task = state.time[env] - per_round + place
        state.outcomes[env, place] = LATE if overdue(state, env, task) else state.status[env, task]
    return earned


@rule
def _finish(state: State, env: int, worker: Floats, task: int) -> float:
    task_row = state.schedule[env, task]
    per_round = state.outcomes.shape[1]
    good = uniform(state.common.streams[env, NOISE]) * task_row[DIFFICULTY] < worker[QUALITY]
    late = state.time[env] // per_round - task // per_round > task_row[DEADLINE]
    state.status[env, task] = _outcome(good, late)
    update_reputation(worker, good and not late)
    return float(task_row[VALUE]) if good and not late else 0.0


@rule
def overdue(state: State, env: int, task: int) -> bool:
    """Whether a task that is still queued can no longer be on time."""
    per_round = state.outcomes.shape[1]
    waited = state.time[env] // per_round - task // per_round
    too_late = state.common.done[env] or waited >= state.schedule[env, task, DEADLINE]
    return bool(state.status[env, task] == QUEUED and too_late)


@rule
def update_reputation(worker: Floats, success: bool) -> None:
    worker[SUCCESSES] = FORGETTING * worker[SUCCESSES] + int(success)
    worker[FAILURES] = FORGETTING * worker[FAILURES] + int(not success)


@rule
def reputation(worker: Floats) -> float:
    return float(worker[SUCCESSES] + 1) / float(worker[SUCCESSES] + worker[FAILURES] + 2)


@rule
def _open_round(state: State, env: int) -> None:
    state.left[env] = 0.0
    new_tasks = 0 if state.common.done[env] else state.tasks.shape[1]
    for place in range(new_tasks):
        task_row = state.schedule[env, state.time[env] + place]
        state.left[env, 0] += task_row[EFFORT]
        state.left[env, 1] += task_row[VALUE]
        for column in range(TASK_SIZE):
            state.tasks[env, place, column] = task_row[column]
    for row in range(state.worker.shape[1]):
        _observe_worker(state, env, row)
        observe_tenure_and_fatigue(state, env, row)


@rule
def _observe_worker(state: State, env: int, row: int) -> None:
    worker = state.worker[env, row]
    all_tasks = state.status.shape[1]
    all_effort = all_tasks * state.scales.effort
    fields = state.common.observation[env, idx.CONTEXT_SIZE + row * state.row_size :]
    if not events.are_shown(state):
        fields[idx.REPUTATION] = worker[QUALITY] if state.paper_rules else reputation(worker)
    fields[idx.PRODUCTIVITY_FIELD] = worker[PRODUCTIVITY] / state.scales.productivity
    fields[idx.BACKLOG_TASKS] = log_count(state.queue[env, row, LENGTH]) / log_count(all_tasks)
    fields[idx.BACKLOG_EFFORT] = log_count(worker[BACKLOG]) / log_count(all_effort)


@rule
def observe_task(state: State, env: int, ahead: int) -> None:
    """Writes the task `ahead` places after the next. A finished episode keeps its last task."""
    observation = state.common.observation[env]
    time = state.time[env]
    scales = state.scales
    per_round = state.outcomes.shape[1]
    done = state.common.done[env]
    task_row = state.schedule[env, time + ahead - int(done)]
    observation[VALUE] = task_row[VALUE] / scales.value
    observation[DIFFICULTY] = task_row[DIFFICULTY]
    observation[EFFORT] = task_row[EFFORT] / scales.effort
    observation[DEADLINE] = task_row[DEADLINE] / scales.deadline
    observation[SKILL] = task_row[SKILL] / max(state.skills.shape[2] - 1, 1)

    place = time % per_round
    observation[idx.ROUND] = (time - place) / state.status.shape[1]
    observation[idx.TASKS_LEFT] = 0.0 if done else 1.0 - place / per_round
    observation[idx.EFFORT_LEFT] = state.left[env, 0] / (per_round * scales.effort)
    observation[idx.VALUE_LEFT] = state.left[env, 1] / (per_round * scales.value)

    workers = state.worker[env]
    mask = state.common.mask[env]
    skills = state.skills[env]
    effort = task_row[EFFORT]
    deadline = task_row[DEADLINE]
    skill = int(task_row[SKILL])
    for row in range(len(workers)):
        first = idx.CONTEXT_SIZE + row * state.row_size
        load = (workers[row, BACKLOG] + effort) / (workers[row, PRODUCTIVITY] * deadline)
        observation[first + idx.LOAD] = min(load, idx.MAX_LOAD)
        has_skill = skills[row, skill]
        observation[first + idx.SKILL_MATCH] = has_skill
        mask[row] = has_skill
