"""What the five rules share: reading fields from a batch, and choosing a legal row."""

from typing import Generic, TypeVar

import numpy as np

from crowd_agents.presets import choose_preset
from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Array, Floats, Info, Observation

ConstantsT = TypeVar("ConstantsT")

# The least divisor, for quantities such as a price that an env's arguments or data may set to 0.
EPSILON = 1e-9


class Fields:
    """A batch of observations, read by field name in natural units.

    A row field has the shape `(batch, rows)` and a context field `(batch, 1)`, so they broadcast.
    """

    def __init__(self, spec: ProblemSpec, observations: Array) -> None:
        self._layout = spec.layout
        self._observations = observations

    def __contains__(self, name: str) -> bool:
        fields = self._layout.context_fields + self._layout.row_fields
        return any(field.name == name for field in fields)

    def __getitem__(self, name: str) -> Floats:
        return self._layout.read(self._observations, name).reshape(len(self._observations), -1)

    def get(self, name: str, default: float) -> Floats:
        """Reads a row field, which is `default` in every row if its mechanism is off."""
        if name in self:
            return self[name]
        return np.full((len(self._observations), self._layout.rows), default, np.float64)


class Heuristic(BaseAgent, Generic[ConstantsT]):
    """A deterministic function of the spec, one observation and its mask.

    Args:
        spec: The problem's public description.
        seed: Has no effect, as ties go to the first row.

    Attributes:
        constants: The rule's named constants for this variant. While tuning, each is an array of
            shape `(batch, 1)`, so that every env of a batch plays its own candidate.
    """

    independent_episodes = True
    # A smaller batch saves less time than it takes to compile the vector env.
    _min_batch_size = 3

    def __init__(self, spec: ProblemSpec, seed: int | None = None) -> None:
        super().__init__(spec, seed)
        self._known = spec.known
        self._mechanisms = spec.mechanisms
        self._preset = choose_preset(spec)
        self.constants = self._tuned_constants()

    def act(self, observation: Observation, info: Info) -> int | Array:
        action = self.act_batch(observation[None], info["action_mask"][None])[0]
        return action if action.ndim else int(action)

    def act_batch(self, observations: Array, masks: Array) -> Array:
        """Chooses an action for each env of a vector env.

        Args:
            observations: An array of shape `(batch, observation size)`.
            masks: The vector env's `info["action_mask"]`.

        Returns:
            The actions, for the vector env's `step`.
        """
        return self._rule(Fields(self._spec, observations), masks > 0)

    def _tuned_constants(self) -> ConstantsT:
        raise NotImplementedError

    def _rule(self, fields: Fields, legal: Array) -> Array:
        raise NotImplementedError


def best_row(values: Array, legal: Array) -> Array:
    """Returns each env's legal row with the highest value."""
    rows: Array = np.where(legal, values, -np.inf).argmax(axis=1)
    return rows


def at_row(values: Array, rows: Array) -> Array:
    """Returns each env's value in its own row, with the shape `(batch, 1)`."""
    selected: Array = values[np.arange(len(rows)), rows, None]
    return selected
