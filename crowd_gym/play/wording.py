"""The base class for a problem's game text, table columns and short instance."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Floats, Info, Ints, Observation
from crowd_gym.core.config import BaseConfig
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import ReadOnlyArguments
from crowd_gym.play.board import Board
from crowd_gym.play.formatting import PEOPLE, SUBJECTS, nth_name, number_column


class View(NamedTuple):
    """What an agent observes at one step. A wording gets only this, and never the env."""

    layout: Layout
    observation: Observation
    info: Info

    def has(self, name: str) -> bool:
        fields = self.layout.context_fields + self.layout.row_fields
        return any(field.name == name for field in fields)

    def column(self, name: str) -> Floats:
        return self.layout.read(self.observation, name)

    def counts(self, name: str) -> Ints:
        return np.rint(self.column(name)).astype(np.int64)

    def number(self, name: str) -> float:
        return float(self.column(name))

    def count(self, name: str) -> int:
        return round(self.number(name))


class Move(NamedTuple):
    before: View
    # The action's row, if it has one, and its name in the layout. For a ranking, the top row.
    row: int | None
    verb: str
    reward: float
    after: View
    is_last: bool


class Wording:
    """Describes one game to the player, and may keep state between moves.

    The base class uses only the layout's names, so it works for any problem.
    """

    title: ClassVar[str] = ""
    summary: ClassVar[str] = ""
    # What the menu calls each objective of a problem that has several, by `Variant.base_name`.
    variant_labels: ClassVar[Mapping[str, str]] = {}
    # What each word on the menu's buttons means: "Hard", and the values of `variant_labels`.
    variant_notes: ClassVar[Mapping[str, str]] = {}
    # The arguments for a short game, the Hard variant's changes, and those for use with `data`.
    short: ClassVar[ReadOnlyArguments] = {}
    short_hard: ClassVar[ReadOnlyArguments] = {}
    short_with_data: ClassVar[ReadOnlyArguments] = {}
    # A few words on how each agent plays.
    agents: ClassVar[Mapping[str, str]] = {}

    def __init__(self, spec: ProblemSpec, config: BaseConfig, data_names: Sequence[str]) -> None:
        """`data_names` are the rows' names in the user's data, if it has any."""
        self.layout = spec.layout
        self.known = spec.known
        self.mechanisms = spec.mechanisms
        self.config = config
        self.data_names = data_names
        self.moves = 0
        self._arrivals: dict[int, str] = {}

    @classmethod
    def arguments_for_data(cls, config: BaseConfig) -> ReadOnlyArguments:
        """Returns further arguments for a short game, which depend on the contents of the data."""
        return {}

    def subjects(self) -> list[str]:
        """Names for rows that are kinds of task."""
        own = [f"Subject {name}" if name.isdigit() else name for name in self.data_names]
        return own or [nth_name(SUBJECTS, row) for row in range(self.layout.rows)]

    def max_moves(self) -> int | None:
        """The limit on scored moves, for an episode that no argument can make short."""
        return None

    def goal(self) -> str:
        return "Earn as many points as possible."

    def rules(self) -> list[str]:
        fields = self.layout.context_fields + self.layout.row_fields
        return [f"{field.name}: {field.description}" for field in fields]

    def has_delayed_reward(self) -> bool:
        """Whether some points are held back until the last move."""
        return False

    def label(self, verb: str, view: View) -> str:
        """What an action's button says."""
        return verb.replace("_", " ").capitalize()

    def board(self, view: View) -> Board:
        context = [field.name for field in self.layout.context_fields]
        return Board(
            f"Move {self.moves + 1}",
            0.0,
            "What is the next move?",
            {name: f"{view.number(name):.3g}" for name in context},
            "Row",
            self.row_names(view),
            [
                number_column(field.name, view.column(field.name))
                for field in self.layout.row_fields
            ],
        )

    def useless_actions(self, view: View) -> list[int]:
        """Actions that the env allows but that cannot earn anything, so a person is spared them."""
        return []

    def row_names(self, view: View) -> Sequence[str]:
        """The rows' names, as on the board."""
        return self.data_names or [f"Row {row}" for row in range(self.layout.rows)]

    def worker_name(self, view: View) -> str:
        """The name of the worker who is waiting, in a problem where workers arrive."""
        return self._arrivals.setdefault(view.info["worker"], nth_name(PEOPLE, len(self._arrivals)))

    def describe_move(self, move: Move) -> str:
        """Describes a move's outcome. It is called once for each move, in order."""
        return self.label(move.verb, move.before) + ("." if move.row is None else f" {move.row}.")
