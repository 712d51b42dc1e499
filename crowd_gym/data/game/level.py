"""One level of the Agile Manager game. Kept apart from its loader, which needs pandas."""

from typing import NamedTuple, SupportsFloat, SupportsInt

import numpy as np

from crowd_gym.core.arrays import Floats

MAX_ROUNDS = 10_000


class Level(NamedTuple):
    quality: Floats
    productivity: Floats
    # Each round's tasks, highest value first: value, difficulty, effort, deadline and skill.
    tasks: Floats
    rounds: int
    output_rate: float


def make_level(
    quality: Floats,
    productivity: Floats,
    tasks: Floats,
    tasks_per_round: SupportsInt,
    rounds: SupportsInt,
    output_rate: SupportsFloat,
) -> Level:
    """A level that has fewer tasks than the table takes the most valuable ones."""
    chosen = np.argsort(-tasks[:, 0], kind="stable")[: int(tasks_per_round)]
    return Level(quality, productivity, tasks[chosen], int(rounds), float(output_rate))
