"""The arguments of `set-ppo`, and their tuned values for each problem."""

import math
import tomllib
from dataclasses import dataclass
from importlib.resources import files

from crowd_agents.charge import UNIT
from crowd_agents.presets import Preset, choose_preset
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.checks import (
    FLAG,
    NONE,
    POSITIVE,
    PROBABILITY,
    Check,
    mapping_of,
    number,
    one_of,
    whole,
)
from crowd_gym.core.config import CheckedArguments, argument
from crowd_gym.core.types import JsonObject

_ANYTHING = Check("any value", lambda _: True)


@dataclass(frozen=True)
class Settings(CheckedArguments):
    """The hyperparameters. The problem's file in `tuned/` overrides these defaults."""

    steps: int = argument(500_000, whole(0), "The training budget, in env steps.")
    envs: int | None = argument(
        None, whole(1, 100_000) | NONE, "The number of envs. `None` grows with the budget."
    )
    n_steps: int = argument(32, whole(1, 100_000), "The steps of each env in a rollout.")
    batch_size: int | None = argument(
        None,
        whole(1) | NONE,
        "The samples in an update, rounded to whole steps. `None` grows with the budget.",
    )
    n_epochs: int = argument(1, whole(1, 1000), "The passes over a rollout.")
    network: str = argument(
        "gated", one_of("gated", "deep-sets"), '`"deep-sets"` is the SB3 set policy\'s network.'
    )
    width: int = argument(16, whole(1, 4096), "The size of a row's embedding.")
    traces: bool = argument(
        False, FLAG, "Whether the network reads the sums of events that `Traces` appends."
    )
    optimiser: str = argument("soap", one_of("soap", "adam"), "The optimiser.")
    learning_rate: float = argument(0.01, POSITIVE, "The first step size. It falls linearly to 0.")
    gamma: float = argument(0.99, PROBABILITY, "The discount per step.")
    gae_lambda: float = argument(0.9, PROBABILITY, "The lambda of advantage estimation.")
    vf_lambda: float | None = argument(
        0.95, PROBABILITY | NONE, "The lambda of the critic's targets. `None` is `gae_lambda`."
    )
    clip_range: float = argument(0.2, POSITIVE, "How far a rollout may move a probability.")
    ent_coef: float = argument(0.002, number(0), "The weight of the entropy bonus.")
    early_ent_coef: float = argument(
        0.028, number(0), "Extra weight for entropy, which falls quadratically to 0."
    )
    vf_coef: float = argument(1.0, number(0), "The weight of the value loss.")
    reward_coef: float = argument(
        0.0, number(0), "The weight of an auxiliary loss: predicting the chosen action's reward."
    )
    max_grad_norm: float = argument(1.0, POSITIVE, "The gradient's norm is clipped to this.")
    group_size: int = argument(
        1,
        whole(1, 100_000),
        "The envs that share a seed, and whose mean advantage is the baseline. If it does not "
        "divide `envs`, their greatest common divisor is used.",
    )
    same_length: bool = argument(
        False,
        FLAG,
        "Whether to centre rewards and value errors within each group. Set it only if no action "
        "changes an episode's length, or the agent learns to end episodes early.",
    )
    stagger: bool = argument(
        True, FLAG, "Whether to restart each env once, in turn, so that their episodes are offset."
    )
    charge: str | None = argument(
        None,
        UNIT,
        "What an episode has a fixed number of, where its steps vary. When a task or a day ends, "
        "the env's recent mean reward of a task or a day is subtracted.",
    )
    deterministic: bool = argument(True, FLAG, "Whether to play the likeliest action, or sample.")
    practice: JsonObject | None = argument(
        None,
        mapping_of(_ANYTHING) | Check("None", lambda value: value is None),
        "Env arguments for training only: smaller instances show their ends more often.",
    )
    threads: int = argument(1, whole(1, 1024), "Torch's threads in training.")

    def sizes(self, budget: int) -> tuple[int, int]:
        """The number of envs and the batch size. Both grow as the square root of the budget."""
        scale = min(max(round(math.sqrt(budget / 500_000)), 1), 8)
        default_envs = scale * min(max(8 * (512 // self.n_steps), 8), 256)
        default_batch_size = scale * 512
        return self.envs or default_envs, self.batch_size or default_batch_size


# What a saved agent was trained with if its folder does not name the setting.
OLDER_SAVES: JsonObject = {
    "network": "deep-sets",
    "optimiser": "adam",
    "vf_lambda": None,
    "reward_coef": 0.0,
    "group_size": 1,
    "stagger": False,
}


SEARCH_SPACE: JsonObject = {
    "learning_rate": (2e-3, 4e-2, "log"),
    "ent_coef": (1e-3, 0.2, "log"),
    "vf_coef": (0.2, 10.0, "log"),
    "gae_lambda": (0.5, 1.0),
    "batch_size": [512, 1024, 2048],
    "width": [16, 24, 32],
}


def tuned(spec: ProblemSpec) -> JsonObject:
    """Returns the problem's tuned values, which its table `hard` overrides in the Hard preset."""
    file = files(__package__) / "tuned" / f"{spec.problem}.toml"
    if not file.is_file():
        return {}
    settings = tomllib.loads(file.read_text("utf-8"))
    hard = settings.pop("hard", {})
    if choose_preset(spec) is Preset.HARD:
        settings |= hard
    return settings
