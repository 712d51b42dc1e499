"""Draws who arrives when and with which skills, from the paper's crowd or from real answers.

In the paper's scenarios, each worker is primed on one of three cues and has an ability `a` from
U(0.7, 1). Their skill on a type is `0.5 + a * (0.38 * own + 0.05 * others)`, plus noise with a
standard deviation of 0.02. `own` is 1 if their cue makes the type easy, and `others` counts the
type's other easy cues. With one bit for each easy cue, `"expertise"` has the types 111, 011 and
001, and `"skills"` has 100, 010 and 001.

`scenario="random"` draws four equally likely kinds of worker, each with a skill from U(0.1, 0.9) on
each type. A worker adds one noise term to all their skills and another to each skill, both with a
standard deviation of 0.05. Drawn budgets and worths are log-uniform, and the budgets add up to
`arrivals`.
"""

from typing import NamedTuple

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.checks import invalid_value
from crowd_gym.core.jit import rule
from crowd_gym.core.layout import Layout
from crowd_gym.core.simulator import Common, open_episode, zeros
from crowd_gym.envs.budgeted_assignment.config import Config
from crowd_gym.envs.budgeted_assignment.layout import BUDGET_LEFT
from crowd_gym.envs.budgeted_assignment.mechanisms import (
    Variation,
    allocate_market,
    apply_variation,
    make_variation,
)
from crowd_gym.envs.budgeted_assignment.rules import begin, observe
from crowd_gym.envs.budgeted_assignment.state import SKILL, State

# A type is named for the cues that make it easy: length, colour, angle.
SCENARIOS = {"expertise": ("111", "011", "001"), "skills": ("100", "010", "001")}


class Source(NamedTuple):
    """What instances are drawn from."""

    weights: Ints  # (worker): arrivals are in proportion
    budgets: Ints  # (type)
    easy_cues: Floats  # (type, cue); empty unless the scenario is the paper's
    real_skills: Floats  # (worker, type); empty without real data
    bursty: bool
    worker_order: Ints  # (worker): scratch space
    variation: Variation | None


def make_source(config: Config) -> tuple[Source, tuple[str, ...]]:
    """Returns the source and the names of its types."""
    easy_cues = np.zeros((0, 0))
    real_skills = np.zeros((0, 0))
    names: tuple[str, ...]
    if config.data is None:
        weights = scaled_visits(config.cut_from or config.arrivals)
        if config.scenario == "random":
            names = tuple(f"type {number}" for number in range(config.types))
        else:
            names = SCENARIOS[config.scenario]
            easy_cues = np.array([[float(bit) for bit in name] for name in names])
    else:
        from crowd_gym.data.answers.skills import load_skills

        table = load_skills(config.data, config.columns, config.fill_gaps)
        names = table.categories
        weights = table.answers
        real_skills = table.accuracy

    variation = None
    if config.has_mechanisms:
        variation = make_variation(config, len(weights), len(names))
    source = Source(
        weights=weights,
        budgets=_budgets(config, names),
        easy_cues=easy_cues,
        real_skills=real_skills,
        bursty=config.order == "bursty",
        worker_order=np.zeros(len(weights), np.int64),
        variation=variation,
    )
    return source, names


def paper_visits() -> Ints:
    """Visits of 612 workers that match the paper's counts, in rising order."""
    returning = 2 + np.floor(49 * ((np.arange(291) + 0.5) / 291) ** 3.5)
    returning[-25:] -= 1
    regular = 51 + np.floor(110 * ((np.arange(53) + 0.5) / 53) ** 3)
    regular[-14:] -= 1
    return np.sort(np.concatenate([np.ones(268), returning, regular])).astype(np.int64)


def scaled_visits(arrivals: int) -> Ints:
    """Evenly spaced quantiles of the paper's visits, for a crowd in proportion to `arrivals`."""
    visits = paper_visits()
    workers = max(1, round(len(visits) * arrivals / visits.sum()))
    return visits[((np.arange(workers) + 0.5) * len(visits) / workers).astype(np.int64)]


def _budgets(config: Config, names: tuple[str, ...]) -> Ints:
    given = config.budgets
    if given is None:
        given = (1 / len(names),) * len(names)
    elif isinstance(given, dict):
        given = tuple(given[name] for name in names) if set(given) == set(names) else ()
    if len(given) != len(names):
        raise invalid_value("budgets", config.budgets, f"one number for each of {', '.join(names)}")

    values = np.array(given)
    if np.isclose(values.sum(), 1.0):
        edges = np.rint(np.cumsum(values) / values.sum() * config.arrivals)
        return np.array(np.diff(edges, prepend=0), np.int64)
    if (values % 1).any() or values.sum() < config.arrivals:
        allowed = f"counts that add up to arrivals={config.arrivals} or more, or shares of 1"
        raise invalid_value("budgets", config.budgets, allowed)
    return values.astype(np.int64)


def allocate(config: Config, source: Source, layout: Layout, num_envs: int) -> State:
    by_row = (num_envs, layout.rows)
    market = allocate_market(config, layout, num_envs) if config.has_mechanisms else None
    entries = 3 if market is None else 4
    return State(
        common=Common.allocate(layout, num_envs),
        arrivals=config.arrivals,
        largest_budget=int(layout.row_fields[BUDGET_LEFT].scale),
        sequence=zeros((num_envs, config.cut_from or config.arrivals), np.int32),
        record=zeros((num_envs, len(source.weights), layout.rows, entries), np.float32),
        budget=zeros(by_row, np.int64),
        spent=zeros(by_row, np.int64),
        benefit=zeros(by_row),
        time=np.zeros(num_envs, np.int64),
        worker=np.zeros(num_envs, np.int64),
        utility=np.zeros(num_envs),
        market=market,
    )


@rule
def start(state: State, source: Source, envs: Ints) -> None:
    for env in envs:
        draw_instance(state, source, env)
        observe(state, state.market, env)


@rule
def draw_instance(state: State, source: Source, env: int) -> None:
    open_episode(state.common, env)
    stream = state.common.streams[env, streams.INSTANCE]
    type_of_row = state.common.identity[env]
    for row in range(len(type_of_row)):
        state.budget[env, row] = source.budgets[type_of_row[row]]
    # A worker's id is their place in this order, so it says nothing about them.
    streams.permutation(stream, source.worker_order)
    for worker in range(len(source.worker_order)):
        skills = state.record[env, worker, :, SKILL]
        _draw_skills(stream, source, source.worker_order[worker], type_of_row, skills)
    _draw_sequence(stream, source, state.sequence[env])
    apply_variation(state, state.market, source.variation, env)
    begin(state, env)


@rule
def _draw_skills(stream: Array, source: Source, worker: int, types: Ints, skills: Array) -> None:
    if len(source.real_skills):
        for row in range(len(skills)):
            skills[row] = source.real_skills[worker, types[row]]
        return
    if not len(source.easy_cues):  # `apply_variation` draws them.
        return
    cue = streams.below(stream, 3)
    ability = streams.between(stream, 0.7, 1.0)
    for row in range(len(skills)):
        easy = source.easy_cues[types[row]]
        others = easy[0] + easy[1] + easy[2] - easy[cue]
        skill = streams.normal(stream, 0.5 + ability * (0.38 * easy[cue] + 0.05 * others), 0.02)
        skills[row] = min(max(skill, 0.0), 1.0)


@rule
def _draw_sequence(stream: Array, source: Source, sequence: Array) -> None:
    """Systematic sampling: each worker's visits are within one of their exact share."""
    total = source.weights.sum()
    reached = streams.below(stream, total)
    filled = 0
    for worker in range(len(source.worker_order)):
        reached += source.weights[source.worker_order[worker]] * len(sequence)
        sequence[filled : reached // total] = worker
        filled = reached // total
    if not source.bursty:
        streams.shuffle(stream, sequence)
