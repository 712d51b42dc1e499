"""Prioritised experience replay (Schaul et al., 2016), in its proportional form."""

from typing import Generic, TypeVar

import numpy as np

from crowd_gym.core.arrays import Floats, Ints

Entry = TypeVar("Entry")
_ALPHA = 0.5
_BETA = 1.0
_EPSILON = 0.05


class ReplayBuffer(Generic[Entry]):
    """A ring buffer. For a few thousand entries, a cumulative sum is faster than a sum tree."""

    def __init__(self, capacity: int) -> None:
        self.entries: list[Entry] = []
        self._capacity = capacity
        self._priorities = np.zeros(1)
        self._added = 0

    def add(self, entry: Entry) -> None:
        """A new entry gets the top priority, so that it is soon replayed."""
        place = self._added % self._capacity
        if place == len(self._priorities):  # It grows as it fills, so that spare room is free.
            self._priorities = np.pad(self._priorities, (0, min(place, self._capacity - place)))
        if place == len(self.entries):
            self.entries.append(entry)
        else:
            self.entries[place] = entry
        self._priorities[place] = self._priorities.max() or 1.0
        self._added += 1

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Returns indices and their importance-sampling weights, normalised to a mean of 1."""
        running = self._priorities[: len(self.entries)].cumsum()
        places = running.searchsorted(rng.random(count) * running[-1])
        weights = self._priorities[places] ** -_BETA
        return places, weights / weights.mean()

    def reprioritise(self, places: Ints, errors: Floats) -> None:
        self._priorities[places] = (np.abs(errors) + _EPSILON) ** _ALPHA
