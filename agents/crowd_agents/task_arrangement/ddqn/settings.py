"""The DDQN's arguments, and its presets."""

from dataclasses import dataclass
from typing import TypeAlias

from crowd_agents.presets import Preset, choose_preset
from crowd_agents.task_arrangement.learner import MAX_STEPS_CHECK
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.checks import FLAG, NONE, POSITIVE, PROBABILITY, Check, number, one_of, whole
from crowd_gym.core.config import CheckedArguments, argument
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import ReadOnlyArguments

HEADS = 4
# Attention scores every pair of open tasks, and an update holds several such tables at once.
_MOST_SCORES = 2**30
_WIDTH = Check(
    f"a multiple of {HEADS}",
    lambda value: whole(1, 4096).accepts(value) and value % HEADS == 0,
    int,
)


@dataclass(frozen=True)
class Settings(CheckedArguments):
    """The defaults are the preset `"default"` in a market that does not react."""

    width: int = argument(64, _WIDTH, "Features in each layer.")
    attention: bool = argument(True, FLAG, "Without it, each task is valued alone.")
    split: bool = argument(
        True,
        FLAG,
        "Q is the sum of two outputs: the reward, fitted by cross-entropy, and the rest. "
        "Otherwise it is one output under the squared error.",
    )
    dueling: bool = argument(
        False,
        FLAG,
        "With `split`, Q is the value of the future without a completion, plus the probability of "
        "a completion times the value that it adds.",
    )
    value_share: float = argument(
        0.25, number(0.01, 1), "With `dueling`, the share of a batch whose futures are predicted."
    )
    value_scale: float = argument(0.05, POSITIVE, "With `split`, the unit of the future's value.")
    learning_rate: float = argument(5e-3, POSITIVE, "Adam's initial learning rate.")
    halving: int | None = argument(
        1000, whole(1) | NONE, "Updates after which the learning rate is halved; it decays as 1/n."
    )
    gamma_worker: float = argument(0.3, PROBABILITY, "The discount of MDP(w).")
    gamma_requester: float = argument(0.5, PROBABILITY, "The discount of MDP(r).")
    horizon: float | None = argument(
        None,
        POSITIVE | NONE,
        "A next state is also discounted by `exp(-days / horizon)`. `None` ignores the time.",
    )
    memory: int = argument(8000, whole(1), "Entries in the replay memory.")
    batch: int = argument(12, whole(1, 100_000), "Entries in an update.")
    whole_arrivals: bool = argument(
        True,
        FLAG,
        "An entry holds all of an arrival's transitions, which share a pass, or just one.",
    )
    learn_every: int = argument(8, whole(0), "Arrivals between updates. 0 does not learn.")
    copy_every: int = argument(500, whole(1), "Updates between copies to the target network.")
    gaps: int | None = argument(
        2,
        whole(1, 1_000_000) | NONE,
        "Quantiles of the time to the next state. `None` sums over all expiries.",
    )
    next_worker: str = argument(
        "expected",
        one_of("expected", "likely", "same"),
        "Who comes next in MDP(r): the workers' mean features or each worker above `threshold`, "
        "as in section V-D, or the same worker, as in MDP(w).",
    )
    threshold: float = argument(0.02, PROBABILITY, "The minimum probability of a likely worker.")
    always_explore: bool = argument(
        False, FLAG, "Explore even where the log already reveals the outcome of every choice."
    )
    settling: int = argument(4000, whole(1), "Arrivals over which exploration decays.")
    most_steps: int | None = argument(
        None, MAX_STEPS_CHECK, "Training stops here, with a warning, whatever its budget."
    )
    envs: int = argument(1, whole(1, 4096), "The most envs to train on at once.")
    merge: int = argument(
        4, whole(1, 1000), "The most updates that a long training run merges into one."
    )
    threads: int | None = argument(
        1, whole(1, 4096) | NONE, "Torch's threads. `None` leaves them unchanged."
    )

    @property
    def is_dueling(self) -> bool:
        return self.split and self.dueling

    def check_open_tasks(self, count: int, batches: int = 1) -> None:
        states = batches * self.batch if self.learn_every else 1
        if self.attention and states * HEADS * count**2 > _MOST_SCORES:
            raise InputError(
                f"ddqn cannot attend to {count:,} open tasks with batch={self.batch}; "
                "lower `max_tasks` or `batch`, or use attention=False"
            )


_Changes: TypeAlias = dict[str, float | str | None]

PRESETS: dict[str, _Changes] = {
    "default": {},
    # Section VII-B.
    "paper": {
        "width": 128,
        "split": False,
        "learning_rate": 1e-3,
        "halving": None,
        "memory": 1000,
        "batch": 64,
        "whole_arrivals": False,
        "learn_every": 1,
        "copy_every": 100,
        "gaps": None,
        "always_explore": True,
        "merge": 1,
        "threads": None,
    },
}
# What the default preset changes in a reactive market, where time is what an entry costs.
_SEMI_MARKOV: _Changes = {
    "horizon": 5.0,
    "gamma_worker": 1.0,
    "gamma_requester": 1.0,
    "next_worker": "same",
    "gaps": 1,
    "dueling": True,
    "value_scale": 1.0,
    "batch": 64,
    "learn_every": 64,
    "merge": 1,
    "copy_every": 5,
    "learning_rate": 3e-3,
    "width": 32,
    "envs": 32,
}


def resolve_preset(preset: str, spec: ProblemSpec, changes: ReadOnlyArguments) -> str:
    """Returns the preset that applies: `"default"`, `"paper"`, or `"hard"`.

    In a reactive market `"default"` stands for `"hard"`, unless `changes` has `horizon=None`.
    """
    one_of(*PRESETS)("preset", preset)
    discounts_by_time = changes.get("horizon", _SEMI_MARKOV["horizon"]) is not None
    if preset == "default" and choose_preset(spec) is Preset.HARD and discounts_by_time:
        return Preset.HARD
    return preset


def choose_settings(preset: str, changes: ReadOnlyArguments) -> Settings:
    """Applies `changes` to a preset that `resolve_preset` returned."""
    if preset != Preset.HARD:
        return Settings.parse({**PRESETS[preset], **changes})
    defaults = dict(_SEMI_MARKOV)
    if changes.get("next_worker", "same") != "same":
        # Other workers come within minutes, so time alone would hardly discount.
        del defaults["gamma_requester"]
    return Settings.parse({**defaults, **changes})
