"""The keywords of `crowd/WorkerHiring-v0`."""

from dataclasses import dataclass

from crowd_gym.core.checks import (
    FLAG,
    NONE,
    PROBABILITY,
    TEXT,
    mapping_of,
    number,
    one_of,
    refusal,
    whole,
)
from crowd_gym.core.config import BaseConfig, keyword

WORKERS, TASKS, TRAINING_EACH = 100, 1000, 20
MAX_CLASSES, MAX_WORKERS = 100, 100_000
POPULATIONS = ("uniform", "heterogeneous", "mixed")
_AMOUNT = number(0, 1_000_000)


@dataclass(frozen=True)
class Config(BaseConfig):
    population: str = keyword(
        "uniform",
        one_of(*POPULATIONS),
        "Workers who learn alike; four slow learners to each quick one who starts worse; or a mix "
        "of steady workers, learners, spammers and people who lean to one class.",
    )
    workers: int | str | None = keyword(
        None,
        whole(1, MAX_WORKERS) | one_of("all") | NONE,
        f'The pool. `None` is {WORKERS}, or fewer if `data` has fewer. `"all"` is all in `data`.',
    )
    tasks: int | None = keyword(
        None, whole(1, 1_000_000) | NONE, f"`None` is {TASKS:,}, or as many as `data` can serve."
    )
    classes: int | None = keyword(
        None, whole(2, MAX_CLASSES) | NONE, "Possible answers. `None` is 2, or those in `data`."
    )
    horizon: int = keyword(5, whole(1, 100), "The most hires for one task.")
    max_training: int | None = keyword(
        None,
        whole(0, 100_000_000) | NONE,
        f"Gold tasks in all, as one pool. `None` is {TRAINING_EACH} for each worker.",
    )
    cost: float = keyword(1.0, _AMOUNT, "The price of a hire or a gold task.")
    value: float = keyword(20.0, _AMOUNT, "The worth of a right answer.")
    feedback: str = keyword(
        "truth", one_of("truth", "none"), "Whether a task's true class is told after submitting."
    )
    reward: str = keyword(
        "outcome",
        one_of("outcome", "paper", "dense"),
        "`value` for a right answer less costs, or the paper's shaped rewards, which leak quality. "
        '`"dense"` pays for each answer at once even with no feedback, so it is for training only.',
    )
    beta: float = keyword(7.0, _AMOUNT, "The weight of the paper's aggregation reward.")
    threshold: float = keyword(0.85, PROBABILITY, "The least belief that earns that reward.")
    gamma: float = keyword(100.0, _AMOUNT, "The weight of the paper's training reward.")
    turnover: float = keyword(
        0.0, PROBABILITY, "Each person's chance to leave after a task. A stranger takes the seat."
    )
    presence: float = keyword(1.0, PROBABILITY, "Each person's chance to be there for a task.")
    price_spread: float = keyword(
        0.0, number(0, 3), "The deviation of people's log prices around `cost`."
    )
    hard_tasks: float = keyword(0.0, PROBABILITY, "The share of tasks that are hard for everyone.")
    machines: int | str = keyword(
        0,
        whole(0, MAX_WORKERS) | TEXT,
        "How many rows are language models. With `data`: how their names begin.",
    )
    machine_price: float = keyword(0.3, _AMOUNT, "The price of a machine's answer.")
    prices: dict[str, float] | str | None = keyword(
        None,
        mapping_of(_AMOUNT) | TEXT | NONE,
        "With `data`: the heading of a column of prices, or prices by worker. Others cost `cost`.",
    )
    peers: bool = keyword(
        False, FLAG, "Whether rows show how often a worker's votes matched other workers'."
    )

    @property
    def is_priced(self) -> bool:
        return bool(self.price_spread or self.machines or self.prices)

    @property
    def is_lively(self) -> bool:
        """Whether any mechanism beyond the paper's is on."""
        moving = self.turnover or self.presence < 1 or self.hard_tasks
        return bool(moving or self.is_priced or self.peers or self.population == "mixed")

    def check_together(self) -> None:
        if self.data is None:
            self.refuse_changed("without `data`", "prices")
            if self.workers == "all":
                raise refusal("workers", "all", "a number without `data`")
        else:
            simulated = ("population", "turnover", "presence", "price_spread", "hard_tasks")
            self.refuse_changed(
                "with `data`, which gives the workers (use the plain id)", *simulated
            )
        if self.machines and isinstance(self.machines, str) == (self.data is None):
            wanted = "a number" if self.data is None else "the start of their names, or 0"
            raise refusal("machines", self.machines, f"{wanted} here")
        if not self.machines:
            self.refuse_changed("without `machines`", "machine_price")
        if self.reward != "paper":
            self.refuse_changed('unless reward="paper"', "beta", "threshold", "gamma")
