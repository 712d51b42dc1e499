"""The mechanisms beyond the paper: each episode draws skills, budgets, worths and seasons."""

from typing import NamedTuple

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.jit import rule
from crowd_gym.core.layout import Layout
from crowd_gym.core.simulator import zeros
from crowd_gym.envs.budgeted_assignment.config import Config
from crowd_gym.envs.budgeted_assignment.state import (
    SEASON_ENDS,
    SEASON_OF_ROW,
    SKILL,
    UNSEEN,
    Market,
    State,
)

KINDS = 4
# The range from which each kind of worker's skill on a type is drawn.
KIND_SKILLS = (0.1, 0.9)
# The standard deviations of the noise that a worker adds to all their skills, and to each one.
WORKER_NOISE = 0.05
TYPE_NOISE = 0.05


class Variation(NamedTuple):
    draws_skills: bool
    budget_ratio: float
    worth_ratio: float
    drift: float
    # The rest is scratch space.
    kinds: Floats  # (kind, row): the usual skill
    by_row: Floats
    season_of_row: Ints
    season_of_worker: Ints


def make_variation(config: Config, workers: int, types: int) -> Variation:
    return Variation(
        draws_skills=config.scenario == "random",
        budget_ratio=config.budget_ratio,
        worth_ratio=config.worth_ratio,
        drift=config.drift,
        kinds=np.zeros((KINDS, types)),
        by_row=np.zeros(types),
        season_of_row=np.zeros(types, np.int64),
        season_of_worker=np.zeros(workers, np.int64),
    )


def allocate_market(config: Config, layout: Layout, num_envs: int) -> Market:
    places = {field.name: place for place, field in enumerate(layout.row_fields)}
    return Market(
        checked=config.checked,
        dense=config.reward == "dense",
        row_size=len(places),
        worth_at=places.get("worth", 0),
        checked_at=places.get("just_checked" if config.shows_events else "checked", 0),
        worth=zeros((num_envs, layout.rows)) + 1,
        unchecked=zeros((num_envs, layout.rows), np.int64),
        owed=np.zeros(num_envs),
        seen=np.zeros(num_envs),
        seasons=zeros((num_envs, 2, layout.rows), np.int64),
    )


@rule
def apply_variation(
    state: State, market: Market | None, variation: Variation | None, env: int
) -> None:
    """Changes a freshly drawn instance by each mechanism that is on."""
    if market is None:
        return
    if variation is None:
        return
    stream = state.common.streams[env, streams.INSTANCE]
    skills = state.record[env, :, :, SKILL]
    if variation.draws_skills:
        _draw_skills(stream, variation.kinds, skills)
    if variation.budget_ratio > 1:
        _draw_budgets(stream, variation, state.arrivals, state.budget[env])
    if variation.drift:
        _draw_seasons(stream, variation, skills)
        _order_by_season(stream, variation, state.sequence[env], market.seasons[env, SEASON_ENDS])
        for row, season in enumerate(variation.season_of_row):
            market.seasons[env, SEASON_OF_ROW, row] = season

    for row in range(len(variation.by_row)):
        market.worth[env, row] = variation.worth_ratio ** -streams.uniform(stream)
        market.unchecked[env, row] = 0
    market.owed[env] = 0.0
    market.seen[env] = UNSEEN


@rule
def _draw_skills(stream: Array, kinds: Floats, skills: Array) -> None:
    workers, types = skills.shape
    for kind in range(KINDS):
        for row in range(types):
            kinds[kind, row] = streams.between(stream, KIND_SKILLS[0], KIND_SKILLS[1])
    for worker in range(workers):
        kind = streams.below(stream, KINDS)
        ability = streams.normal(stream, 0.0, WORKER_NOISE)
        for row in range(types):
            skill = streams.normal(stream, kinds[kind, row] + ability, TYPE_NOISE)
            skills[worker, row] = min(max(skill, 0.0), 1.0)


@rule
def _draw_budgets(stream: Array, variation: Variation, arrivals: int, budgets: Ints) -> None:
    """Rounds the running sums, so that the budgets add up to the arrivals."""
    total = 0.0
    given = 0
    for row in range(len(budgets)):
        total += variation.budget_ratio ** streams.uniform(stream)
        variation.by_row[row] = total
    for row in range(len(budgets)):
        budgets[row] = int(variation.by_row[row] / total * arrivals + 0.5) - given
        given += budgets[row]


@rule
def _draw_seasons(stream: Array, variation: Variation, skills: Array) -> None:
    """A worker's season is that of the type on which they are furthest above the crowd."""
    workers, types = skills.shape
    crowd_mean = variation.by_row
    streams.permutation(stream, variation.season_of_row)
    for row in range(types):
        crowd_mean[row] = 0.0
        for worker in range(workers):
            crowd_mean[row] += skills[worker, row] / workers
    for worker in range(workers):
        best = 0
        for row in range(1, types):
            if skills[worker, row] - crowd_mean[row] > skills[worker, best] - crowd_mean[best]:
                best = row
        variation.season_of_worker[worker] = variation.season_of_row[best]


@rule
def _order_by_season(stream: Array, variation: Variation, sequence: Array, ends: Ints) -> None:
    """Each season in turn takes its visits from those that are left."""
    seasons = len(variation.season_of_row)
    filled = 0
    off_season = (1 - variation.drift) / seasons
    for season in range(seasons):
        first = filled
        for place in range(first, len(sequence)):
            own = variation.season_of_worker[sequence[place]]
            now = off_season + variation.drift * (own == season)
            now_or_later = off_season * (seasons - season) + variation.drift * (own >= season)
            if streams.uniform(stream) * now_or_later < now:
                sequence[filled], sequence[place] = sequence[place], sequence[filled]
                filled += 1
        streams.shuffle(stream, sequence[first:filled])
        ends[season] = filled
