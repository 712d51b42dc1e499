"""The arithmetic of `Traces`, which an agent can also run on the observations that it is given."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crowd_gym.core.arrays import Array, Bools, Floats, Observation
from crowd_gym.core.checks import Check, list_of, number
from crowd_gym.core.errors import InputError
from crowd_gym.core.layout import Field, Layout

DECAYS = (0.9, 0.98, 0.995)

_FRACTION = number(0, 1)
_DECAY = Check(
    "a number from 0 to below 1", lambda value: _FRACTION.accepts(value) and value < 1, float
)
_MAX_DECAYS = 64
# A smaller sum is set to 0 before it becomes a subnormal number, on which networks are slow.
_NEGLIGIBLE = 1e-12
# Keeps a sum that has reached its limit within the bounds, however it was rounded.
_BOUND_MARGIN = 1 + 1e-6


class EventSums:
    """Keeps decaying sums of each row's events, for a batch of envs.

    Attributes:
        decays: The factors by which the sums shrink at each step.
        layout: The layout in which each row ends in its sums.

    Raises:
        InputError: The rows have no events or already have sums, or a decay is invalid.
    """

    def __init__(self, layout: Layout, num_envs: int, decays: Sequence[float] = DECAYS) -> None:
        self.decays: tuple[float, ...] = list_of(_DECAY, _MAX_DECAYS)("decays", decays)
        events = _events_of(layout)
        traces = tuple(
            _trace_field(layout, event, index, decay)
            for index, decay in enumerate(self.decays)
            for event in events
        )
        if {field.name for field in traces} & {field.name for field in layout.row_fields}:
            raise InputError("this env already has traces: give one Traces wrapper all the decays")
        self.layout = replace(layout, row_fields=layout.row_fields + traces)

        self._inner_layout = layout
        self._event_names = [event.name for event in events]
        self._factors = np.repeat(self.decays, len(events))
        self._scales = np.array([field.scale for field in traces])
        self._sums = np.zeros((num_envs, layout.rows, len(traces)))

    @property
    def num_envs(self) -> int:
        return len(self._sums)

    def clear(self, envs: Bools | slice = slice(None)) -> None:
        self._sums[envs] = 0

    def add(self, observations: Array, envs: Bools | slice = slice(None)) -> None:
        """Advances the chosen envs by one step. `observations` has a row for every env."""
        sums = self._sums[envs] * self._factors
        sums += np.tile(self._events_in(observations[envs]), len(self.decays))
        sums *= np.abs(sums) > _NEGLIGIBLE
        self._sums[envs] = sums

    def appended_to(self, observations: Array) -> Observation:
        """Returns new observations, in which each row ends in its sums."""
        inner = self._inner_layout
        extended = np.empty((self.num_envs, self.layout.size), np.float32)
        self.layout.context(extended)[:] = inner.context(observations)
        table = self.layout.table(extended)
        table[..., : len(inner.row_fields)] = inner.table(observations)
        table[..., len(inner.row_fields) :] = self._sums / self._scales
        return extended

    def _events_in(self, observations: Array) -> Floats:
        columns = [self._inner_layout.read(observations, name) for name in self._event_names]
        return np.stack(columns, axis=-1)


def _events_of(layout: Layout) -> list[Field]:
    """The row fields to sum. A sum of a categorical field's codes would mean nothing."""
    events = [field for field in layout.row_fields if field.event and not field.categories]
    if not events:
        raise InputError(
            "traces are sums of events, and this env's rows show none: use a Memory variant, or "
            'the env argument observation="events"'
        )
    return events


def _trace_field(layout: Layout, event: Field, index: int, decay: float) -> Field:
    # This scale gives sums of independent events about the same deviation at every decay.
    scale = 2 / math.sqrt(1 - decay)
    space = layout.space()
    least = min(layout.read(space.low, event.name)[0], 0.0)
    greatest = max(layout.read(space.high, event.name)[0], 0.0)
    stored_limit = _BOUND_MARGIN / (1 - decay) / scale
    return Field(
        f"{event.name}_trace_{index}",
        f"The sum of `{event.name}` in this episode, multiplied by {decay} at each step.",
        scale,
        low=float(least * stored_limit),
        high=float(greatest * stored_limit),
    )
