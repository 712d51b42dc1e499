"""Who takes a seat, and how they answer. The figures here are chosen, except where one says not."""

import math

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.jit import rule
from crowd_gym.core.streams import below, between, normal, uniform
from crowd_gym.envs.worker_hiring.state import (
    FAVOURITE,
    HANDICAP,
    HETEROGENEOUS,
    INERTIA,
    LEANING,
    MACHINE,
    MIXED,
    PRICE,
    Terms,
)
from crowd_gym.solvers.learning_curves import FLAT

# Shares of the mixed population. The rest are steady.
_SPAMMERS, _LEANERS, _LEARNERS = 0.3, 0.2, 0.15
# The correlation of a person's log price with their skill.
_PRICE_SIGNAL = 0.2
# What is left of anyone's skill on a hard task.
HARD_SKILL = 0.3
# How often a machine's luck on a task is that of all machines. It gives errors that correlate
# as those of six language models do on CEBaB.
SHARED_LUCK = 0.85


@rule
def draw_person(stream: Array, terms: Terms, classes: int, is_quick: bool, person: Floats) -> None:
    if terms.population == MIXED:
        _draw_mixed(stream, classes, person)
    else:
        _draw_curve(stream, terms.population == HETEROGENEOUS, is_quick, person)
    if terms.lively:
        person[PRICE] = terms.cost
    if terms.price_spread:
        skill = (1 - person[HANDICAP] / (1 - 1 / classes)) * (1 - person[LEANING])
        noise = normal(stream, 0.0, math.sqrt(1 - _PRICE_SIGNAL**2))
        standing = _PRICE_SIGNAL * (skill - 0.4) / 0.33 + noise
        person[PRICE] *= math.exp(terms.price_spread * standing)


@rule
def draw_machine(stream: Array, terms: Terms, classes: int, person: Floats) -> None:
    _set_skill(person, between(stream, 0.0, 0.8), classes, FLAT)
    person[MACHINE], person[PRICE] = 1.0, terms.machine_price


@rule
def _draw_curve(stream: Array, heterogeneous: bool, is_quick: bool, person: Floats) -> None:
    """Section 4's normal distributions. Zero is 8 deviations away or more, so a floor truncates."""
    if not heterogeneous:
        r, p, deviation = 50.0, 80.0, 5.0
    elif is_quick:
        r, p, deviation = 60.0, 40.0, 5.0
    else:
        r, p, deviation = 600.0, 800.0, 10.0
    r = normal(stream, r, 5.0)
    p = normal(stream, p, deviation)
    person[INERTIA] = max(r, 1.0) + max(p, 1.0)
    person[HANDICAP] = max(r, 1.0) / person[INERTIA]


@rule
def _draw_mixed(stream: Array, classes: int, person: Floats) -> None:
    kind, skill, inertia = uniform(stream), between(stream, 0.55, 1.0), FLAT
    if kind < _SPAMMERS:
        skill = 0.0
    elif kind < _SPAMMERS + _LEANERS:
        person[LEANING], person[FAVOURITE] = between(stream, 0.4, 0.8), below(stream, classes)
    elif kind < _SPAMMERS + _LEANERS + _LEARNERS:
        skill, inertia = between(stream, 0.2, 0.6), between(stream, 20.0, 60.0)
    _set_skill(person, skill, classes, inertia)


@rule
def _set_skill(person: Floats, skill: float, classes: int, inertia: float) -> None:
    """A skill of 0 is guessing, and one of 1 is never being wrong."""
    person[HANDICAP], person[INERTIA] = (1 - skill) * (1 - 1 / classes), inertia


@rule
def chance_on(is_hard: bool, chance: float, classes: int) -> float:
    return 1 / classes + HARD_SKILL * (chance - 1 / classes) if is_hard else chance


@rule
def answer_given(stream: Array, truth: int, classes: int, right: bool) -> int:
    """The truth, or any one of the other classes."""
    wrong = (truth + 1 + below(stream, classes - 1)) % classes
    return truth if right else wrong


@rule
def lively_answer(
    stream: Array, person: Floats, chance: float, truth: int, classes: int, luck: float, slip: int
) -> int:
    """`luck` is the machines' on this task, and `slip` how many classes off their mistakes are."""
    own, habit = uniform(stream), uniform(stream)
    if person[MACHINE]:
        return (
            truth if (luck if habit < SHARED_LUCK else own) < chance else (truth + slip) % classes
        )
    if habit < person[LEANING]:
        return int(person[FAVOURITE])
    return answer_given(stream, truth, classes, own < chance)
