"""The game's six levels. The figures are from the tables of Yu et al., Scientific Data 4, 2017."""

import numpy as np

from crowd_gym.data.game.level import Level, make_level

# By task id. Effort equals value, and difficulty is a fifth of it but for two hard, small tasks.
_VALUES = (4, 2, 5, 4, 3, 3, 4, 3, 3, 4, 2, 1, 1, 4, 3, 3, 3, 3, 3, 1, 3, 1, 4, 3, 4, 1, 5, 4, 3, 2)
_HARD_IDS = (12, 13)
# Tasks in a round, rounds and the output rate, for levels 1 and 2, 3 and 4, and 5 and 6.
_PAIRS = ((20, 5, 1.0), (30, 5, 0.9), (30, 10, 0.8))


def game_levels() -> dict[int, Level]:
    tasks = np.array(
        [
            (value, 1.0 if task in _HARD_IDS else value / 5, value, 1, 0)
            for task, value in enumerate(_VALUES, 1)
        ]
    )
    worker = np.arange(1.0, 11.0)
    levels = {}
    for level in range(1, 7):
        productivity = 10 + worker if level % 2 else 21 - worker
        levels[level] = make_level(worker / 10, productivity, tasks, *_PAIRS[(level - 1) // 2])
    return levels
