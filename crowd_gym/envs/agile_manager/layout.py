"""The observation's fields, and their indices for the rules."""

from crowd_gym.core.layout import Field, Layout
from crowd_gym.envs.agile_manager.config import Config
from crowd_gym.envs.agile_manager.state import Scales

# The context begins with the task's five columns.
ROUND, TASKS_LEFT, EFFORT_LEFT, VALUE_LEFT, CONTEXT_SIZE = range(5, 10)
# A row's first fields. `tenure` and then `fatigue` follow, each only if its mechanism is on.
REPUTATION, PRODUCTIVITY_FIELD, BACKLOG_TASKS, BACKLOG_EFFORT, LOAD, SKILL_MATCH = range(6)
ROW_SIZE = SKILL_MATCH + 1

MAX_LOAD = 3.0


def make_layout(
    workers: int, tasks: int, rounds: int, skills: int, scales: Scales, config: Config
) -> Layout:
    optional = []
    if config.turnover:
        optional.append(
            Field("tenure", "Rounds that this person has worked here.", rounds, log=True)
        )
    if config.fatigue:
        optional.append(Field("fatigue", "The share of productivity lost to overload."))
    return Layout(
        context_fields=(
            Field("value", "What the task earns if it succeeds.", scales.value),
            Field("difficulty", "The lowest quality at which the task is certain to succeed."),
            Field("effort", "The capacity that the task uses.", scales.effort),
            Field("deadline", "Rounds allowed for the task, including this one.", scales.deadline),
            Field("skill", "The skill that the task needs.", max(skills - 1, 1), categories=skills),
            Field("round", "Rounds worked so far.", rounds),
            Field("tasks_left", "Tasks left to assign in this round, including this one.", tasks),
            Field("effort_left", "The total effort of the tasks left.", tasks * scales.effort),
            Field("value_left", "The total value of the tasks left.", tasks * scales.value),
        ),
        row_fields=(
            Field("reputation", "The smoothed share of finished tasks that were good and on time."),
            Field(
                "productivity",
                "The most effort that the worker can do in a round.",
                scales.productivity,
            ),
            Field("backlog_tasks", "Tasks in the queue.", tasks * rounds, log=True),
            Field(
                "backlog_effort",
                "The total effort of the tasks in the queue.",
                tasks * rounds * scales.effort,
                log=True,
            ),
            Field(
                "load",
                "(backlog + this task) / (productivity * deadline), clipped at 3.",
                high=MAX_LOAD,
            ),
            Field("skill_match", "1 if the worker has this task's skill."),
            *optional,
        ),
        rows=workers,
        row_actions=("assign",),
    )
