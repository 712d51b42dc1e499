"""Runs a different policy in each env of a batch. Training and scoring share this code."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Discrete

from crowd_agents.shortcut.policy import Constant, Policy, Rule
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.batch_rng import BatchRng
from crowd_gym.core.jit import rule
from crowd_gym.core.layout import Layout

# The parts of an encoded rule. The column is the observation's index of its field in row 0.
_CONSTANT, _COLUMN, _SIGN, _KIND, _RANDOM_TIES, _HIRES, _CLASSES_AT = range(7)
_NONE = -1
# Smaller than the gap between two float32 values, so it only breaks ties.
_TIE_NOISE = 1e-12

Rng = np.random.Generator | BatchRng


class BatchPolicy:
    def __init__(self, spec: ProblemSpec, policies: Sequence[Policy]) -> None:
        layout = spec.layout
        self._layout = layout
        self._is_ranking = not isinstance(spec.action_space, Discrete)

        phases = [(each.opening or each.main, each.main) for each in policies]
        codes = {each: _encode(layout, each) for pair in phases for each in pair}
        self._codes = np.array([[codes[each] for each in pair] for pair in phases])
        self._opening_steps = np.array([each.steps for each in policies])

        hires_at = 0
        horizon = 0
        if self._codes[..., _HIRES].any():
            hires_at = _index_of(layout, "hires")
            horizon = round(layout.context_fields[hires_at].scale)
        sizes = layout.rows, len(layout.row_fields), len(layout.row_actions)
        self._shape = np.array([*sizes, hires_at, horizon])

    def __len__(self) -> int:
        return len(self._codes)

    def act(self, observations: Array, masks: Array, step: int, rng: Rng) -> Array:
        if self._is_ranking:
            return self._scores(observations, step, rng)
        actions = np.empty(len(masks), np.int64)
        draws = rng.random((len(masks),))
        openings = self._opening_steps > step
        _choose(observations, masks, self._codes, openings, self._shape, draws, actions)
        return actions

    def _scores(self, observations: Array, step: int, rng: Rng) -> Floats:
        envs = np.arange(len(observations))
        layout = self._layout
        codes = self._codes[envs, (step >= self._opening_steps).astype(np.intp)]
        columns = np.maximum(codes[:, _COLUMN] - len(layout.context_fields), 0)
        values = layout.table(observations)[envs, :, columns] * codes[:, _SIGN, None]
        return np.asarray(
            values + _TIE_NOISE * codes[:, _RANDOM_TIES, None] * rng.random(values.shape)
        )


def _index_of(layout: Layout, name: str) -> int:
    return int(np.ravel(layout.view(np.arange(layout.size), name))[0])


def _encode(layout: Layout, part: Constant | Rule) -> list[int]:
    if isinstance(part, Constant):
        return [layout.action(part.row, part.action), 0, 0, 0, 0, 0, 0]
    column = 0
    sign = 0
    if part.field:
        column = _index_of(layout, part.field)
        sign = 1 if part.highest else -1
    classes_at = _index_of(layout, f"{part.submit_by}_0") if part.hires else 0
    kind = layout.action(0, part.action)
    return [_NONE, column, sign, kind, int(part.random_ties), part.hires, classes_at]


@rule
def _choose(
    observations: Array,
    masks: Array,
    codes: Ints,
    openings: Array,
    shape: Ints,
    draws: Floats,
    actions: Ints,
) -> None:
    for env in range(len(actions)):
        action = _NONE
        first_phase = 0 if openings[env] else 1
        for phase in range(first_phase, 2):
            if action == _NONE:
                action = _action(
                    observations[env], masks[env], codes[env, phase], shape, draws[env]
                )
        actions[env] = masks[env].argmax() if action == _NONE else action


@rule
def _action(observation: Array, mask: Array, code: Ints, shape: Ints, draw: float) -> int:
    if code[_CONSTANT] != _NONE:
        return int(code[_CONSTANT])
    rows = shape[0]
    kinds = shape[2]
    hires_at = shape[3]
    horizon = shape[4]
    action = _NONE
    has_hired_enough = code[_HIRES] > 0 and observation[hires_at] * horizon >= code[_HIRES] - 0.5
    if not has_hired_enough:
        action = _best_row(observation, mask, code, shape, draw)
    if action == _NONE and code[_HIRES]:
        first = code[_CLASSES_AT]
        classes = len(mask) - rows * kinds
        return int(rows * kinds + observation[first : first + classes].argmax())
    return action


@rule
def _best_row(observation: Array, mask: Array, code: Ints, shape: Ints, draw: float) -> int:
    rows = shape[0]
    width = shape[1]
    kinds = shape[2]
    best = -np.inf
    ties = 0
    for row in range(rows):
        if mask[row * kinds + code[_KIND]]:
            value = code[_SIGN] * observation[code[_COLUMN] + row * width]
            if value > best:
                best = value
                ties = 1
            elif value == best:
                ties += 1

    to_skip = int(draw * ties) if code[_RANDOM_TIES] else 0
    for row in range(rows):
        action = row * kinds + code[_KIND]
        if mask[action] and code[_SIGN] * observation[code[_COLUMN] + row * width] == best:
            if not to_skip:
                return int(action)
            to_skip -= 1
    return _NONE
