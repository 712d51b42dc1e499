"""Draws the order of the visits to come again, for `set_state`."""

import numpy as np

from crowd_gym.envs.budgeted_assignment.generator import Source
from crowd_gym.envs.budgeted_assignment.state import (
    SEASON_ENDS,
    SEASON_OF_ROW,
    SKILL,
    Market,
    State,
)


def redraw(state: State, source: Source, env: int, rng: np.random.Generator) -> None:
    """Keeps the crowd: each worker's skills, and their number of visits."""
    drift = source.variation.drift if source.variation else 0.0
    if state.market is not None and drift:
        _redraw_seasons(state, state.market, drift, env, rng)
    elif source.bursty:
        _redraw_bursts(state, env, rng)
    else:
        rng.shuffle(state.sequence[env, state.time[env] + 1 :])


def _redraw_bursts(state: State, env: int, rng: np.random.Generator) -> None:
    """Workers come in the order of their ids, so those who have not come exchange their ids."""
    sequence = state.sequence[env]
    records = state.record[env]
    visits = np.bincount(sequence, minlength=len(records))
    later = np.arange(state.worker[env] + 1, len(records))
    shuffled = rng.permutation(later)
    records[later] = records[shuffled]
    visits[later] = visits[shuffled]
    sequence[:] = np.repeat(np.arange(len(records)), visits)


def _redraw_seasons(
    state: State, market: Market, drift: float, env: int, rng: np.random.Generator
) -> None:
    """Draws the order of the later seasons, and then a date for each visit to come.

    Season `s` runs from date `s` to `s + 1`. The generator's order is that of visits whose date is
    uniform in their worker's season with probability `drift`, and otherwise in the whole episode.
    """
    season_of_row = market.seasons[env, SEASON_OF_ROW]
    ends = market.seasons[env, SEASON_ENDS]
    seasons = len(ends)
    time = state.time[env]
    season = int(ends.searchsorted(time, "right"))
    first = ends[season - 1] if season else 0
    now = season + rng.beta(time - first + 1, ends[season] - time)

    is_later = season_of_row > season
    season_of_row[is_later] = rng.permutation(season_of_row[is_later])
    skills = state.record[env, :, :, SKILL].astype(np.float64)
    best_row = (skills - skills.mean(axis=0)).argmax(axis=1)
    visits = state.sequence[env, time + 1 :]
    own = season_of_row[best_row[visits]]

    # Each weight is the probability of that kind of date, and of its lying after `now`.
    own_start = np.maximum(own, now)
    own_length = np.maximum(own + 1 - own_start, 0.0)
    own_weight = drift * own_length
    any_weight = (1 - drift) * (seasons - now) / seasons
    in_season = rng.random(len(visits)) * (own_weight + any_weight) < own_weight
    share = rng.random(len(visits))
    dates = np.where(in_season, own_start + share * own_length, now + share * (seasons - now))

    order = dates.argsort()
    visits[:] = visits[order]
    ends[season:] = time + 1 + dates[order].searchsorted(np.arange(season, seasons) + 1, "right")
