"""The observation's fields, and their indices for the rules."""

from crowd_gym.core.layout import Field, Layout
from crowd_gym.envs.worker_hiring.config import Config
from crowd_gym.envs.worker_hiring.source import Sizes

HIRE, TRAIN = range(2)
# The votes for each class follow these, and then the belief in each.
PROGRESS, HIRES, TRAINING_LEFT, VOTES = range(4)
EXPERIENCE, GRADED, ACCURACY, RECENT_ACCURACY, VOTE = range(5)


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
        most = tasks * config.horizon
        fields += [
            Field("agreement", "(compared votes that matched this worker's + 1) / (compared + 2)."),
            Field("compared", "Other workers' votes on this worker's tasks.", most, log=True),
        ]
    return tuple(fields)


def make_layout(sizes: Sizes, config: Config) -> Layout:
    workers, tasks, classes, horizon, max_training = sizes
    career = tasks + max_training
    return Layout(
        context_fields=(
            Field("task", "Tasks submitted so far.", scale=tasks),
            Field("hires", "Workers hired for this task.", scale=horizon),
            Field("training_left", "Gold tasks left in the budget.", scale=max(max_training, 1)),
            *(Field(f"votes_{c}", f"Votes for class {c}.", scale=horizon) for c in range(classes)),
            *(
                Field(f"belief_{c}", f"The probability of class {c}, given the voters' `accuracy`.")
                for c in range(classes)
            ),
        ),
        row_fields=(
            Field("experience", "Tasks done, gold or real.", scale=career, log=True),
            Field("graded", "Answers that were checked against the truth.", scale=career, log=True),
            Field("accuracy", "(correct answers + 2) / (graded + 3)."),
            Field("recent_accuracy", "A moving average of accuracy, with a step size of 0.1."),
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
