"""The arguments of `crowd/WorkerHiring-v0`."""

from dataclasses import dataclass

from crowd_gym.core.checks import (
    FLAG,
    NONE,
    PROBABILITY,
    TEXT,
    invalid_value,
    mapping_of,
    number,
    one_of,
    whole,
)
from crowd_gym.core.config import OBSERVATION, OBSERVATION_MEANING, BaseConfig, argument

WORKERS = 100
TASKS = 1000
TRAINING_EACH = 20
MAX_CLASSES = 100
MAX_WORKERS = 100_000
POPULATIONS = ("uniform", "heterogeneous", "mixed")
_AMOUNT = number(0, 1_000_000)


@dataclass(frozen=True)
class Config(BaseConfig):
    population: str = argument(
        "uniform",
        one_of(*POPULATIONS),
        '`"uniform"` has similar learners. In `"heterogeneous"`, 80% learn slowly, and 20% '
        'start worse but learn quickly. `"mixed"` includes spammers and biased workers.',
    )
    workers: int | str | None = argument(
        None,
        whole(1, MAX_WORKERS) | one_of("all") | NONE,
        f'The number of workers, or `"all"` of those in `data`. `None` is {WORKERS}, or fewer if '
        "`data` has fewer.",
    )
    tasks: int | None = argument(
        None,
        whole(1, 1_000_000) | NONE,
        f"The number of tasks. `None` is {TASKS:,}, or fewer if `data` has too few answers. Up to "
        "a fifth of those are then set aside as gold tasks, unless `max_training` is 0.",
    )
    classes: int | None = argument(
        None,
        whole(2, MAX_CLASSES) | NONE,
        "The number of classes. `None` is 2, or the number in `data`.",
    )
    horizon: int = argument(5, whole(1, 100), "The maximum number of hires for one task.")
    max_training: int | None = argument(
        None,
        whole(0, 100_000_000) | NONE,
        f"The budget of gold tasks. `None` is {TRAINING_EACH} times the number of workers.",
    )
    cost: float = argument(1.0, _AMOUNT, "The price of a hire or a gold task.")
    value: float = argument(20.0, _AMOUNT, "The reward for a correct answer.")
    feedback: str = argument(
        "truth",
        one_of("truth", "none"),
        '`"truth"` reveals a task\'s true class after it is submitted, and `"none"` does not.',
    )
    reward: str = argument(
        "outcome",
        one_of("outcome", "paper", "dense"),
        '`"paper"` is the paper\'s shaped reward. `"dense"` rewards each answer at once even '
        "without feedback. Both reveal hidden state.",
    )
    beta: float = argument(7.0, _AMOUNT, 'The weight of an answer in `reward="paper"`.')
    threshold: float = argument(
        0.85, PROBABILITY, 'The lowest probability at which an answer earns `reward="paper"`.'
    )
    gamma: float = argument(100.0, _AMOUNT, 'The weight of practice in `reward="paper"`.')
    turnover: float = argument(
        0.0, PROBABILITY, "The probability that a worker is replaced after a task."
    )
    presence: float = argument(
        1.0, PROBABILITY, "The probability that a worker is available for a task."
    )
    price_spread: float = argument(
        0.0, number(0, 3), "The standard deviation of the workers' log prices around `cost`."
    )
    hard_tasks: float = argument(0.0, PROBABILITY, "The share of tasks that are hard for everyone.")
    machines: int | str = argument(
        0,
        whole(0, MAX_WORKERS) | TEXT,
        "The number of workers that are language models. With `data`, give the prefix of their "
        "names.",
    )
    machine_price: float = argument(0.3, _AMOUNT, "The price of a machine's answer.")
    prices: dict[str, float] | str | None = argument(
        None,
        mapping_of(_AMOUNT) | TEXT | NONE,
        "With `data`, the heading of a column of prices, or a dict of prices by worker.",
    )
    peers: bool = argument(False, FLAG, "Adds the fields `agreement` and `compared`.")
    distractor: float | None = argument(
        None,
        PROBABILITY | NONE,
        "The probability that a wrong machine votes for the task's distractor, which is a wrong "
        "class drawn for each task. With `None`, the machines' votes can reveal the true class.",
    )
    observation: str = argument("summaries", OBSERVATION, OBSERVATION_MEANING)

    @property
    def is_priced(self) -> bool:
        return bool(self.price_spread or self.machines or self.prices)

    @property
    def has_mechanisms(self) -> bool:
        """Whether any mechanism beyond the paper's is on."""
        moving = self.turnover or self.presence < 1 or self.hard_tasks
        return bool(moving or self.is_priced or self.peers or self.population == "mixed")

    @property
    def shows_events(self) -> bool:
        return self.observation == "events"

    def check_together(self) -> None:
        if self.data is None:
            self.require_defaults("without `data`", "prices")
            if self.workers == "all":
                raise invalid_value("workers", "all", "a number without `data`")
        else:
            simulated = ("population", "turnover", "presence", "price_spread", "hard_tasks")
            self.require_defaults(
                "with `data`, which gives the workers (use the paper variant)", *simulated
            )
            self.require_defaults("with `data`, which gives the machines' answers", "distractor")

        is_prefix = isinstance(self.machines, str)
        if self.machines and self.data is None and is_prefix:
            raise invalid_value("machines", self.machines, "a number here")
        if self.machines and self.data is not None and not is_prefix:
            raise invalid_value("machines", self.machines, "the start of their names, or 0 here")
        if not self.machines:
            self.require_defaults("without `machines`", "machine_price")
        if self.reward != "paper":
            self.require_defaults('unless reward="paper"', "beta", "threshold", "gamma")
