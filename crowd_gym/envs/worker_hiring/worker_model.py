"""Draws workers and their answers. The constants are not fitted to data, unless noted.

`population="heterogeneous"` draws `r` and `p` from N(600, 5) and N(800, 10) for 80% of the workers,
and from N(60, 5) and N(40, 5) for the rest.

In `population="mixed"`, a skill of 0 means guessing, and a skill of 1 means never being wrong.
Steady workers have a skill from 0.55 to 1. Biased workers are similar, but give one favourite class
on 40% to 80% of tasks. Learners start at 0.2 to 0.6. Machines have a skill from 0 to 0.8, and on
85% of tasks they share one random draw.
"""

import math

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.jit import rule
from crowd_gym.core.streams import below, between, normal, uniform
from crowd_gym.envs.worker_hiring.state import (
    BIAS,
    FAVOURITE,
    HANDICAP,
    HETEROGENEOUS,
    INERTIA,
    MACHINE,
    MIXED,
    PRICE,
    Params,
)
from crowd_gym.solvers.learning_curves import FLAT

# Shares of the mixed population. The rest are steady.
_SPAMMERS = 0.3
_BIASED = 0.2
_LEARNERS = 0.15
# The correlation of a person's log price with their skill.
_PRICE_CORRELATION = 0.2
# What is left of anyone's skill on a hard task.
HARD_SKILL = 0.3
# The probability that a machine uses the task's shared draw. It gives errors that correlate
# as those of six language models do on CEBaB.
SHARED_DRAW_PROB = 0.85


@rule
def draw_person(
    stream: Array, params: Params, classes: int, is_quick: bool, person: Floats
) -> None:
    if params.population == MIXED:
        _draw_mixed(stream, classes, person)
    else:
        _draw_curve(stream, params.population == HETEROGENEOUS, is_quick, person)
    if params.has_mechanisms:
        person[PRICE] = params.cost
    if params.price_spread:
        skill = (1 - person[HANDICAP] / (1 - 1 / classes)) * (1 - person[BIAS])
        noise = normal(stream, 0.0, math.sqrt(1 - _PRICE_CORRELATION**2))
        z_score = _PRICE_CORRELATION * (skill - 0.4) / 0.33 + noise
        person[PRICE] *= math.exp(params.price_spread * z_score)


@rule
def draw_machine(stream: Array, params: Params, classes: int, person: Floats) -> None:
    _set_skill(person, between(stream, 0.0, 0.8), classes, FLAT)
    person[MACHINE] = 1.0
    person[PRICE] = params.machine_price


@rule
def _draw_curve(stream: Array, heterogeneous: bool, is_quick: bool, person: Floats) -> None:
    """Draws from Section 4's normals. Zero is at least 8 deviations away, so clipping is rare."""
    if not heterogeneous:
        r = 50.0
        p = 80.0
        deviation = 5.0
    elif is_quick:
        r = 60.0
        p = 40.0
        deviation = 5.0
    else:
        r = 600.0
        p = 800.0
        deviation = 10.0
    r = normal(stream, r, 5.0)
    p = normal(stream, p, deviation)
    person[INERTIA] = max(r, 1.0) + max(p, 1.0)
    person[HANDICAP] = max(r, 1.0) / person[INERTIA]


@rule
def _draw_mixed(stream: Array, classes: int, person: Floats) -> None:
    kind = uniform(stream)
    skill = between(stream, 0.55, 1.0)
    inertia = FLAT
    if kind < _SPAMMERS:
        skill = 0.0
    elif kind < _SPAMMERS + _BIASED:
        person[BIAS] = between(stream, 0.4, 0.8)
        person[FAVOURITE] = below(stream, classes)
    elif kind < _SPAMMERS + _BIASED + _LEARNERS:
        skill = between(stream, 0.2, 0.6)
        inertia = between(stream, 20.0, 60.0)
    _set_skill(person, skill, classes, inertia)


@rule
def _set_skill(person: Floats, skill: float, classes: int, inertia: float) -> None:
    """A skill of 0 is guessing, and one of 1 is never being wrong."""
    person[HANDICAP] = (1 - skill) * (1 - 1 / classes)
    person[INERTIA] = inertia


@rule
def accuracy_on_task(is_hard: bool, prob: float, classes: int) -> float:
    return 1 / classes + HARD_SKILL * (prob - 1 / classes) if is_hard else prob


@rule
def answer_given(stream: Array, truth: int, classes: int, right: bool) -> int:
    """Returns the truth if `right`, and otherwise a random other class."""
    wrong = (truth + 1 + below(stream, classes - 1)) % classes
    return truth if right else wrong


@rule
def draw_answer(
    stream: Array,
    person: Floats,
    prob: float,
    truth: int,
    classes: int,
    shared_draw: float,
    error_offset: int,
) -> int:
    """Draws a vote when any mechanism is on.

    `shared_draw` is the uniform draw that all machines share on this task. A machine's wrong vote
    is `error_offset` classes from the truth.
    """
    own = uniform(stream)
    mode_draw = uniform(stream)
    if person[MACHINE]:
        draw = shared_draw if mode_draw < SHARED_DRAW_PROB else own
        return truth if draw < prob else (truth + error_offset) % classes
    if mode_draw < person[BIAS]:
        return int(person[FAVOURITE])
    return answer_given(stream, truth, classes, own < prob)
