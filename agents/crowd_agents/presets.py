"""Chooses which of an agent's two sets of tuned hyperparameters applies to an env.

An agent keeps a table by preset, and reads it as `_TUNED[choose_preset(spec)]`. One that models a
single mechanism asks for that instead, as in `"turnover" in spec.mechanisms`.
"""

from enum import StrEnum
from pathlib import Path

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.saving import FORMAT_VERSION, MANIFEST, Folder, annotate_saved, read_versioned


class Preset(StrEnum):
    """The variant that a set of hyperparameters was tuned on."""

    PAPER = "paper"
    HARD = "hard"


# On these problems, the Hard preset needs this mechanism. On the others, any mechanism selects it.
_DECIDING_MECHANISM = {"agile_manager": "fatigue", "gold_task_bandit": "turnover"}


def choose_preset(spec: ProblemSpec) -> Preset:
    """Returns the preset for the mechanisms that are on."""
    deciding = _DECIDING_MECHANISM.get(spec.problem)
    is_hard = bool(spec.mechanisms) if deciding is None else deciding in spec.mechanisms
    return Preset.HARD if is_hard else Preset.PAPER


def record_preset(folder: Folder, preset: Preset | None) -> None:
    """Notes in a saved agent which preset its hyperparameters started from, if that is known."""
    if preset is not None:
        annotate_saved(folder, {"preset": preset.value})


def saved_preset(folder: Folder) -> Preset | None:
    """Returns the recorded preset, or `None` if the save names none that this release has."""
    name = read_versioned(Path(folder, MANIFEST), FORMAT_VERSION).get("preset")
    return Preset(name) if name in tuple(Preset) else None
