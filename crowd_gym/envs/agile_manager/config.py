"""The arguments of `crowd/AgileManager-v0`."""

from dataclasses import dataclass

from crowd_gym.core.checks import NONE, PROBABILITY, invalid_value, number, one_of, whole
from crowd_gym.core.config import OBSERVATION, OBSERVATION_MEANING, BaseConfig, argument
from crowd_gym.data.game.level import MAX_ROUNDS


@dataclass(frozen=True)
class Config(BaseConfig):
    level: int | str = argument(
        6,
        whole(1) | one_of("random"),
        'One of the game\'s six levels, or `"random"` for a new level in each episode.',
    )
    rounds: int | None = argument(
        None,
        whole(1, MAX_ROUNDS) | NONE,
        "The number of rounds. `None` is 5 for levels 1 to 4, and otherwise 10.",
    )
    rules: str = argument(
        "game",
        one_of("game", "paper"),
        '`"game"` follows the recorded game, and `"paper"` follows the paper\'s Algorithm 1.',
    )
    workers: int = argument(10, whole(1, 10_000), "Workers on a random level.")
    tasks_per_round: int = argument(30, whole(1, 10_000), "Tasks in a round of a random level.")
    skills: int = argument(2, whole(1, 100), "The number of skills on a random level.")
    max_deadline: int = argument(
        2, whole(1, 100), "The longest deadline on a random level, in rounds."
    )
    correlation: float = argument(
        0.0, number(-1, 1), "The correlation of productivity with quality on a random level."
    )
    quality_spread: float = argument(
        1.0,
        number(0, 100),
        "Multiplies each quality's distance from 0.55 on a random level, within 0.02 to 1.",
    )
    turnover: float = argument(
        0.0,
        PROBABILITY,
        "The probability that a worker on a random level is replaced after a round.",
    )
    fatigue: float = argument(
        0.0,
        number(0, 10),
        "The share of productivity lost for each unit of `queue / productivity` above 0.7.",
    )
    observation: str = argument("summaries", OBSERVATION, OBSERVATION_MEANING)

    @property
    def shows_events(self) -> bool:
        return self.observation == "events"

    def check_together(self) -> None:
        if self.rules == "paper":
            self.require_defaults(
                'with rules="paper", whose reputation is the true quality and not a summary of the '
                "past",
                "observation",
            )
        drawn = "quality_spread", "turnover"
        if self.data is not None:
            self.require_defaults(
                "with `data`, which gives the team (use the paper variant)", *drawn
            )
        if self.level != "random":
            names = "workers", "tasks_per_round", "skills", "max_deadline", "correlation"
            self.require_defaults('unless level="random"', *names, *drawn)
        elif self.data is not None:
            raise invalid_value("level", self.level, "a level in the tables of `data`")
