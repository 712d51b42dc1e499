"""Draws the rest of a simulated market again, for `set_state`."""

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.streams import INSTANCE
from crowd_gym.envs.task_arrangement import generator
from crowd_gym.envs.task_arrangement.reaction import strength_of
from crowd_gym.envs.task_arrangement.simulation import tasks, workers
from crowd_gym.envs.task_arrangement.source import Source
from crowd_gym.envs.task_arrangement.state import ARRIVAL, LEADER, NUM_OPEN, STARTED, State


def redraw(state: State, source: Source, env: int, rng: np.random.Generator) -> None:
    """Keeps the workers, and the tasks that have started."""
    # With these two, the present interests and features are read from the log's future.
    shows_future = state.params.ever or state.params.cold_start > 0
    if source.log is not None or shows_future:
        return

    stream = state.common.streams[env, INSTANCE]
    _redraw_tasks(stream, state, source, env)
    _redraw_arrivals(stream, state, source, env)
    if not state.params.reactive:  # A reactive market draws each choice when it is made.
        _redraw_choices(stream, state, source, env)
    if state.params.prizes:
        _redraw_leaders(state, env, rng)
    generator.store_log(state, env, generator.log_of(state, env))


def _redraw_tasks(stream: Array, state: State, source: Source, env: int) -> None:
    started = state.cursor[env, STARTED]
    to_come = state.market.tasks[env, started:]
    if len(to_come):
        per_day = len(to_come) / (source.end - state.time[env])
        spread = source.config.award_spread
        to_come[:] = tasks.draw_tasks(stream, len(to_come), source.end, per_day, spread)
        appeal = generator.appeal_of(state, source, env)
        appeal[started:] = generator.draw_appeal(stream, source, to_come)


def _redraw_arrivals(stream: Array, state: State, source: Source, env: int) -> None:
    config = source.config
    known = state.cursor[env, ARRIVAL] + 1
    times = state.market.time[env]
    drawn = workers.draw_times(stream, len(times) - known, state.time[env], source.end)
    times[known:] = np.sort(drawn)

    habits = workers.draw_habits(source.draws.habit_stream[env].copy(), config.population)
    visitors = state.market.worker[env]
    visitors[known:] = workers.NOBODY
    per_day = workers.ARRIVALS_PER_DAY * config.density
    workers.draw_visitors(stream, times, per_day, habits, visitors)


def _redraw_choices(stream: Array, state: State, source: Source, env: int) -> None:
    """Includes the choice of the waiting worker, who has not yet made it."""
    arrival = state.cursor[env, ARRIVAL]
    choice_streams = source.draws.choice_streams[env]
    choice_streams[arrival:] = 0
    choice_streams[arrival] = stream[0]
    state.market.entered[env] = generator.replay_choices(state, source, env)


def _redraw_leaders(state: State, env: int, rng: np.random.Generator) -> None:
    """Draws which of its entrants so far would win each open task."""
    open_tasks = state.open[env, : state.cursor[env, NUM_OPEN]]
    has_entered = state.preferences.taken[env][:, open_tasks >> 3] >> (open_tasks & 7) & 1
    entrants, places = has_entered.nonzero()
    strengths = [strength_of(quality) for quality in state.market.quality[env, entrants].tolist()]

    # In a race of exponential times, each entrant is first in proportion to their strength.
    order = (rng.exponential(size=len(entrants)) / strengths).argsort()
    contested, fastest = np.unique(places[order], return_index=True)
    state.contest[env, open_tasks[contested], LEADER] = entrants[order[fastest]]
