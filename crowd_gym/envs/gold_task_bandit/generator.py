"""Draws the worker: from the paper's Table 1, at random, or from real answers."""

from typing import NamedTuple

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.checks import invalid_value
from crowd_gym.core.jit import rule
from crowd_gym.core.layout import Layout
from crowd_gym.core.simulator import Common, open_episode, zeros
from crowd_gym.envs.gold_task_bandit.config import Config
from crowd_gym.envs.gold_task_bandit.layout import NUM_COUNTS, ROW_SIZE
from crowd_gym.envs.gold_task_bandit.rules import begin, observe_all
from crowd_gym.envs.gold_task_bandit.state import Mechanisms, State

LOWEST = 0.2
HIGHEST = 0.95


class Source(NamedTuple):
    """NaN stands for a value that is drawn anew in each episode."""

    p: Floats  # (worker, category)
    q: Floats  # (category)


def make_source(config: Config) -> tuple[Source, tuple[str, ...]]:
    """Returns the source, and the names of its categories if it has any."""
    if config.data is None:
        p, q = np.array(_pairs(config)).T
        return Source(p[None].copy(), q.copy()), ()

    from crowd_gym.data.answers.skills import load_skills

    names, accuracy, _ = load_skills(config.data, config.columns, config.fill_gaps)
    if config.q is not None and len(config.q) != len(names):
        raise invalid_value("q", config.q, f"one number for each of {', '.join(names)}")
    return Source(accuracy, np.array(config.q or [np.nan] * len(names))), names


def _pairs(config: Config) -> list[tuple[float, float]]:
    if config.p is not None and config.q is not None:
        return list(zip(config.p, config.q, strict=True))
    poor = [(0.4, 0.4)]
    return {
        1: [(0.7, 0.7), (0.9, 0.3), (0.3, 0.9), *poor * 7],
        2: [(0.7, 0.7), (config.x, config.y), *poor * 8],
        3: [(0.8, 0.8), *poor * 9],
        4: [(0.8, 0.8), *poor * 14],
        5: [(0.8, 0.8), *poor * 24],
        "random": [(np.nan, np.nan)] * config.categories,
    }[config.setting]


def allocate(config: Config, source: Source, layout: Layout, num_envs: int) -> State:
    mechanisms = None
    if config.has_mechanisms or config.shows_events:
        mechanisms = _allocate_mechanisms(config, source, layout, num_envs)
    return State(
        common=Common.allocate(layout, num_envs),
        steps=config.steps,
        beta=config.beta,
        dense=config.reward == "dense",
        p=zeros((num_envs, layout.rows)),
        q=zeros((num_envs, layout.rows)),
        counts=zeros((num_envs, layout.rows, NUM_COUNTS), np.int64),
        time=np.zeros(num_envs, np.int64),
        earned=np.zeros(num_envs),
        mechanisms=mechanisms,
    )


def _allocate_mechanisms(
    config: Config, source: Source, layout: Layout, num_envs: int
) -> Mechanisms:
    return Mechanisms(
        families=config.families,
        turnover=config.turnover,
        memory=0 if config.shows_events else config.memory,
        shows_events=config.shows_events,
        row_size=len(layout.row_fields),
        reshuffles=config.data is None and config.setting != "random",
        given_p=source.p,
        given_q=source.q,
        topic=zeros((num_envs, layout.rows), np.int64),
        earlier_gold=zeros((num_envs, layout.rows), np.int64),
        recent=zeros((num_envs, layout.rows, NUM_COUNTS)),
        arrived_at=np.zeros(num_envs, np.int64),
        leaves_at=np.zeros(num_envs, np.int64),
        departures=np.zeros(num_envs, np.int64),
        best_before=np.zeros(num_envs),
    )


@rule
def start(state: State, source: Source, envs: Ints) -> None:
    for env in envs:
        open_episode(state.common, env)
        draw_worker(state, source.p, source.q, env)
        begin(state, env)
        observe_all(state, env, ROW_SIZE)


@rule
def draw_worker(state: State, given_p: Floats, given_q: Floats, env: int) -> None:
    stream = state.common.streams[env, streams.INSTANCE]
    worker = streams.below(stream, len(given_p))
    for row, category in enumerate(state.common.identity[env]):
        state.p[env, row] = _given_or_drawn(stream, given_p[worker, category])
        state.q[env, row] = _given_or_drawn(stream, given_q[category])


@rule
def _given_or_drawn(stream: Array, given: float) -> float:
    return streams.between(stream, LOWEST, HIGHEST) if np.isnan(given) else given
