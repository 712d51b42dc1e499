"""The observation's fields, and their indices for the rules."""

from crowd_gym.core.layout import Field, Layout
from crowd_gym.envs.agile_manager.config import Config
from crowd_gym.envs.agile_manager.state import Scales

# The context begins with the task's five columns.
ROUND, TASKS_LEFT, EFFORT_LEFT, VALUE_LEFT, CONTEXT_SIZE = range(5, 10)
# A row's first fields. `tenure` and then `fatigue` follow, each only if its mechanism is on.
REPUTATION, PRODUCTIVITY_FIELD, BACKLOG_TASKS, BACKLOG_EFFORT, LOAD, SKILL_MATCH = range(6)
ROW_SIZE = SKILL_MATCH + 1
# With `observation="events"`, `just_assigned` takes the place of `reputation`, and `just_replaced`
# that of `tenure`. The row ends in these, counted from `just_succeeded`.
JUST_ASSIGNED = REPUTATION
JUST_REPLACED = ROW_SIZE
JUST_SUCCEEDED, JUST_FAILED, JUST_ORDER = range(3)
# A `float32` holds this many binary digits exactly.
DIGITS_PER_FIELD = 24

MAX_LOAD = 3.0


_REPUTATION = Field(
    "reputation", "The smoothed share of finished tasks that were good and on time."
)
_JUST_ASSIGNED = Field(
    "just_assigned", "1 if the last task joined this worker's queue.", event=True
)
_JUST_REPLACED = Field(
    "just_replaced", "1 if a new person took this row after the round's work.", event=True
)


def make_layout(
    workers: int,
    tasks: int,
    rounds: int,
    skills: int,
    scales: Scales,
    most_finished: int,
    config: Config,
) -> Layout:
    optional = []
    if config.turnover:
        tenure = Field("tenure", "Rounds that this person has worked here.", rounds, log=True)
        optional.append(_JUST_REPLACED if config.shows_events else tenure)
    if config.fatigue:
        optional.append(Field("fatigue", "The share of productivity lost to overload."))
    if config.shows_events:
        optional += _results(most_finished)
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
            _JUST_ASSIGNED if config.shows_events else _REPUTATION,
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


def _results(most_finished: int) -> list[Field]:
    """The fields for what a worker finished in the round that has just ended."""
    fields = [
        Field(
            "just_succeeded",
            "Finished tasks that were good and on time.",
            most_finished,
            event=True,
        ),
        Field("just_failed", "Finished tasks that were spoilt or late.", most_finished, event=True),
    ]
    for number, first in enumerate(range(0, most_finished, DIGITS_PER_FIELD)):
        meaning = (
            f"The outcomes of finished tasks {first + 1} to {first + DIGITS_PER_FIELD} in order, "
            "as a binary fraction with 1 for a success."
        )
        fields.append(Field(f"just_order_{number}", meaning, event=True))
    return fields
