"""Saves any learner into a folder that `resolve` can open."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crowd_gym.core.history import TrainingHistory
from crowd_gym.core.saving import MANIFEST, Saved, annotate_saved, saved_agent_name, write_saved
from crowd_gym.loading.catalogue import agent_names, find_agent
from crowd_gym.loading.global_rng import preserve_global_rng
from crowd_gym.training.staging import replace_save

if TYPE_CHECKING:
    from crowd_gym.core.env import CrowdEnv


def can_save(learner: object) -> bool:
    return hasattr(learner, "save")


def save_learner(
    learner: Any, folder: Path, env: "CrowdEnv", history: TrainingHistory | None = None
) -> None:
    """Saves a learner. If that fails or is killed, the folder's earlier save stays whole.

    Args:
        learner: Anything with `save`.
        folder: The destination.
        env: The unwrapped env that the learner was built for.
        history: That of the finished training. A checkpoint has none, and is written straight
            into its folder, which is always a new one.
    """
    save = partial(_save, learner, env=env, history=history)
    if history is None:
        save(folder)
    else:
        replace_save(folder, save)


def _save(learner: Any, folder: Path, env: "CrowdEnv", history: TrainingHistory | None) -> None:
    """Calls the learner's `save`, and adds to the manifest which class's `load` reads it."""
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
    if history:
        annotate_saved(folder, {"training": history._asdict()})


def _file_version(file: Path) -> tuple[int, int] | None:
    return (file.stat().st_ino, file.stat().st_mtime_ns) if file.exists() else None
