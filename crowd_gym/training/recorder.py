"""Builds a training run's learning curve, and calls listeners between steps."""

import math
import os
import sys
import threading
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import TYPE_CHECKING, Never

from crowd_gym.core.checks import invalid_value
from crowd_gym.core.curve import Curve, Point

if TYPE_CHECKING:
    from tqdm import tqdm

_TICK_SECONDS = 0.2


class Recorder:
    """Appends to `curve`.

    Attributes:
        on_point: Each is called with every new point.
        on_tick: Each is called at the first step, and then at a step every `tick_seconds`.
    """

    def __init__(self, curve: Curve, tick_seconds: float = _TICK_SECONDS) -> None:
        self.curve = curve
        self.on_point: list[Callable[[Point], None]] = []
        self.on_tick: list[Callable[[], None]] = []
        self._tick_seconds = min(tick_seconds, _TICK_SECONDS)
        self._origin = perf_counter() - curve.seconds
        self._next_steps: float = curve.next_steps
        self._next_tick = 0.0
        self._process = os.getpid()
        self._busy = threading.Lock()
        self._bar: tqdm[Never] | None = None
        self._clear()

    def _clear(self) -> None:
        self._episodes = 0
        self._returns = 0.0
        self._lengths = 0
        self._rewards = 0.0
        self._scalars: dict[str, float] = {}

    def add_episodes(self, count: int, returns: float, lengths: int) -> None:
        self._episodes += count
        self._returns += returns
        self._lengths += lengths

    def add_steps(self, count: int, rewards: float) -> None:
        self.curve.steps += count
        self._rewards += rewards
        if self.curve.steps >= self._next_steps or perf_counter() >= self._next_tick:
            self._notify()

    def log(self, scalars: Mapping[str, float]) -> None:
        try:
            self._scalars.update({str(name): float(value) for name, value in scalars.items()})
        except (AttributeError, TypeError, ValueError, RuntimeError):
            raise invalid_value("scalars", scalars, "a mapping from names to numbers") from None

    def _notify(self) -> None:
        # A forked worker must not write our files, and a `save` may itself step an env.
        if os.getpid() != self._process or not self._busy.acquire(blocking=False):
            return
        try:
            if self.curve.steps >= self._next_steps:
                self._add_point()
            if perf_counter() >= self._next_tick:
                self.curve.seconds = perf_counter() - self._origin
                for listener in self.on_tick:
                    listener()
                self._next_tick = perf_counter() + self._tick_seconds
        finally:
            self._busy.release()

    def pending(self) -> list[Point]:
        """The point that would end the curve now, if there were steps since the last."""
        curve = self.curve
        ended = self._episodes
        if curve.steps == curve.last_steps:
            return []
        point = Point(
            steps=curve.steps,
            seconds=perf_counter() - self._origin,
            episodes=ended,
            mean_return=self._returns / ended if ended else None,
            mean_length=self._lengths / ended if ended else None,
            reward_per_step=self._rewards / (curve.steps - curve.last_steps),
            scalars=dict(self._scalars),
        )
        return [point]

    def _add_point(self) -> None:
        for point in self.pending():
            self.curve.points.append(point)
            self._next_steps = self.curve.next_steps
            self._clear()
            for listener in self.on_point:
                listener(point)

    def show_progress(self, name: str, total: int | None) -> None:
        """Shows a progress bar, if the output is a terminal."""
        if not (sys.stderr and sys.stderr.isatty()):
            return
        from tqdm import tqdm

        done = self.curve.steps
        bar = tqdm(desc=name, total=total, initial=done, unit="step", unit_scale=True, leave=False)

        def show_steps() -> None:
            bar.update(self.curve.steps - bar.n)

        def show_return(point: Point) -> None:
            if point.mean_return is not None:
                bar.set_postfix_str(f"return {point.mean_return:.4g}", refresh=False)

        self._bar = bar
        self.on_tick.append(show_steps)
        self.on_point.append(show_return)

    def expect(self, steps: int) -> None:
        """Tells the progress bar how many steps are still to come."""
        if self._bar is not None:
            self._bar.total = self.curve.steps + steps

    def close(self) -> None:
        """Ends the curve. An env that is stepped later adds nothing to it."""
        try:
            points = self.curve.points
            if points and self.curve.steps == self.curve.last_steps:
                points[-1].scalars.update(self._scalars)
            self._add_point()
        finally:
            self.curve.seconds = perf_counter() - self._origin
            self.curve = Curve()
            self.on_point = []
            self.on_tick = []
            self._next_steps = math.inf
            self._next_tick = math.inf
            if self._bar is not None:
                self._bar.close()
