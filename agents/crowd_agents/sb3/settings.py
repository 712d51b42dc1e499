"""The baselines' settings: their defaults, checks and search spaces, and their form in JSON."""

import inspect
import json
import tomllib
from collections.abc import Mapping
from importlib.resources import files

import torch

from crowd_agents.charge import UNIT
from crowd_agents.presets import Preset, choose_preset
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.checks import FLAG, POSITIVE, PROBABILITY, Check, number, plain, whole
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import Arguments

# Saved in place of a value that JSON cannot hold, such as a schedule.
_NOT_SAVED = "<not saved>"

# The settings that do not go straight to SB3's algorithm.
OWN_SETTINGS = {
    "steps": whole(0),
    "envs": whole(1, 100_000),
    "width": whole(1, 4096),
    "deterministic": FLAG,
    "standardise": FLAG,
    "learning_rate": POSITIVE | Check("a schedule", lambda v: callable(v) or was_not_saved(v)),
    "masked_penalty": number(0, 1e9),
    "charge": UNIT,
    "threads": whole(1),
    "gamma": PROBABILITY,
    "practice": Check("a mapping of env arguments", lambda value: isinstance(value, dict)),
}
SET_DQN_SETTINGS = OWN_SETTINGS | {"dueling": FLAG, "group_size": whole(1, 100_000)}
DEFAULTS: Arguments = {
    "standardise": True,
    "masked_penalty": 0,
    "charge": None,
    "threads": 1,
    "gamma": 0.99,
    "practice": {},
}
_NOT_SETTINGS = {"policy", "env", "seed", "policy_kwargs", "_init_setup_model"}

# The search spaces of `crowd-gym tune`.
_RATE = {"learning_rate": (1e-4, 1e-2, "log")}
_ON_POLICY = _RATE | {"ent_coef": (1e-4, 0.1, "log"), "gae_lambda": (0.5, 0.99)}
A2C_SPACE: Arguments = {**_ON_POLICY, "n_steps": [8, 16, 32, 64]}
PPO_SPACE: Arguments = {
    **_ON_POLICY,
    "n_steps": [64, 128, 256],
    "batch_size": [256, 512, 1024],
    "n_epochs": (1, 5),
}
# `n_steps` is also the longest sequence that a gradient passes through.
RECURRENT_PPO_SPACE: Arguments = {**PPO_SPACE, "n_steps": [16, 32, 64, 128]}
DQN_SPACE: Arguments = {
    **_RATE,
    "n_steps": [1, 5, 20],
    "exploration_fraction": (0.05, 0.6),
    "target_update_interval": (500, 20_000, "log"),
}
SAC_SPACE: Arguments = {**_RATE, "ent_coef": (1e-4, 0.1, "log"), "tau": (1e-3, 0.05, "log")}


def tuned(name: str, spec: ProblemSpec) -> Arguments:
    """Returns a baseline's defaults, merged in the order that `settings.toml` describes."""
    tables = tomllib.loads(files(__package__).joinpath("settings.toml").read_text("utf-8"))
    own = tables[name]
    problem = spec.problem
    settings = {key: value for key, value in own.items() if not isinstance(value, dict)}
    settings |= tables.get(problem, {}) | own.get(problem, {})
    if choose_preset(spec) is Preset.HARD:
        settings |= tables["hard"].get(problem, {}) | own.get("hard", {}).get(problem, {})
    return settings


def checked(
    agent_name: str,
    algorithm: type,
    own_settings: Mapping[str, Check],
    defaults: Arguments,
    changes: Arguments,
) -> Arguments:
    """Returns the defaults with the user's changes, or raises `InputError`."""
    settings: Arguments = defaults | plain(changes)
    if isinstance(settings.get("device"), torch.device):
        settings["device"] = str(settings["device"])

    known = {*inspect.signature(algorithm).parameters, *own_settings} - _NOT_SETTINGS
    if unknown := sorted(set(changes) - known):
        raise InputError(
            f"{agent_name} has no setting {unknown[0]}; there are: {', '.join(sorted(known))}"
        )
    for name, check in own_settings.items():
        settings[name] = check(name, settings.get(name))
    return settings


def fits_json(value: object) -> bool:
    try:
        json.dumps(value)
    except TypeError:
        return False
    return True


def for_saving(settings: Arguments) -> Arguments:
    return {name: value if fits_json(value) else _NOT_SAVED for name, value in settings.items()}


def was_not_saved(value: object) -> bool:
    return isinstance(value, str) and value == _NOT_SAVED


def for_training(settings: Arguments) -> Arguments:
    """Converts settings for SB3, and raises `InputError` for one that was lost in saving."""
    for name, value in settings.items():
        if was_not_saved(value):
            raise InputError(
                f"the setting {name} was an object, which a save cannot hold; to train further, "
                f"give it again, as in load(folder, spec, {name}=...)"
            )
    # SB3 takes a pair only as a tuple.
    return {
        name: tuple(value) if isinstance(value, list) else value for name, value in settings.items()
    }
