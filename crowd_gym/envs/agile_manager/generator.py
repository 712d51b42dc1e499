"""Lays out a level: one of the game's, one from a user's tables, or a random one."""

from typing import NamedTuple

import numpy as np

from crowd_gym.core import streams
from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.checks import invalid_value
from crowd_gym.core.jit import rule
from crowd_gym.core.layout import Layout
from crowd_gym.core.simulator import Common, open_episode, zeros
from crowd_gym.data.game.level import Level
from crowd_gym.envs.agile_manager.config import Config
from crowd_gym.envs.agile_manager.levels import game_levels
from crowd_gym.envs.agile_manager.rules import begin
from crowd_gym.envs.agile_manager.state import (
    CHANGING_WORKER_SIZE,
    PRODUCTIVITY,
    QUALITY,
    QUEUE_SIZE,
    WORKER_SIZE,
    Scales,
    State,
)
from crowd_gym.envs.agile_manager.workforce import draw_worker
from crowd_gym.solvers.rounds import DEADLINE, DIFFICULTY, EFFORT, SKILL, TASK_SIZE, VALUE

_MAX_VALUE = 5
_SKILL_PROB = 0.5


class Source(NamedTuple):
    # For a random level, its arrays only give the sizes and the largest figures.
    level: Level
    random: bool
    skills: int

    def scales(self) -> Scales:
        largest = self.level.tasks.max(axis=0)
        value, effort, deadline = largest[[VALUE, EFFORT, DEADLINE]].tolist()
        return Scales(value, effort, deadline, float(self.level.productivity.max()))

    def most_finished(self) -> int:
        """A bound on the tasks that one worker can finish in a round."""
        all_tasks = len(self.level.tasks) * self.level.rounds
        least_effort = 1.0 if self.random else self.level.tasks[:, EFFORT].min()
        fitting = int(self.level.productivity.max() // least_effort)
        return min(max(fitting, 1), all_tasks)


def make_source(config: Config) -> Source:
    if config.level == "random":
        largest = [_MAX_VALUE, 1.0, _MAX_VALUE, config.max_deadline, 0]
        tasks = np.tile(largest, (config.tasks_per_round, 1))
        quality = np.ones(config.workers)
        productivity = np.full(config.workers, 20.0)
        level = Level(quality, productivity, tasks, config.rounds or 10, 0.8)
        return Source(level, random=True, skills=config.skills)

    if config.data is None:
        levels = game_levels()
    else:
        from crowd_gym.data.game.tables import load_game_tables

        levels = load_game_tables(config.data, config.columns).levels
    if config.level not in levels:
        raise invalid_value(
            "level", config.level, f"one of {', '.join(map(str, levels))}, or 'random'"
        )
    level = levels[int(config.level)]
    return Source(level._replace(rounds=config.rounds or level.rounds), random=False, skills=1)


def allocate(config: Config, source: Source, layout: Layout, num_envs: int) -> State:
    per_round = len(source.level.tasks)
    paper_rules = config.rules == "paper"
    by_task = num_envs, per_round * source.level.rounds
    columns = CHANGING_WORKER_SIZE if config.turnover or config.fatigue else WORKER_SIZE
    names = [field.name for field in layout.row_fields]
    results_at = names.index("just_succeeded") if config.shows_events else 0
    workforce = [config.correlation, config.quality_spread, config.turnover, config.fatigue]
    return State(
        common=Common.allocate(layout, num_envs),
        paper_rules=paper_rules,
        slowest=1.0 if paper_rules else 2 * source.level.output_rate - 1,
        scales=source.scales(),
        workforce_params=np.array([*workforce, results_at, source.most_finished()]),
        row_size=len(names),
        worker=zeros((num_envs, layout.rows, columns)),
        queue=zeros((num_envs, layout.rows, QUEUE_SIZE), np.int64),
        schedule=zeros((*by_task, TASK_SIZE)),
        successor=zeros(by_task, np.int64),
        status=zeros(by_task, np.int8),
        time=np.zeros(num_envs, np.int64),
        left=np.zeros((num_envs, 2)),
        tasks=zeros((num_envs, per_round, TASK_SIZE), np.float32),
        outcomes=zeros((num_envs, per_round), np.int8),
        skills=zeros((num_envs, layout.rows, source.skills), np.int8),
    )


@rule
def start(state: State, source: Source, envs: Ints) -> None:
    level = source.level
    per_round = len(level.tasks)
    for env in envs:
        open_episode(state.common, env)
        stream = state.common.streams[env, streams.INSTANCE]

        for row, identity in enumerate(state.common.identity[env]):
            worker = state.worker[env, row]
            worker[QUALITY] = level.quality[identity]
            worker[PRODUCTIVITY] = level.productivity[identity]
            if source.random:
                draw_worker(stream, state.workforce_params, worker)
            for skill in range(source.skills):
                # Everyone has some skill, and every skill has someone.
                certain = (
                    identity % source.skills == skill or skill % len(level.quality) == identity
                )
                state.skills[env, row, skill] = certain or streams.uniform(stream) < _SKILL_PROB

        for first in range(0, state.status.shape[1], per_round):
            tasks = state.schedule[env, first : first + per_round]
            if source.random:
                _draw_tasks(stream, source, tasks)
            else:
                for place in range(per_round):
                    for column in range(TASK_SIZE):
                        tasks[place, column] = level.tasks[place, column]
        begin(state, env)


def redraw_rounds(state: State, source: Source, env: int) -> None:
    """Draws a random level's later rounds again. The tasks of this round are already in `info`."""
    if source.random:
        stream = state.common.streams[env, streams.INSTANCE]
        rounds = state.schedule[env].reshape(source.level.rounds, -1, TASK_SIZE)
        current = state.time[env] // len(source.level.tasks)
        for tasks in rounds[current + 1 :]:
            _draw_tasks(stream, source, tasks)


@rule
def _draw_tasks(stream: Array, source: Source, tasks: Floats) -> None:
    place = 0
    # Counting how many have each value, from the top, gives uniform values already in order.
    for value in range(_MAX_VALUE, 0, -1):
        for _ in range(streams.binomial(stream, len(tasks) - place, 1 / value)):
            task = tasks[place]
            task[VALUE] = value
            task[DIFFICULTY] = (1 + streams.below(stream, 5)) / 5
            task[EFFORT] = min(max(value - 1 + streams.below(stream, 3), 1), _MAX_VALUE)
            task[DEADLINE] = 1 + streams.below(stream, int(source.level.tasks[0, DEADLINE]))
            task[SKILL] = streams.below(stream, source.skills)
            place += 1
