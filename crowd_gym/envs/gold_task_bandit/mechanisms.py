"""Families, turnover, memory and events, on top of the paper's rules, which skip this file."""

import math

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Array, Ints
from crowd_gym.core.jit import rule
from crowd_gym.core.simulator import open_episode
from crowd_gym.envs.gold_task_bandit import events
from crowd_gym.envs.gold_task_bandit import layout as idx
from crowd_gym.envs.gold_task_bandit.generator import HIGHEST, LOWEST, Source, draw_worker
from crowd_gym.envs.gold_task_bandit.rules import begin, observe, observe_all, recommend
from crowd_gym.envs.gold_task_bandit.state import Mechanisms, State

# The family's share in a category's `p` and `q`, and the probability that a topic is not random.
_FAMILY_WEIGHT = 0.8
_TOPIC_ACCURACY = 0.8
# A decayed count below this is zeroed, to avoid denormal numbers, which are slow.
_MIN_COUNT = 1e-6


@rule
def start(state: State, source: Source, envs: Ints) -> None:
    mechanisms: Mechanisms = state.mechanisms
    for env in envs:
        open_episode(state.common, env)
        begin(state, env)
        if mechanisms.shows_events:
            events.observe_present(state, env)
        else:
            observe_all(state, env, mechanisms.row_size)
        mechanisms.recent[env] = 0.0
        mechanisms.departures[env] = 0
        mechanisms.best_before[env] = 0.0
        stream = state.common.streams[env, streams.INSTANCE]
        for row, category in enumerate(state.common.identity[env]):
            if mechanisms.memory:
                _observe_recent(state, env, row)
            if mechanisms.families:
                guess = streams.below(stream, mechanisms.families)
                is_right = streams.uniform(stream) < _TOPIC_ACCURACY
                mechanisms.topic[env, row] = category % mechanisms.families if is_right else guess
        _draw_next_worker(state, env)
        _observe_topics(state, env)


@rule
def step(state: State, env: int, action: int) -> None:
    mechanisms: Mechanisms = state.mechanisms
    row = action // 2
    accepted, right = recommend(state, env, action, mechanisms.earlier_gold[env, row])
    if mechanisms.shows_events:
        events.observe_present(state, env)
        events.observe_task(state, env, action, accepted, right)
    else:
        observe(state, env, row, mechanisms.row_size)
    if mechanisms.memory:
        _update_recent(state, env, action, accepted, right)
    if state.time[env] == mechanisms.leaves_at[env] and not state.common.done[env]:
        stay = state.time[env] - mechanisms.arrived_at[env]
        mechanisms.best_before[env] += stay * _best_rate(state, env)
        mechanisms.departures[env] += 1
        if mechanisms.reshuffles:
            streams.shuffle(state.common.streams[env, streams.INSTANCE], state.common.identity[env])
        _draw_next_worker(state, env)


@rule
def _draw_next_worker(state: State, env: int) -> None:
    """Draws a worker and their stay from the instance stream, which no action affects."""
    mechanisms: Mechanisms = state.mechanisms
    stream = state.common.streams[env, streams.INSTANCE]
    if mechanisms.families:
        _draw_by_family(state, env, stream)
    else:
        draw_worker(state, mechanisms.given_p, mechanisms.given_q, env)
    for row in range(state.p.shape[1]):
        mechanisms.earlier_gold[env, row] = state.counts[env, row, idx.GOLD_ACCEPTED]

    stay = float(state.steps - state.time[env])
    if mechanisms.turnover == 1:
        stay = 1.0
    elif mechanisms.turnover:
        geometric_draw = 1 + math.log1p(-streams.uniform(stream)) / math.log1p(-mechanisms.turnover)
        stay = min(stay, geometric_draw)
    mechanisms.arrived_at[env] = state.time[env]
    mechanisms.leaves_at[env] = state.time[env] + int(stay)


def redraw_departure(state: State, env: int, rng: np.random.Generator) -> None:
    """A stay is geometric, so what is left of it does not depend on how long it has lasted."""
    mechanisms: Mechanisms | None = state.mechanisms
    if mechanisms is not None and mechanisms.turnover:
        time = int(state.time[env])
        mechanisms.leaves_at[env] = min(time + rng.geometric(mechanisms.turnover), state.steps)


@rule
def _draw_by_family(state: State, env: int, stream: Array) -> None:
    mechanisms: Mechanisms = state.mechanisms
    for family in range(mechanisms.families):
        p = streams.uniform(stream)
        q = streams.uniform(stream)
        for row, category in enumerate(state.common.identity[env]):
            if category % mechanisms.families == family:
                state.p[env, row] = _draw_near(stream, p)
                state.q[env, row] = _draw_near(stream, q)


@rule
def _draw_near(stream: Array, shared: float) -> float:
    own = streams.uniform(stream)
    return LOWEST + (HIGHEST - LOWEST) * (_FAMILY_WEIGHT * shared + (1 - _FAMILY_WEIGHT) * own)


@rule
def _best_rate(state: State, env: int) -> float:
    best = 0.0
    for row in range(state.p.shape[1]):
        best = max(best, state.p[env, row] * state.q[env, row])
    return best


@rule
def _update_recent(state: State, env: int, action: int, accepted: int, right: int) -> None:
    mechanisms: Mechanisms = state.mechanisms
    kept = 1 - 1 / mechanisms.memory
    for row in range(state.p.shape[1]):
        recent = mechanisms.recent[env, row]
        is_played = row == action // 2
        if is_played or recent[idx.RECOMMENDED]:
            share = kept if recent[idx.RECOMMENDED] > _MIN_COUNT else 0.0
            for count in range(idx.NUM_COUNTS):
                recent[count] *= share
            if is_played:
                gold = action % 2 == idx.GOLD
                recent[idx.RECOMMENDED] += 1
                recent[idx.ACCEPTED] += accepted
                recent[idx.GOLD_RECOMMENDED] += gold
                recent[idx.GOLD_ACCEPTED] += gold * accepted
                recent[idx.GOLD_CORRECT] += gold * accepted * right
            _observe_recent(state, env, row)


@rule
def _observe_recent(state: State, env: int, row: int) -> None:
    mechanisms: Mechanisms = state.mechanisms
    recent = mechanisms.recent[env, row]
    fields = state.common.observation[env, idx.CONTEXT_SIZE + row * mechanisms.row_size :]
    fields[idx.RECENT_SHARE] = recent[idx.RECOMMENDED] / mechanisms.memory
    fields[idx.RECENT_ACCEPTANCE] = (recent[idx.ACCEPTED] + 1) / (recent[idx.RECOMMENDED] + 2)
    fields[idx.RECENT_ACCURACY] = (recent[idx.GOLD_CORRECT] + 1) / (recent[idx.GOLD_ACCEPTED] + 2)
    fields[idx.RECENT_UNCERTAINTY] = 1 / (recent[idx.GOLD_ACCEPTED] + 1)


@rule
def _observe_topics(state: State, env: int) -> None:
    mechanisms: Mechanisms = state.mechanisms
    if mechanisms.families:
        for row, topic in enumerate(mechanisms.topic[env]):
            last = idx.CONTEXT_SIZE + (row + 1) * mechanisms.row_size - 1
            state.common.observation[env, last] = topic / idx.TOPIC_SCALE
