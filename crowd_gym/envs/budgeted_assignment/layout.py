"""The observation's fields, and their indices for the rules."""

from crowd_gym.core.arrays import Ints
from crowd_gym.core.layout import Field, Layout
from crowd_gym.envs.budgeted_assignment.config import Config

PROGRESS, CONTEXT_SIZE = range(2)
BUDGET_LEFT, ASSIGNED, MEAN_BENEFIT, TYPE_MEAN_BENEFIT, ROW_SIZE = range(5)
# With `observation="events"`, these follow `PROGRESS` and `BUDGET_LEFT`.
WORKER, LAST_WORKER, EVENT_CONTEXT_SIZE = range(1, 4)
JUST_ASSIGNED, JUST_BENEFIT, EVENT_ROW_SIZE = range(1, 4)

_EVENTS = (
    Field("just_assigned", "1 if the last worker did a task of this type.", event=True),
    Field("just_benefit", "That task's benefit, or 0 if it was not seen.", event=True),
)
_JUST_CHECKED = Field("just_checked", "1 if that task's benefit was seen.", event=True)


def make_layout(budgets: Ints, workers: int, config: Config) -> Layout:
    arrivals = config.arrivals
    context_fields = [Field("step", "Arrivals so far.", scale=arrivals)]
    row_fields = [
        Field("budget_left", "Tasks of this type still funded.", _largest_budget(budgets, config))
    ]
    if config.shows_events:
        context_fields += _identities(workers)
        row_fields += _EVENTS
        checked = _JUST_CHECKED
    else:
        row_fields += _summaries(arrivals)
        checked = Field("checked", "This worker's checked tasks of this type.", arrivals, log=True)

    if config.worth_ratio > 1:
        row_fields.append(Field("worth", "The reward for a benefit of 1 on this type."))
    if config.checked < 1:
        row_fields.append(checked)
    return Layout(tuple(context_fields), tuple(row_fields), len(budgets), row_actions=("assign",))


def _largest_budget(budgets: Ints, config: Config) -> int:
    if config.budget_ratio > 1:  # The most that can be drawn, with 1 for the rounding.
        share = config.budget_ratio / (config.budget_ratio + len(budgets) - 1)
        return int(share * config.arrivals) + 1
    return int(budgets.max())


def _summaries(arrivals: int) -> tuple[Field, ...]:
    return (
        Field("assigned", "Tasks of this type that this worker did.", scale=arrivals, log=True),
        Field("mean_benefit", "This worker's mean benefit on this type, or 0 if none was seen."),
        Field(
            "type_mean_benefit", "All workers' mean benefit on this type, or 0 if none was seen."
        ),
    )


def _identities(workers: int) -> tuple[Field, ...]:
    return (
        Field("worker", "The id of the waiting worker.", max(workers - 1, 1), categories=workers),
        Field(
            "last_worker",
            "1 + the id of the last step's worker, or 0 before the first step.",
            scale=workers,
            categories=workers + 1,
            event=True,
        ),
    )
