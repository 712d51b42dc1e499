"""The arguments of `crowd/GoldTaskBandit-v0`."""

from dataclasses import dataclass

from crowd_gym.core.checks import NONE, PROBABILITY, invalid_value, list_of, number, one_of, whole
from crowd_gym.core.config import (
    MAX_CATEGORIES,
    OBSERVATION,
    OBSERVATION_MEANING,
    SkillsConfig,
    argument,
)

MAX_STEPS = 1_000_000
MAX_FAMILIES = 32
_PROBABILITIES = list_of(PROBABILITY, MAX_CATEGORIES) | NONE


@dataclass(frozen=True)
class Config(SkillsConfig):
    setting: int | str = argument(
        1,
        whole(1, 5) | one_of("random"),
        'One of the paper\'s settings 1 to 5, or `"random"` to draw `p` and `q` from U(0.2, '
        "0.95) in each episode.",
    )
    categories: int = argument(
        10, whole(1, MAX_CATEGORIES), 'The number of categories with `setting="random"`.'
    )
    x: float = argument(0.6, PROBABILITY, "The second category's `p` in setting 2.")
    y: float = argument(0.6, PROBABILITY, "The second category's `q` in setting 2.")
    p: tuple[float, ...] | None = argument(
        None,
        _PROBABILITIES,
        "A list of your own values of `p`, one for each category.",
    )
    q: tuple[float, ...] | None = argument(
        None,
        _PROBABILITIES,
        "A list of your own values of `q`, one for each category.",
    )
    steps: int = argument(1000, whole(1, MAX_STEPS), "Recommendations in an episode.")
    beta: float = argument(
        10.0, number(0, 1000), "The weight of the variance penalty in the reward."
    )
    reward: str = argument(
        "terminal",
        one_of("terminal", "dense"),
        '`"dense"` gives each reward at once. That reveals `p`, so use it only for training.',
    )
    families: int = argument(
        0,
        whole(0, MAX_FAMILIES),
        'The number of hidden groups of similar categories, with `setting="random"`.',
    )
    turnover: float = argument(
        0.0,
        PROBABILITY,
        "The probability that the worker is replaced after a step.",
    )
    memory: int = argument(
        0,
        whole(0, MAX_STEPS),
        "If above 0, adds the `recent_*` fields, whose counts decay by `1 / memory` at each step.",
    )
    observation: str = argument("summaries", OBSERVATION, OBSERVATION_MEANING)

    @property
    def has_mechanisms(self) -> bool:
        """Whether any mechanism beyond the paper's is on."""
        return bool(self.families or self.turnover or self.memory)

    @property
    def shows_events(self) -> bool:
        return self.observation == "events"

    def check_together(self) -> None:
        if self.data is not None:
            self.require_defaults(
                "with `data`, which gives the worker (use the paper variant)", "families"
            )
            self.require_defaults("with `data`, which gives the reliabilities", "setting", "p")
        elif self.p is not None or self.q is not None:
            self.require_defaults("with `p` and `q`", "setting")
            if self.p is None:
                raise invalid_value("p", self.p, "a list as long as `q`")
            if self.q is None or len(self.q) != len(self.p):
                raise invalid_value(
                    "q", self.q, f"a list as long as `p`, which has {len(self.p)} items"
                )
        if self.setting != 2:
            self.require_defaults("unless setting=2", "x", "y")
        if self.setting != "random":
            self.require_defaults('unless setting="random"', "categories", "families")
