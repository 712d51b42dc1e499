"""The observation's fields, and their indices for the rules."""

from crowd_gym.core.arrays import Ints
from crowd_gym.core.layout import Field, Layout
from crowd_gym.envs.budgeted_assignment.config import Config

PROGRESS, CONTEXT_SIZE = range(2)
BUDGET_LEFT, ASSIGNED, MEAN_BENEFIT, TYPE_MEAN_BENEFIT, ROW_SIZE = range(5)


def make_layout(budgets: Ints, config: Config) -> Layout:
    arrivals = config.arrivals
    types = len(budgets)
    largest_budget = int(budgets.max())
    if config.budget_ratio > 1:  # The most that can be drawn, with 1 for the rounding.
        share = config.budget_ratio / (config.budget_ratio + types - 1)
        largest_budget = int(share * arrivals) + 1

    optional = []
    if config.worth_ratio > 1:
        optional.append(Field("worth", "The reward for a benefit of 1 on this type."))
    if config.checked < 1:
        optional.append(
            Field("checked", "This worker's checked tasks of this type.", scale=arrivals, log=True)
        )
    return Layout(
        context_fields=(Field("step", "Arrivals so far.", scale=arrivals),),
        row_fields=(
            Field("budget_left", "Tasks of this type still funded.", scale=largest_budget),
            Field("assigned", "Tasks of this type that this worker did.", scale=arrivals, log=True),
            Field(
                "mean_benefit", "This worker's mean benefit on this type, or 0 if none was seen."
            ),
            Field(
                "type_mean_benefit",
                "All workers' mean benefit on this type, or 0 if none was seen.",
            ),
            *optional,
        ),
        rows=types,
        row_actions=("assign",),
    )
