"""Saves any learner into a folder that `resolve` can open."""

from pathlib import Path
from typing import Any, NamedTuple

from crowd_gym.core.saving import MANIFEST, Saved, annotate_saved, saved_agent_name, write_saved
from crowd_gym.loading.catalogue import agent_names, find_agent
from crowd_gym.loading.global_rng import preserve_global_rng


class TrainingInputs(NamedTuple):
    """What a training run had that scoring does not give.

    Attributes:
        reward: `"dense"`, or `"scored"` if it trained on the reward that is scored.
        hidden_state: Whether it, or an earlier run of the same agent, used `HiddenState`.
    """

    reward: str
    hidden_state: bool


def can_save(learner: Any) -> bool:
    return hasattr(learner, "save")


def save_learner(
    learner: Any, folder: Path, env: Any, inputs: TrainingInputs | None = None
) -> None:
    """Calls the learner's `save`, and records which class's `load` reads the result."""
    before = _file_version(folder / MANIFEST)
    owner = type(learner)
    with preserve_global_rng():  # The time of a checkpoint must not affect the training run.
        learner.save(folder)
    name = f"{owner.__module__}:{owner.__qualname__}"
    if _file_version(folder / MANIFEST) == before:  # The learner has a format of its own.
        write_saved(folder, env.problem_spec, Saved(name, {}, b""))
    saved = saved_agent_name(folder)
    simulator = env.simulator_type
    if saved in agent_names(simulator) and find_agent(simulator, saved) is not owner:
        annotate_saved(folder, {"class": name})  # A subclass saves under its parent's name.
    if inputs:
        annotate_saved(folder, {"training": inputs._asdict()})


def _file_version(file: Path) -> tuple[int, int] | None:
    return (file.stat().st_ino, file.stat().st_mtime_ns) if file.exists() else None
