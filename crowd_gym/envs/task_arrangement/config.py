"""The arguments of the three `crowd/TaskArrangement*-v0` envs."""

from dataclasses import dataclass

from crowd_gym.core.checks import FLAG, NONE, POSITIVE, PROBABILITY, Check, number, one_of, whole
from crowd_gym.core.config import BaseConfig, argument
from crowd_gym.data.market.log import days_since_1970

MAX_ROWS = 20_000
ROWS = 96
MEMORY = 20
RELUCTANCE = 12.0
_MECHANISMS = ("reluctance", "work_days", "habit", "prizes")


def _is_date(value: str) -> bool:
    try:
        days_since_1970(value)
    except (TypeError, ValueError):
        return False
    return True


_DATE = Check("a date such as '2018-02-01'", _is_date) | NONE


@dataclass(frozen=True)
class Config(BaseConfig):
    list_size: int | str = argument(
        1,
        whole(1) | one_of("all"),
        'The number of tasks shown, or `"all"`.',
    )
    rank_discount: bool = argument(True, FLAG, "Whether lower ranks in a list earn less.")
    max_tasks: int | None = argument(
        None,
        whole(1, MAX_ROWS) | NONE,
        f"The number of rows. `None` is {ROWS}, or more if `data` needs it.",
    )
    features: str = argument(
        "full",
        one_of("full", "paper"),
        '`"paper"` has only the paper\'s features.',
    )
    follow: str = argument(
        "stream",
        one_of("stream", "worker"),
        '`"worker"` plays only the visits of one worker. Each episode draws that worker in '
        "proportion to their number of visits.",
    )
    p: float | str = argument(
        2.0,
        number(1, 64) | one_of("inf"),
        'The exponent of the norm that gives a task\'s quality, or `"inf"`.',
    )
    interest: str = argument(
        "logged",
        one_of("logged", "ever"),
        'With `"logged"`, a worker wants only the task that they entered at this arrival. With '
        '`"ever"`, they want any task that they ever enter, which is far easier and rewards '
        "repeats.",
    )
    history: str = argument(
        "log",
        one_of("log", "shown"),
        'With `"log"`, you observe every logged entry. With `"shown"`, you observe only entries '
        "to tasks that you showed.",
    )
    cold_start: int = argument(
        0,
        whole(0, MEMORY),
        "A new worker's features are initialised from this many of their future tasks.",
    )
    worker_quality: bool = argument(
        True,
        FLAG,
        "`False` gives every worker a quality of 1.",
    )
    warmup_days: float | None = argument(
        None,
        number(0, 3650) | NONE,
        "Initial days that are not scored. `None` is 0, or 31 for the CrowdSpring data.",
    )
    start: str | None = argument(
        None,
        _DATE,
        "The first date of the replay. `None` is the first entry, or 2018-01-01 for the "
        "CrowdSpring data.",
    )
    end: str | None = argument(
        None,
        _DATE,
        "The replay stops before this date. `None` is the end of the log, or 2019-02-01 for the "
        "CrowdSpring data.",
    )
    days: float = argument(
        30.0, number(0.01, 3650), "The number of scored days in a simulated market."
    )
    density: float = argument(
        1.0, number(0.01, 100), "The simulated rate of arrivals, as a multiple of CrowdSpring's."
    )
    quality_noise: float | None = argument(
        None,
        number(-1, 1) | NONE,
        "Adds Gaussian noise with this mean and a standard deviation of 0.2 to each simulated "
        "worker's quality.",
    )
    # About 1,600 of the default come in a year.
    population: int = argument(
        1800,
        whole(1, 100_000),
        "The number of simulated workers. About half are active at any time.",
    )
    task_density: float = argument(
        1.0, number(0.01, 20), "The simulated rate of new tasks, as a multiple of CrowdSpring's."
    )
    award_spread: float | None = argument(
        None,
        number(0, 2) | NONE,
        "The standard deviation of simulated log awards. `None` uses CrowdSpring's distribution.",
    )
    reluctance: float | None = argument(
        None,
        POSITIVE | NONE,
        "A worker enters a shown task with probability `w / (w + reluctance)`, where `w` is how "
        f"strongly the task attracts them. In a reactive market, `None` is {RELUCTANCE:g}.",
    )
    work_days: float = argument(
        0.0,
        number(0, 365),
        "The days for which an entry keeps a worker busy, at the median award.",
    )
    habit: float = argument(
        0.0,
        PROBABILITY,
        "The probability that a worker comes to prefer the kind of task that they entered.",
    )
    prizes: bool = argument(
        False,
        FLAG,
        "Whether one entrant wins each task. Winners are more likely to stay another month.",
    )

    @property
    def reactive(self) -> bool:
        return bool(self.reluctance or self.work_days or self.habit or self.prizes)

    def check_together(self) -> None:
        if not self.worker_quality:
            self.require_defaults("with worker_quality=False", "quality_noise")
        if self.data is None:
            self.require_defaults("without `data`; use `days`", "start", "end")
        else:
            simulated = ("population", "task_density", "award_spread", *_MECHANISMS)
            self.require_defaults(
                "with `data`, which cannot react (use the paper variant)", *simulated
            )
            self.require_defaults("with `data`", "days", "density", "quality_noise")
        if self.reactive:
            circumstance = "in a reactive market, where"
            self.require_defaults(f"{circumstance} no entry is fixed", "interest", "cold_start")
            if self.warmup_days:
                self.require_defaults(
                    f"{circumstance} unscored steps would change the scored ones", "warmup_days"
                )
