"""Names for the parts of a flat observation, and for the actions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.errors import InputError


@dataclass(frozen=True)
class Field:
    """One number of the context, or one column of the table.

    Attributes:
        name: Unique within a layout.
        description: What the number means, in its natural unit.
        scale: The natural value that is stored as 1.
        log: Whether `log1p(value) / log1p(scale)` is stored, not `value / scale`.
        half: If not 0, `value / (|value| + half)` is stored, which suits a value with no bound.
        categories: For a categorical field, the number of codes; otherwise 0.
        low: The least stored value.
        high: The greatest stored value.
        event: Whether it shows what happened in the last step. It is 0 when nothing did.
    """

    name: str
    description: str
    scale: float = 1.0
    log: bool = False
    categories: int = 0
    low: float = 0.0
    high: float = 1.0
    half: float = 0.0
    event: bool = False


@dataclass(frozen=True)
class Layout:
    """An observation is the context fields, then `rows` rows of the row fields.

    Action `row * len(row_actions) + k` does `row_actions[k]` to a row, and `extra_actions` follow.
    Every method takes one observation, or a batch with any leading axes.

    Attributes:
        context_fields: The fields that are the same for all candidates, such as the task at hand.
        row_fields: The fields of each candidate.
        rows: The number of candidates.
        row_actions: The names of what can be done to a row.
        extra_actions: The names of the actions that belong to no row.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("crowd_gym:crowd/BudgetedAssignment-v0", arrivals=300)
        >>> observation, info = env.reset(seed=0)
        >>> env.unwrapped.layout.read(observation, "budget_left").round().tolist()
        [100.0, 100.0, 100.0]
    """

    context_fields: tuple[Field, ...]
    row_fields: tuple[Field, ...]
    rows: int
    row_actions: tuple[str, ...]
    extra_actions: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """The length of one observation."""
        return len(self.context_fields) + self.rows * len(self.row_fields)

    @property
    def num_actions(self) -> int:
        """The length of the action mask."""
        return self.rows * len(self.row_actions) + len(self.extra_actions)

    def space(self) -> "Box[Any]":
        """A new observation space with each field's bounds."""
        fields = self.context_fields + self.row_fields * self.rows
        low, high = np.array([(field.low, field.high) for field in fields], np.float32).T
        return Box(low, high, dtype=np.float32)

    def context(self, observation: Array) -> Array:
        """Selects the context fields.

        Args:
            observation: One observation or a batch.

        Returns:
            A view of shape `(..., context fields)`.
        """
        return observation[..., : len(self.context_fields)]

    def table(self, observation: Array) -> Array:
        """Selects the rows.

        Args:
            observation: One observation or a batch.

        Returns:
            A view of shape `(..., rows, row fields)`.
        """
        shape = (*observation.shape[:-1], self.rows, len(self.row_fields))
        return observation[..., len(self.context_fields) :].reshape(shape)

    def view(self, observation: Array, name: str) -> Array:
        """Selects one field, scaled as it is stored.

        Args:
            observation: One observation or a batch.
            name: The field's name.

        Returns:
            A view of shape `(...)` for a context field, or `(..., rows)` for a row field.

        Raises:
            InputError: No field has this name.
        """
        return observation[..., self._find(name)[1]]

    def read(self, observation: Array, name: str) -> Floats:
        """Reads one field in its natural unit.

        Args:
            observation: One observation or a batch.
            name: The field's name.

        Returns:
            A `float64` copy, shaped as by `view`. Round it where you need a whole number.

        Raises:
            InputError: No field has this name.
        """
        field, place = self._find(name)
        stored: Floats = observation[..., place].astype(np.float64)
        if field.half:
            return np.asarray(field.half * stored / np.maximum(1 - np.abs(stored), 1e-9))
        return np.expm1(stored * np.log1p(field.scale)) if field.log else stored * field.scale

    def write(self, observation: Array, name: str, values: Array | float) -> None:
        """Sets one field in place. It is the inverse of `read`, for agents that simulate states.

        Args:
            observation: One observation or a batch.
            name: The field's name.
            values: The new values, in the field's natural unit.

        Raises:
            InputError: No field has this name.
        """
        field, place = self._find(name)
        if field.half:
            observation[..., place] = values / (np.abs(values) + field.half)
        elif field.log:
            observation[..., place] = np.log1p(values) / np.log1p(field.scale)
        else:
            observation[..., place] = values / field.scale

    def action(self, row: int | None, name: str | None = None) -> int:
        """Encodes an action.

        Args:
            row: The row to act on, or `None` for one of `extra_actions`.
            name: The action's name. The default is the first.

        Returns:
            The action's index in the action space.

        Raises:
            InputError: The row or the name does not exist.
        """
        names = self.extra_actions if row is None else self.row_actions
        if name is None and names:
            name = names[0]
        if name not in names:
            raise InputError(f"no action named {name!r}; there are: {', '.join(names)}")
        if row is not None and not 0 <= row < self.rows:
            raise InputError(f"no row {row}; rows run from 0 to {self.rows - 1}")
        rows_before = self.rows if row is None else int(row)
        return rows_before * len(self.row_actions) + names.index(name)

    def actions(self, rows: Array, name: str) -> Array:
        """Encodes the same action for many rows.

        Args:
            rows: An array of rows, which are not checked.
            name: One of `row_actions`.

        Returns:
            An array of action indices.

        Raises:
            InputError: The name does not exist.
        """
        indices: Array = rows * len(self.row_actions) + self.action(0, name)
        return indices

    def decode(self, action: int) -> tuple[int | None, str]:
        """Decodes an action. It is the inverse of `action`.

        Args:
            action: An index in the action space.

        Returns:
            The row, or `None` for an extra action, and the action's name.

        Raises:
            InputError: The index is out of range.
        """
        if not 0 <= action < self.num_actions:
            raise InputError(f"no action {action}; actions run from 0 to {self.num_actions - 1}")
        row, kind = divmod(int(action), len(self.row_actions))
        if row < self.rows:
            return row, self.row_actions[kind]
        return None, self.extra_actions[action - self.rows * len(self.row_actions)]

    def _find(self, name: str) -> tuple[Field, int | slice]:
        try:
            return self._places[name]
        except KeyError:
            names = ", ".join(self._places)
            message = f"no field named {name!r}; there are: {names}"
            if any(field.event for field in self.row_fields):
                message += '. Summaries of the past need observation="summaries"'
            raise InputError(message) from None

    @cached_property
    def _places(self) -> dict[str, tuple[Field, int | slice]]:
        start = len(self.context_fields)
        width = len(self.row_fields)
        places: dict[str, tuple[Field, int | slice]] = {
            field.name: (field, index) for index, field in enumerate(self.context_fields)
        }
        for index, field in enumerate(self.row_fields):
            places[field.name] = (field, slice(start + index, None, width))
        return places
