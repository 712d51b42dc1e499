"""The observation's fields, and their indices for the rules."""

from crowd_gym.core.layout import Field, Layout
from crowd_gym.envs.worker_hiring.config import Config
from crowd_gym.envs.worker_hiring.source import Sizes

HIRE, TRAIN = range(2)
# The votes for each class follow these, and then the belief in each.
PROGRESS, HIRES, TRAINING_LEFT, VOTES = range(4)
EXPERIENCE, GRADED, ACCURACY, RECENT_ACCURACY, VOTE = range(5)
# With `observation="events"` there are no beliefs, and these come before `VOTE`.
JUST_HIRED, JUST_TRAINED, JUST_GRADED, JUST_CORRECT = range(VOTE)

_EVENTS = (
    Field("just_hired", "1 if the last step hired this worker.", event=True),
    Field("just_trained", "1 if the last step gave this worker a gold task.", event=True),
    Field("just_graded", "1 if the last step checked their gold task or their vote.", event=True),
    Field("just_correct", "1 if that answer was correct.", event=True),
)
# The rules expect this field at the end of the row.
_JUST_REPLACED = Field("just_replaced", "1 if a new person has just taken this row.", event=True)


def optional_fields(config: Config, tasks: int) -> tuple[Field, ...]:
    """What the mechanisms that are on add to a row."""
    fields = []
    if config.presence < 1:
        fields.append(Field("present", "1 if the worker can be hired for this task."))
    if config.is_priced:
        fields.append(
            Field("price", "The price of one hire or gold task.", half=config.cost or 1.0)
        )
    if config.machines:
        fields.append(Field("machine", "1 for a language model, 0 for a person."))
    if config.peers:
        fields += _peer_fields(config, tasks)
    if config.turnover and config.shows_events:
        fields.append(_JUST_REPLACED)
    return tuple(fields)


def _peer_fields(config: Config, tasks: int) -> tuple[Field, Field]:
    if config.shows_events:
        others = max(config.horizon - 1, 1)
        return (
            Field(
                "just_agreed",
                "Of the `just_compared` votes, those that matched this worker's.",
                others,
                event=True,
            ),
            Field(
                "just_compared",
                "Other workers' votes on the task just submitted, if this worker voted on it.",
                others,
                event=True,
            ),
        )
    most = tasks * config.horizon
    return (
        Field("agreement", "(compared votes that matched this worker's + 1) / (compared + 2)."),
        Field("compared", "Other workers' votes on this worker's tasks.", most, log=True),
    )


def _summaries(career: int) -> tuple[Field, ...]:
    return (
        Field("experience", "Tasks done, gold or real.", scale=career, log=True),
        Field("graded", "Answers that were checked against the truth.", scale=career, log=True),
        Field("accuracy", "(correct answers + 2) / (graded + 3)."),
        Field("recent_accuracy", "A moving average of accuracy, with a step size of 0.1."),
    )


def make_layout(sizes: Sizes, config: Config) -> Layout:
    workers, tasks, classes, horizon, max_training = sizes
    beliefs = [
        Field(f"belief_{c}", f"The probability of class {c}, given the voters' `accuracy`.")
        for c in range(classes)
    ]
    return Layout(
        context_fields=(
            Field("task", "Tasks submitted so far.", scale=tasks),
            Field("hires", "Workers hired for this task.", scale=horizon),
            Field("training_left", "Gold tasks left in the budget.", scale=max(max_training, 1)),
            *(Field(f"votes_{c}", f"Votes for class {c}.", scale=horizon) for c in range(classes)),
            *(() if config.shows_events else beliefs),
        ),
        row_fields=(
            *(_EVENTS if config.shows_events else _summaries(tasks + max_training)),
            Field(
                "vote",
                "1 + the worker's vote on this task, or 0 if they have not voted.",
                classes,
                categories=classes + 1,
            ),
            *optional_fields(config, tasks),
        ),
        rows=workers,
        row_actions=("hire", "train"),
        extra_actions=tuple(f"submit_{c}" for c in range(classes)),
    )
