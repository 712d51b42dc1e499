"""Says where an episode of replayed labels differs from what the file holds."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.core.errors import DataWarning
from crowd_gym.envs.worker_hiring.config import TASKS, Config

if TYPE_CHECKING:
    from crowd_gym.data.answers.logs import Logs


def warn_of_replay(config: Config, logs: "Logs", pool: int, tasks: int, training: int) -> None:
    """Warns of tasks that are left out, and of settings that mislead on this file.

    Args:
        config: The env's arguments.
        logs: The answers, arranged by task.
        pool: The number of workers in an episode.
        tasks: The number of tasks in an episode.
        training: The budget of gold tasks.
    """
    total = len(logs.truth)
    notes = []
    if tasks < total:
        notes.append(_unplayed(config, tasks, total))
    elif training and config.feedback == "none":
        notes.append(
            f"all {total:,} tasks are played, so none is left to be a gold task and no answer is "
            "ever graded; set max_training=0 to tell agents so, or lower `tasks`"
        )

    unanswered = _expected_unanswered(logs, pool)
    if unanswered >= 0.5:
        notes.append(
            f"an episode leaves out about {unanswered:,.0f} of {total:,} tasks, which nobody in "
            f'its pool of {pool:,} answered; workers="all" takes all {len(logs.workers):,}'
        )

    if logs.inferred and config.machines:
        notes.append(
            "the inferred truth counts each machine as an independent voter, so agents that allow "
            "for machines' shared errors, such as bayes-labeller and heuristic, can score below "
            "random; give true labels to measure accuracy, or use agreement to match the consensus"
        )

    for note in notes:
        warnings.warn(f"{config.data}: {note}", DataWarning, stacklevel=2)


def _unplayed(config: Config, tasks: int, total: int) -> str:
    remedy = f"tasks={total} plays them all"
    if config.tasks:
        cause = f"`tasks` is {tasks:,}"
    elif tasks == TASKS:
        cause = f"it has at most {TASKS:,} by default"
    else:
        cause = "they are set aside as gold tasks"
        remedy = "max_training=0 sets none aside"
    return (
        f"each episode of hiring leaves out a random {total - tasks:,} of the {total:,} tasks, "
        f"because {cause}; {remedy}"
    )


def _expected_unanswered(logs: "Logs", pool: int) -> float:
    """Returns the mean number of tasks that nobody in a random pool answered."""
    everyone = len(logs.workers)
    if pool == everyone:
        return 0.0
    from scipy.stats import hypergeom

    answers, counts = np.unique(np.bincount(logs.task), return_counts=True)
    return float(hypergeom.pmf(0, everyone, answers, pool) @ counts)
