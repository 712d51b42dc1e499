"""A learning curve, whose size grows only with the logarithm of the steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# A point comes after this many steps, or after this share of all so far if that is more.
_MIN_GAP = 100
_GROWTH = 0.02


class Point(NamedTuple):
    """The steps and seconds so far, and means since the last point."""

    steps: int
    seconds: float
    episodes: int
    # `None` where no episode ended.
    mean_return: float | None
    mean_length: float | None
    reward_per_step: float
    # What the learner logged last.
    scalars: dict[str, float]


def merged(points: Sequence[Point], start: int) -> Point:
    """One point in place of several, the first of which began after `start` steps."""
    last = points[-1]
    episodes = sum(point.episodes for point in points)
    starts = [start, *(point.steps for point in points[:-1])]
    rewards = sum(
        (point.steps - began) * point.reward_per_step
        for point, began in zip(points, starts, strict=True)
    )
    returns = sum(point.episodes * (point.mean_return or 0) for point in points)
    lengths = sum(point.episodes * (point.mean_length or 0) for point in points)
    return last._replace(
        episodes=episodes,
        mean_return=returns / episodes if episodes else None,
        mean_length=lengths / episodes if episodes else None,
        reward_per_step=rewards / (last.steps - start),
    )


@dataclass
class Curve:
    """The points, and the totals of a training run, including those before it was resumed."""

    points: list[Point] = field(default_factory=list)
    steps: int = 0
    seconds: float = 0.0

    @staticmethod
    def of(points: list[Point]) -> "Curve":
        if not points:
            return Curve()
        return Curve(points, int(points[-1].steps), float(points[-1].seconds))

    @property
    def last_steps(self) -> int:
        """The number of steps at the last point."""
        return self.points[-1].steps if self.points else 0

    @property
    def next_steps(self) -> int:
        """The number of steps at which the next point is due."""
        return self.last_steps + max(_MIN_GAP, int(_GROWTH * self.last_steps))
