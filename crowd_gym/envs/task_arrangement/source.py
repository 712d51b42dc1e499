"""Chooses an episode's log, and the part of it that is played."""

from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.errors import InputError
from crowd_gym.core.simulator import zeros
from crowd_gym.data.market.log import AWARD_BINS, CATEGORY, DEADLINE, START, Log, days_since_1970
from crowd_gym.envs.task_arrangement.config import MAX_ROWS, ROWS, Config
from crowd_gym.envs.task_arrangement.simulation.tasks import TASKS_PER_DAY, task_count
from crowd_gym.envs.task_arrangement.simulation.workers import ARRIVALS_PER_DAY

# The paper's thirteen months, of which the first is warm-up. A simulation takes the same calendar.
_PAPER_START = "2018-01-01"
_PAPER_END = "2019-02-01"
_PAPER_WARMUP = 31.0
# Days that a simulated market has run before an episode, so that workers have a history.
PAST_DAYS = 10.0
# The number of codes of each kind. It grows only if a file needs more, so it reveals nothing.
_CODE_COUNTS = (16, 48, 48, AWARD_BINS)


class Draws(NamedTuple):
    """What each env's simulated log was drawn from, for the oracle and for `set_state`.

    An array that a market does not need is empty.
    """

    # (env, 1): the stream from which the workers' habits were drawn.
    habit_stream: Array
    # (env, task). A reactive market has it in the state.
    appeal: Floats
    # (env, arrival): the stream from which the choices from here on were drawn. With 0, the stream
    # of the previous arrival continues.
    choice_streams: Array


class Source(NamedTuple):
    config: Config
    log: Log | None  # `None` for a simulation
    start: float
    scored_from: float
    end: float
    # The episode's arrivals are `first` to `stop - 1`.
    first: int
    stop: int
    rows: int
    code_counts: tuple[int, ...]
    task_count: int
    draws: Draws


def make_source(config: Config, num_envs: int) -> Source:
    if config.data is None:
        return _simulated(config, num_envs)
    return _replayed(config, config.data)


def _allocate_draws(config: Config, num_envs: int, tasks: int, arrivals: int) -> Draws:
    with_choices = 0 if config.reactive else num_envs
    return Draws(
        habit_stream=zeros((num_envs, 1), np.uint64),
        appeal=zeros((with_choices, tasks)),
        choice_streams=zeros((with_choices, arrivals), np.uint64),
    )


def _simulated(config: Config, num_envs: int) -> Source:
    start = days_since_1970(_PAPER_START)
    warmup = config.warmup_days or 0.0
    per_day = ARRIVALS_PER_DAY * config.density
    span = warmup + config.days
    first = round(per_day * PAST_DAYS)
    stop = first + max(1, round(per_day * span))
    end = start + span
    tasks = task_count(end - (start - PAST_DAYS), TASKS_PER_DAY * config.task_density)
    return Source(
        config=config,
        log=None,
        start=start,
        scored_from=start + warmup,
        end=end,
        first=first,
        stop=stop,
        rows=config.max_tasks or ROWS,
        code_counts=_CODE_COUNTS,
        task_count=tasks,
        draws=_allocate_draws(config, num_envs, tasks, stop),
    )


def _replayed(config: Config, path: str) -> Source:
    log, is_crowdspring = _load(config, path)
    since = config.start
    until = config.end
    warmup = config.warmup_days
    if is_crowdspring:
        since = since or _PAPER_START
        until = until or _PAPER_END
    if warmup is None:
        warmup = _PAPER_WARMUP if is_crowdspring else 0.0

    start = days_since_1970(since) if since else float(log.time[0])
    end = days_since_1970(until) if until else np.inf
    scored_from = start + warmup
    first, scored, stop = np.searchsorted(log.time, [start, scored_from, end]).tolist()
    if scored >= stop:
        dates = np.array([log.time[0], log.time[-1], scored_from]).astype("datetime64[D]")
        raise InputError(
            f"{config.data}: its arrivals run from {dates[0]} to {dates[1]}, and none lies between "
            f"{dates[2]} (`start` plus `warmup_days`) and {until or 'the end'} (`end`)"
        )

    used_codes = log.tasks[:, CATEGORY:].max(axis=0).astype(int) + 1
    return Source(
        config=config,
        log=log,
        start=start,
        scored_from=scored_from,
        end=float(log.time[stop - 1]),
        first=first,
        stop=stop,
        rows=config.max_tasks or min(max(ROWS, most_open(log, first, stop)), MAX_ROWS),
        code_counts=tuple(np.maximum(_CODE_COUNTS, used_codes).tolist()),
        task_count=len(log.tasks),
        draws=_allocate_draws(config, 0, 0, 0),
    )


def most_open(log: Log, first: int, stop: int) -> int:
    times = log.time[first:stop]
    started = np.searchsorted(log.tasks[:, START], times, "right")
    return int((started - np.searchsorted(np.sort(log.tasks[:, DEADLINE]), times)).max())


def _load(config: Config, path: str) -> tuple[Log, bool]:
    from crowd_gym.data.market.crowdspring import find_crowdspring, load_crowdspring
    from crowd_gym.data.market.tables import load_market_tables
    from crowd_gym.data.tables.files import resolve_path

    archive = find_crowdspring(resolve_path(path))
    if archive is None:
        return load_market_tables(resolve_path(path), config.columns, config.worker_quality), False
    config.require_defaults("with the CrowdSpring data", "columns")
    return load_crowdspring(archive, config.worker_quality), True
