"""The mechanisms beyond the paper's, around its rules. The plain id compiles none of this."""

import math

from crowd_gym.core import streams
from crowd_gym.core.arrays import Array, Ints
from crowd_gym.core.jit import rule
from crowd_gym.core.simulator import open_episode
from crowd_gym.envs.gold_task_bandit import layout as at
from crowd_gym.envs.gold_task_bandit.generator import HIGHEST, LOWEST, Source, draw_worker
from crowd_gym.envs.gold_task_bandit.rules import begin, observe, recommend
from crowd_gym.envs.gold_task_bandit.state import Lively, State

# The family's share in a category's `p` and `q`, and the chance that a topic is no mere guess.
_KINSHIP, _WELL_FILED = 0.8, 0.8
# A fading count would otherwise end among the denormal numbers, which are slow.
_FORGOTTEN = 1e-6


@rule
def start(state: State, source: Source, envs: Ints) -> None:
    lively: Lively = state.lively
    for env in envs:
        open_episode(state.common, env)
        begin(state, env, lively.row_size)
        lively.recent[env] = 0.0
        lively.departures[env] = 0
        lively.best_before[env] = 0.0
        stream = state.common.streams[env, streams.INSTANCE]
        for row, category in enumerate(state.common.identity[env]):
            if lively.memory:
                _observe_recent(state, env, row)
            if lively.families:
                guess = streams.below(stream, lively.families)
                is_right = streams.uniform(stream) < _WELL_FILED
                lively.topic[env, row] = category % lively.families if is_right else guess
        _arrive(state, env)
        _observe_topics(state, env)


@rule
def step(state: State, env: int, action: int) -> None:
    lively: Lively = state.lively
    row = action // 2
    accepted, right = recommend(state, env, action, lively.stale_gold[env, row])
    observe(state, env, row, lively.row_size)
    if lively.memory:
        _remember(state, env, action, accepted, right)
    if state.time[env] == lively.leaves[env] and not state.common.done[env]:
        lively.best_before[env] += (state.time[env] - lively.came[env]) * _best_rate(state, env)
        lively.departures[env] += 1
        if lively.reshuffles:
            streams.shuffle(state.common.streams[env, streams.INSTANCE], state.common.identity[env])
        _arrive(state, env)


@rule
def _arrive(state: State, env: int) -> None:
    """A new worker. No action draws from this stream, so all agents meet the same ones."""
    lively: Lively = state.lively
    stream = state.common.streams[env, streams.INSTANCE]
    if lively.families:
        _draw_by_family(state, env, stream)
    else:
        draw_worker(state, lively.given_p, lively.given_q, env)
    for row in range(state.p.shape[1]):
        lively.stale_gold[env, row] = state.counts[env, row, at.GOLD_ACCEPTED]
    stay = float(state.steps - state.time[env])
    if lively.turnover == 1:
        stay = 1.0
    elif lively.turnover:
        stay = min(stay, 1 + math.log1p(-streams.uniform(stream)) / math.log1p(-lively.turnover))
    lively.came[env], lively.leaves[env] = state.time[env], state.time[env] + int(stay)


@rule
def _draw_by_family(state: State, env: int, stream: Array) -> None:
    lively: Lively = state.lively
    for family in range(lively.families):
        p, q = streams.uniform(stream), streams.uniform(stream)
        for row, category in enumerate(state.common.identity[env]):
            if category % lively.families == family:
                state.p[env, row], state.q[env, row] = _near(stream, p), _near(stream, q)


@rule
def _near(stream: Array, shared: float) -> float:
    own = streams.uniform(stream)
    return LOWEST + (HIGHEST - LOWEST) * (_KINSHIP * shared + (1 - _KINSHIP) * own)


@rule
def _best_rate(state: State, env: int) -> float:
    best = 0.0
    for row in range(state.p.shape[1]):
        best = max(best, state.p[env, row] * state.q[env, row])
    return best


@rule
def _remember(state: State, env: int, action: int, accepted: int, right: int) -> None:
    lively: Lively = state.lively
    kept = 1 - 1 / lively.memory
    for row in range(state.p.shape[1]):
        recent, is_played = lively.recent[env, row], row == action // 2
        if is_played or recent[at.RECOMMENDED]:
            share = kept if recent[at.RECOMMENDED] > _FORGOTTEN else 0.0
            for count in range(at.NUM_COUNTS):
                recent[count] *= share
            if is_played:
                gold = action % 2 == at.GOLD
                recent[at.RECOMMENDED] += 1
                recent[at.ACCEPTED] += accepted
                recent[at.GOLD_RECOMMENDED] += gold
                recent[at.GOLD_ACCEPTED] += gold * accepted
                recent[at.GOLD_CORRECT] += gold * accepted * right
            _observe_recent(state, env, row)


@rule
def _observe_recent(state: State, env: int, row: int) -> None:
    lively: Lively = state.lively
    recent = lively.recent[env, row]
    fields = state.common.observation[env, at.CONTEXT_SIZE + row * lively.row_size :]
    fields[at.RECENT_SHARE] = recent[at.RECOMMENDED] / lively.memory
    fields[at.RECENT_ACCEPTANCE] = (recent[at.ACCEPTED] + 1) / (recent[at.RECOMMENDED] + 2)
    fields[at.RECENT_ACCURACY] = (recent[at.GOLD_CORRECT] + 1) / (recent[at.GOLD_ACCEPTED] + 2)
    fields[at.RECENT_UNCERTAINTY] = 1 / (recent[at.GOLD_ACCEPTED] + 1)


@rule
def _observe_topics(state: State, env: int) -> None:
    lively: Lively = state.lively
    if lively.families:
        for row, topic in enumerate(lively.topic[env]):
            last = at.CONTEXT_SIZE + (row + 1) * lively.row_size - 1
            state.common.observation[env, last] = topic / at.TOPIC_SCALE
