"""The arguments of `crowd/BudgetedAssignment-v0`."""

from dataclasses import dataclass

from crowd_gym.core.checks import (
    NONE,
    PROBABILITY,
    invalid_value,
    list_of,
    mapping_of,
    number,
    one_of,
    whole,
)
from crowd_gym.core.config import (
    MAX_CATEGORIES,
    OBSERVATION,
    OBSERVATION_MEANING,
    SkillsConfig,
    argument,
)

MAX_ARRIVALS = 10_000_000
_BUDGET = number(0, MAX_ARRIVALS)
_RATIO = number(1, 1000)


@dataclass(frozen=True)
class Config(SkillsConfig):
    scenario: str = argument(
        "expertise",
        one_of("expertise", "skills", "random"),
        '`"expertise"` has an easy, a medium and a hard type. `"skills"` has three types that '
        'need different skills. `"random"` draws new skills in each episode.',
    )
    arrivals: int = argument(
        8000, whole(1, MAX_ARRIVALS), "Steps in an episode. The simulated crowd scales with it."
    )
    budgets: tuple[float, ...] | dict[str, float] | None = argument(
        None,
        list_of(_BUDGET, MAX_CATEGORIES) | mapping_of(_BUDGET) | NONE,
        "A list or dict of each type's budget, as counts that add up to at least `arrivals` or "
        "shares that add up to 1. `None` gives equal shares.",
    )
    order: str = argument(
        "shuffled",
        one_of("shuffled", "bursty"),
        '`"bursty"` makes each worker\'s visits consecutive.',
    )
    cut_from: int | None = argument(
        None,
        whole(1, MAX_ARRIVALS) | NONE,
        "Makes the episode the beginning of a longer one that has this many arrivals. The crowd "
        "is then as large as that episode's.",
    )
    types: int = argument(
        8, whole(1, MAX_CATEGORIES), 'The number of types with `scenario="random"`.'
    )
    budget_ratio: float = argument(
        1.0, _RATIO, "Above 1, each episode draws budgets that differ by up to this factor."
    )
    worth_ratio: float = argument(
        1.0, _RATIO, "Above 1, each episode draws each type's `worth` from `1 / worth_ratio` to 1."
    )
    drift: float = argument(
        0.0,
        PROBABILITY,
        "Above 0, the episode has one season for each type. With this probability, a visit is "
        "moved to the season of the type on which the worker is furthest above average.",
    )
    checked: float = argument(
        1.0,
        PROBABILITY,
        "The probability that a task's benefit is observed.",
    )
    reward: str = argument(
        "outcome",
        one_of("outcome", "dense"),
        '`"dense"` rewards unchecked work at once. That reveals its benefit, so use it only for '
        "training.",
    )
    observation: str = argument("summaries", OBSERVATION, OBSERVATION_MEANING)

    @property
    def has_mechanisms(self) -> bool:
        """Whether any mechanism beyond the paper's is on."""
        unequal = self.budget_ratio > 1 or self.worth_ratio > 1
        return self.scenario == "random" or unequal or self.drift > 0 or self.checked < 1

    @property
    def shows_events(self) -> bool:
        return self.observation == "events"

    def check_together(self) -> None:
        if self.data is not None:
            self.require_defaults(
                "with `data`, which gives the types (use the paper variant)", "scenario"
            )
        if self.scenario != "random":
            self.require_defaults('unless scenario="random"', "types")
        if self.budget_ratio > 1:
            self.require_defaults("unless budget_ratio=1, since budgets are drawn", "budgets")
        if self.drift:
            self.require_defaults("unless drift=0, since seasons set the order", "order")
        if self.cut_from is not None and self.cut_from < self.arrivals:
            raise invalid_value("cut_from", self.cut_from, f"at least arrivals={self.arrivals}")
