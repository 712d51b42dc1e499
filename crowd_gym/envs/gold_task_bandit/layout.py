"""The observation's fields, and their indices for the rules."""

from crowd_gym.core.layout import Field, Layout
from crowd_gym.envs.gold_task_bandit.config import MAX_FAMILIES, Config

GOLD, REAL = range(2)
STEPS_LEFT, CONTEXT_SIZE = range(2)
# The five counts have the same places in a row of the observation and in `State.counts`. With
# `observation="events"`, the last step's additions to them take those places.
RECOMMENDED, ACCEPTED, GOLD_RECOMMENDED, GOLD_ACCEPTED, GOLD_CORRECT = range(5)
ACCEPTANCE, ACCURACY, UNCERTAINTY, ROW_SIZE = range(5, 9)
NUM_COUNTS = ACCEPTANCE
# With `memory` these follow. With `families` a row ends in its topic.
RECENT_SHARE, RECENT_ACCEPTANCE, RECENT_ACCURACY, RECENT_UNCERTAINTY = range(ROW_SIZE, ROW_SIZE + 4)
TOPIC_SCALE = MAX_FAMILIES - 1

_RECENT = (
    Field("recent_share", "The decayed count of recommendations, divided by `memory`."),
    Field("recent_acceptance", "`acceptance`, from decayed counts."),
    Field("recent_accuracy", "`accuracy`, from decayed counts."),
    Field("recent_uncertainty", "`uncertainty`, from decayed counts."),
)
# The number of codes is fixed, so that a trained network works with any number of families.
_TOPIC = Field(
    "topic",
    "The category's family with probability 0.8, and otherwise a random family.",
    scale=TOPIC_SCALE,
    categories=MAX_FAMILIES,
)
_EVENTS = (
    Field(
        "just_recommended", "1 if the last task, gold or real, was of this category.", event=True
    ),
    Field("just_accepted", "1 if that task was accepted.", event=True),
    Field("just_gold_recommended", "1 if that task was gold.", event=True),
    Field("just_gold_accepted", "1 if that task was gold and was accepted.", event=True),
    Field("just_gold_correct", "1 if that task was gold and was answered correctly.", event=True),
)


def make_layout(categories: int, config: Config) -> Layout:
    row_fields: tuple[Field, ...] = _EVENTS if config.shows_events else _summaries(config)
    if config.families:
        row_fields = (*row_fields, _TOPIC)
    steps_left = Field("steps_left", "Recommendations still to make.", scale=config.steps)
    return Layout(
        context_fields=(steps_left,),
        row_fields=row_fields,
        rows=categories,
        row_actions=("gold", "real"),
    )


def _summaries(config: Config) -> tuple[Field, ...]:
    steps = config.steps
    fields = (
        Field("recommended", "Tasks recommended, gold or real.", scale=steps),
        Field("accepted", "Tasks accepted, gold or real.", scale=steps),
        Field("gold_recommended", "Gold tasks recommended.", scale=steps),
        Field("gold_accepted", "Gold tasks accepted.", scale=steps),
        Field("gold_correct", "Gold tasks answered correctly.", scale=steps),
        Field("acceptance", "(accepted + 1) / (recommended + 2)."),
        Field("accuracy", "(gold_correct + 1) / (gold_accepted + 2)."),
        Field("uncertainty", "1 / (gold_accepted + 1)."),
    )
    return fields + _RECENT if config.memory else fields
