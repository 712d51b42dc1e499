"""The arguments of `set-ppo`, and their tuned values for each problem."""

from dataclasses import dataclass
from typing import Any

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
from crowd_gym.core.config import Keywords, keyword

_ANYTHING = Check("any value", lambda _: True)


@dataclass(frozen=True)
class Settings(Keywords):
    """The defaults hold where `TUNED` says nothing."""

    steps: int = keyword(500_000, whole(0), "The training budget.")
    envs: int = keyword(128, whole(1, 100_000), "Envs that share it.")
    n_steps: int = keyword(32, whole(1, 100_000), "Steps of each env in a rollout.")
    batch_size: int = keyword(512, whole(1), "Samples in an update, rounded to whole steps.")
    n_epochs: int = keyword(1, whole(1, 1000), "Passes over a rollout.")
    width: int = keyword(16, whole(1, 4096), "Features of an embedded row.")
    learning_rate: float = keyword(0.01, POSITIVE, "Adam's first step size. It falls to 0.")
    gamma: float = keyword(0.99, PROBABILITY, "The discount.")
    gae_lambda: float = keyword(0.9, PROBABILITY, "How far an advantage looks past one step.")
    clip_range: float = keyword(0.2, POSITIVE, "How far a rollout may move an action's chance.")
    ent_coef: float = keyword(0.003, number(0), "The weight of entropy.")
    early_ent_coef: float = keyword(0.0, number(0), "More of it, which is gone by half-time.")
    vf_coef: float = keyword(0.5, number(0), "The weight of the value's error.")
    max_grad_norm: float = keyword(0.5, POSITIVE, "The longest gradient.")
    same_length: bool = keyword(
        False,
        FLAG,
        "Says that no action changes an episode's length, so that values need only be right "
        "relative to the other envs'. Where that is false, it would teach haste.",
    )
    charge: str | None = keyword(
        None,
        one_of("tasks", "days") | NONE,
        "What an episode has a fixed number of, though not of steps. Each is charged its usual "
        "worth, which changes no best policy, and shows at once what a step has used up.",
    )
    deterministic: bool = keyword(True, FLAG, "Play the likeliest action, or else draw one.")
    practice: dict[str, Any] | None = keyword(
        None,
        mapping_of(_ANYTHING) | Check("None", lambda value: value is None),
        "Env keywords for training only: smaller instances show their ends more often.",
    )
    threads: int = keyword(1, whole(1, 1024), "Torch's threads in training.")


SEARCH_SPACE: dict[str, Any] = {
    "learning_rate": (2e-3, 4e-2, "log"),
    "ent_coef": (1e-3, 0.2, "log"),
    "vf_coef": (0.2, 10.0, "log"),
    "gae_lambda": (0.5, 1.0),
    "batch_size": [512, 1024, 2048],
    "width": [16, 24, 32],
}
TUNED: dict[str, dict[str, Any]] = {
    # A discount would teach that the easy type is best used up first.
    "budgeted_assignment": {
        "steps": 1_500_000,
        "n_steps": 32,
        "width": 32,
        "learning_rate": 0.005,
        "gamma": 1.0,
        "ent_coef": 0.05,
        "vf_coef": 20.0,
        "same_length": True,
        "practice": {"arrivals": 128},
    },
    "gold_task_bandit": {
        "steps": 1_500_000,
        "n_steps": 100,
        "batch_size": 1024,
        "learning_rate": 0.015,
        "gamma": 1.0,
        "gae_lambda": 0.95,
        "ent_coef": 0.01,
        "vf_coef": 2.0,
        "same_length": True,
        "deterministic": False,
        "practice": {"steps": 500},
    },
    # Without much entropy at first, it ceases to hire before it has learnt to follow the votes.
    "worker_hiring": {
        "n_steps": 16,
        "gamma": 0.95,
        "gae_lambda": 0.8,
        "ent_coef": 0.02,
        "early_ent_coef": 0.1,
        "charge": "tasks",
        "practice": {"workers": 16, "tasks": 300, "max_training": 600},
    },
    "agile_manager": {
        "n_steps": 30,
        "batch_size": 1280,
        "width": 24,
        "learning_rate": 0.02,
        "gamma": 0.98,
        "gae_lambda": 1.0,
        "ent_coef": 0.04,
        "same_length": True,
    },
    # What is shown to one worker does not change what the next one wants.
    "task_arrangement": {
        "steps": 520_000,
        "n_steps": 4,
        "gamma": 0.0,
        "ent_coef": 0.05,
        "vf_coef": 0.1,
        "practice": {"days": 10},
    },
}
# Changes for a problem that has this key among what its agents know: its Hard mechanisms are on.
_HARD: dict[tuple[str, str], dict[str, Any]] = {
    ("worker_hiring", "turnover"): {"steps": 800_000, "practice": None},
    ("task_arrangement", "reactive"): {
        "steps": 800_000,
        "n_steps": 32,
        "gamma": 0.99,
        "gae_lambda": 0.9,
        "ent_coef": 0.01,
        "vf_coef": 0.5,
        "charge": "days",
        "practice": None,
    },
}


def tuned(spec: ProblemSpec) -> dict[str, Any]:
    settings = dict(TUNED.get(spec.problem, {}))
    for key in spec.known:
        settings |= _HARD.get((spec.problem, key), {})
    return settings
