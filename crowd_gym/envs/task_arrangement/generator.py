"""Fills the market: with a simulated log for each env, or with one real log for all."""

from itertools import pairwise

import numpy as np

from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.layout import Layout
from crowd_gym.core.simulator import Common, open_episode, zeros
from crowd_gym.core.streams import INSTANCE
from crowd_gym.data.market.log import AWARD, CATEGORY, NO_TASK, TASK_SIZE, Log
from crowd_gym.envs.task_arrangement import reaction
from crowd_gym.envs.task_arrangement import state as idx
from crowd_gym.envs.task_arrangement.config import MEMORY, RELUCTANCE
from crowd_gym.envs.task_arrangement.rules import begin
from crowd_gym.envs.task_arrangement.simulation import choices, tasks, workers
from crowd_gym.envs.task_arrangement.simulation.choices import Preferences
from crowd_gym.envs.task_arrangement.source import PAST_DAYS, Source
from crowd_gym.envs.task_arrangement.state import Market, Params, State

_QUALITY_NOISE = 0.2
# In a reactive market, a task's weight is proportional to its award to this power.
_AWARD_EXPONENT = 1.0
_NO_PROBS = np.zeros((0, 0), np.float32)


def _draw_log(stream: Array, source: Source, env: int) -> Log:
    """Draws a market's tasks, workers and arrivals, without any entries."""
    config = source.config
    past = source.start - PAST_DAYS
    per_day = tasks.TASKS_PER_DAY * config.task_density
    drawn = tasks.draw_tasks(stream, source.task_count, source.end, per_day, config.award_spread)

    shift = config.quality_noise or 0.0
    noise = 0.0 if config.quality_noise is None else _QUALITY_NOISE
    quality = workers.draw_qualities(stream, config.population, shift, noise)
    if not config.worker_quality:
        quality[:] = 1.0

    time = np.concatenate(
        [
            workers.draw_times(stream, source.first, past, source.start),
            workers.draw_times(stream, source.stop - source.first, source.start, source.end),
        ]
    )
    time.sort()
    per_day = workers.ARRIVALS_PER_DAY * config.density
    source.draws.habit_stream[env] = stream
    habits = workers.draw_habits(stream, config.population)
    worker = np.full(len(time), workers.NOBODY, np.int64)
    workers.draw_visitors(stream, time, per_day, habits, worker)
    return Log(drawn, time, worker, np.full(len(time), NO_TASK, np.int64), quality)


def draw_appeal(stream: Array, source: Source, drawn: Floats) -> Floats:
    appeal = np.ones(len(drawn))
    if source.config.reactive:
        appeal[:] = tasks.SIZES[drawn[:, AWARD].astype(int)] ** _AWARD_EXPONENT
    choices.vary_appeal(stream, appeal)
    return appeal


def appeal_of(state: State, source: Source, env: int) -> Floats:
    appeal = state.preferences.appeal if state.params.reactive else source.draws.appeal
    return np.asarray(appeal[env])


def _new_preferences(state: State, source: Source, env: int) -> Preferences:
    """Returns the preferences before the first arrival. Only a reactive market keeps them."""
    if state.params.reactive:
        preferences = Preferences._make(each[env] for each in state.preferences)
    else:
        preferences = choices.make_preferences(source.config.population, source.task_count)
        preferences.appeal[:] = source.draws.appeal[env]
    choices.forget(preferences)
    return preferences


def replay_choices(state: State, source: Source, env: int, probs: Array = _NO_PROBS) -> Ints:
    """Returns the entries that `Draws.choice_streams` gives, in a market that is not reactive.

    If `probs` has a row for each arrival, it receives each open task's probability, newest first.
    """
    log = log_of(state, env)
    preferences = _new_preferences(state, source, env)
    choice_streams = source.draws.choice_streams[env]
    entered = np.empty(source.stop, np.int64)
    for first, stop in pairwise([*np.flatnonzero(choice_streams), source.stop]):
        stream = choice_streams[first : first + 1].copy()
        part = slice(first, stop)
        entered[part] = choices.draw_choices(
            stream, log.tasks, log.time[part], log.worker[part], probs[part], preferences
        )
    return entered


def log_of(state: State, env: int) -> Log:
    """Returns views of an env's simulated log."""
    market = state.market
    return Log(
        market.tasks[env],
        market.time[env],
        market.worker[env],
        market.entered[env],
        market.quality[env],
    )


def store_log(state: State, env: int, log: Log) -> None:
    for field, values in zip(state.market, _indexed(log), strict=True):
        field[env] = values


def _indexed(log: Log) -> tuple[Array, ...]:
    """The fields of a `Market` for one log."""
    # NumPy sorts short integers by their digits, which is many times quicker.
    by_worker = log.worker.astype(np.min_scalar_type(len(log.quality))).argsort(kind="stable")
    next_visit = np.full(len(log.time), len(log.time))
    same = log.worker[by_worker[1:]] == log.worker[by_worker[:-1]]
    next_visit[by_worker[:-1][same]] = by_worker[1:][same]
    pairs = np.where(log.entered == NO_TASK, NO_TASK, log.worker * len(log.tasks) + log.entered)
    return *log, next_visit, np.sort(pairs), log.tasks[:, CATEGORY:].astype(np.uint32, order="C")


def _market(source: Source, num_envs: int) -> Market:
    if source.log is not None:
        return Market._make(each[None] for each in _indexed(source.log))
    count = source.task_count
    by_arrival = (num_envs, source.stop)
    return Market(
        tasks=zeros((num_envs, count, TASK_SIZE)),
        time=zeros(by_arrival),
        worker=zeros(by_arrival, np.int64),
        entered=zeros(by_arrival, np.int64),
        quality=zeros((num_envs, source.config.population)),
        next_visit=zeros(by_arrival, np.int64),
        pairs=zeros(by_arrival, np.int64),
        codes=zeros((num_envs, count, len(source.code_counts)), np.uint32),
    )


def _month_ends(source: Source) -> Floats:
    days = np.array([source.start, source.end]).astype("datetime64[D]")
    first, last = days.astype("datetime64[M]")
    month = np.timedelta64(1, "M")
    starts = np.arange(first + month, last + 2 * month, month)
    return np.asarray(starts.astype("datetime64[D]").astype(np.float64))


def _params(source: Source, objective: str, layout: Layout) -> Params:
    config = source.config
    rows = layout.rows
    return Params(
        first=source.first,
        stop=source.stop,
        scored_from=source.scored_from,
        objective=idx.OBJECTIVES.index(objective),
        list_size=rows if config.list_size == "all" else min(int(config.list_size), rows),
        ranked=config.list_size != 1,
        rank_discount=config.rank_discount,
        p=float(config.p),
        full=config.features == "full",
        context_size=len(layout.context_fields),
        row_size=len(layout.row_fields),
        follow_worker=config.follow == "worker",
        ever=config.interest == "ever",
        sees_log=config.history == "log",
        cold_start=config.cold_start,
        reactive=config.reactive,
        reluctance=float(config.reluctance or RELUCTANCE),
        work_days=float(config.work_days),
        habit=float(config.habit),
        prizes=config.prizes,
        history_start=source.start - PAST_DAYS,
        end=source.end,
    )


def allocate(source: Source, objective: str, layout: Layout, num_envs: int) -> State:
    market = _market(source, num_envs)
    month_ends = _month_ends(source)
    task_count = market.tasks.shape[1]
    worker_count = market.quality.shape[1]
    shown_codes = np.arange(max(source.code_counts)) / (np.array(source.code_counts)[:, None] - 1)
    reacting = num_envs if source.config.reactive else 0
    return State(
        common=Common.allocate(layout, num_envs),
        params=_params(source, objective, layout),
        market=market,
        month_ends=month_ends,
        shown_codes=shown_codes,
        counts=zeros((num_envs, len(source.code_counts), max(source.code_counts)), np.uint8),
        cursor=zeros((num_envs, idx.CURSOR_SIZE), np.int64),
        clock=zeros((num_envs, idx.CLOCK_SIZE)),
        open=zeros((num_envs, task_count), np.int32),
        task=zeros((num_envs, task_count, idx.TASK_STATE_SIZE)),
        person=zeros((num_envs, worker_count, idx.PERSON_SIZE)),
        memory=zeros((num_envs, worker_count, MEMORY), np.int32),
        entries=zeros((num_envs, source.stop, 2), np.int32),
        tally=zeros((num_envs, len(month_ends), idx.SUMS + len(idx.METRICS))),
        rewards=np.zeros((num_envs, 2)),
        time=np.zeros(num_envs),
        worker=np.zeros(num_envs, np.int64),
        scored=np.zeros(num_envs, np.bool_),
        task_ids=zeros((num_envs, layout.rows), np.int32),
        deadlines=zeros((num_envs, layout.rows)),
        listing=zeros((num_envs, layout.rows, idx.LISTING_SIZE)),
        row_of=zeros((num_envs, task_count), np.int32),
        entered_row=np.zeros(num_envs, np.int64),
        completed_row=np.zeros(num_envs, np.int64),
        preferences=choices.make_preferences(worker_count, task_count, reacting),
        activity=zeros((reacting, worker_count, idx.ACTIVITY_SIZE)),
        absence=zeros((reacting, worker_count, idx.ABSENCE_SIZE)),
        contest=zeros((reacting, task_count, idx.CONTEST_SIZE)),
        visit_stream=zeros((reacting, 1), np.uint64),
    )


def start(state: State, source: Source, envs: Ints) -> None:
    for env in envs.tolist():
        open_episode(state.common, env)
        if source.log is None:
            _draw_market(state, source, env)
        if state.params.reactive:
            reaction.begin(state, env)
        begin(state, env)


def _draw_market(state: State, source: Source, env: int) -> None:
    stream = state.common.streams[env, INSTANCE]
    log = _draw_log(stream, source, env)
    appeal_of(state, source, env)[:] = draw_appeal(stream, source, log.tasks)

    if state.params.reactive:  # Only the choices before the episode are made in advance.
        chosen = slice(source.first)
    else:
        chosen = slice(source.stop)
        source.draws.choice_streams[env] = 0
        source.draws.choice_streams[env, 0] = stream[0]
    preferences = _new_preferences(state, source, env)
    log.entered[chosen] = choices.draw_choices(
        stream, log.tasks, log.time[chosen], log.worker[chosen], _NO_PROBS, preferences
    )
    store_log(state, env, log)
