"""Draws the workers and the tasks' true classes, or takes them from real answers."""

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Array, Ints
from crowd_gym.core.jit import rule
from crowd_gym.core.layout import Layout
from crowd_gym.core.simulator import Common, open_episode, zeros
from crowd_gym.envs.worker_hiring.config import POPULATIONS, Config
from crowd_gym.envs.worker_hiring.rules import begin
from crowd_gym.envs.worker_hiring.source import Sizes, Source
from crowd_gym.envs.worker_hiring.state import (
    ERROR_OFFSET,
    EVENT_TALLY_SIZE,
    EXTENDED_SIZE,
    HANDICAP,
    INERTIA,
    LABELLED,
    LEFT_OUT,
    LOGGED,
    MACHINE,
    NOTHING,
    PERSON_SIZE,
    PRICE,
    SIMULATED,
    SUMS_SIZE,
    TALLY_SIZE,
    TASK,
    TASKS,
    Params,
    State,
)
from crowd_gym.envs.worker_hiring.worker_model import answer_given, draw_machine, draw_person


def _params(config: Config, source: Source, sizes: Sizes, layout: Layout) -> Params:
    places = {field.name: place for place, field in enumerate(layout.row_fields)}
    return Params(
        mode=source.mode,
        max_training=sizes.max_training,
        cost=config.cost,
        value=config.value,
        feedback=config.feedback == "truth",
        paper_reward=config.reward == "paper",
        beta=config.beta,
        threshold=config.threshold,
        gamma=config.gamma,
        dense=config.reward == "dense",
        inferred=source.inferred,
        partial_pool=source.mode == LABELLED and sizes.workers < len(source.worker_order),
        population=POPULATIONS.index(config.population),
        has_mechanisms=config.has_mechanisms,
        turnover=config.turnover,
        presence=config.presence,
        hard_tasks=config.hard_tasks,
        price_spread=config.price_spread,
        machine_price=config.machine_price,
        has_distractor=config.distractor is not None and bool(config.machines),
        distractor=1.0 if config.distractor is None else config.distractor,
        shows_events=config.shows_events,
        row_size=len(places),
        present_at=places.get("present", NOTHING),
        price_at=places.get("price", NOTHING),
        machine_at=places.get("machine", NOTHING),
        agreement_at=places.get("just_agreed" if config.shows_events else "agreement", NOTHING),
    )


def allocate(config: Config, source: Source, sizes: Sizes, layout: Layout, num_envs: int) -> State:
    workers, tasks, classes, horizon, max_training = sizes
    params = _params(config, source, sizes, layout)
    longest_log = min(np.diff(source.starts).max(initial=0), tasks + max_training)
    labelled_tasks = tasks if source.mode == LABELLED else 0
    return State(
        common=Common.allocate(layout, num_envs),
        params=params,
        person=zeros((num_envs, workers, EXTENDED_SIZE if params.has_mechanisms else PERSON_SIZE)),
        tally=zeros((num_envs, EVENT_TALLY_SIZE if config.shows_events else TALLY_SIZE), np.int64),
        sums=zeros((num_envs, SUMS_SIZE)),
        truths=zeros((num_envs, tasks), np.int8),
        voters=zeros((num_envs, horizon), np.int64),
        votes=zeros((num_envs, horizon), np.int64),
        belief=zeros((num_envs, 2, classes)),
        log=zeros((num_envs, workers, longest_log), np.int8),
        labels=zeros((num_envs, labelled_tasks, workers), np.int8),
        answer=np.zeros(num_envs, np.int64),
        truth=np.zeros(num_envs, np.int64),
        gold_correct=np.zeros(num_envs, np.int64),
    )


@rule
def start(state: State, source: Source, envs: Ints) -> None:
    for env in envs:
        open_episode(state.common, env)
        stream = state.common.streams[env, streams.INSTANCE]
        for task in range(state.truths.shape[1]):
            state.truths[env, task] = streams.below(stream, state.belief.shape[2])
        state.person[env] = 0.0
        state.tally[env, TASKS] = state.truths.shape[1]
        state.tally[env, LEFT_OUT] = 0
        if source.mode == SIMULATED:
            _simulate(stream, source, state, env)
        else:
            _replay(stream, source, state, env)
        begin(state, env)


def redraw_tasks(state: State, env: int, rng: np.random.Generator) -> None:
    """Draws the later tasks' true classes again, or shuffles those tasks if they are real."""
    later = np.arange(state.tally[env, TASK] + 1, state.tally[env, TASKS])
    if state.params.mode == LABELLED:
        shuffled = rng.permutation(later)
        state.truths[env, later] = state.truths[env, shuffled]
        state.labels[env, later] = state.labels[env, shuffled]
    else:
        state.truths[env, later] = rng.integers(state.belief.shape[2], size=len(later))


@rule
def _simulate(stream: Array, source: Source, state: State, env: int) -> None:
    classes = state.belief.shape[2]
    for row, identity in enumerate(state.common.identity[env]):
        if identity < source.machines:
            draw_machine(stream, state.params, classes, state.person[env, row])
        else:
            is_quick = identity < source.machines + source.quick_learners
            draw_person(stream, state.params, classes, is_quick, state.person[env, row])
    if source.machines:
        state.tally[env, ERROR_OFFSET] = 1 + streams.below(stream, classes - 1)


@rule
def _replay(stream: Array, source: Source, state: State, env: int) -> None:
    """Labelled tasks that the episode does not reach serve as its gold tasks."""
    tasks = state.labels.shape[1]
    classes = state.belief.shape[2]
    streams.permutation(stream, source.worker_order)
    streams.permutation(stream, source.place)
    if source.mode == LABELLED:
        answered = _put_unanswered_last(source, state.person.shape[1])
        state.tally[env, TASKS] = min(tasks, answered)
        state.tally[env, LEFT_OUT] = len(source.place) - answered
    for task, place in enumerate(source.place):
        if place < tasks and source.truth[task] != NOTHING:
            state.truths[env, place] = source.truth[task]

    state.labels[env] = NOTHING
    for row in range(state.person.shape[1]):
        who = source.worker_order[row]
        person = state.person[env, row]
        logged = 0
        person[HANDICAP] = source.curves[who, 0]
        person[INERTIA] = source.curves[who, 1]
        if state.params.has_mechanisms:
            person[PRICE] = source.attributes[who, 0]
            person[MACHINE] = source.attributes[who, 1]
        for entry in range(source.starts[who], source.starts[who + 1]):
            place = source.place[source.task[entry]] if source.mode == LABELLED else tasks
            if place < tasks:
                truth = int(state.truths[env, place])
                right = source.right[entry] > 0
                simulated = answer_given(stream, truth, classes, right)
                label = source.label[entry]
                state.labels[env, place, row] = simulated if label == NOTHING else label
            elif logged < state.log.shape[2]:
                state.log[env, row, logged] = source.right[entry]
                logged += 1
        person[LOGGED] = logged


@rule
def _put_unanswered_last(source: Source, pool: int) -> int:
    """Moves up the tasks that somebody in the pool answered, in their order, and counts them."""
    moved = source.moved
    total = len(source.place)
    moved[:] = 0
    for who in source.worker_order[:pool]:
        for entry in range(source.starts[who], source.starts[who + 1]):
            moved[source.place[source.task[entry]]] = 1
    answered = 0
    for place in range(total):
        is_answered = moved[place]
        moved[place] = answered if is_answered else total
        answered += is_answered
    for task in range(total):
        source.place[task] = moved[source.place[task]]
    return answered
