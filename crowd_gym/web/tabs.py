"""The games in progress. Each has its own address, so tabs and students stay apart."""

import secrets
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crowd_gym.play.game import Game

MOST_GAMES, MOST_BYTES = 200, 2**30


@dataclass
class Tab:
    game: Game
    # The rows of a list that the person is putting together.
    picked: list[int] = field(default_factory=list)


class Tabs:
    """Past either limit, the games that have lain untouched for longest are dropped."""

    def __init__(self) -> None:
        self._tabs: OrderedDict[str, tuple[Tab, int]] = OrderedDict()

    def open(self, game: Game) -> str:
        key = secrets.token_urlsafe(12)
        self._tabs[key] = Tab(game), _bytes_in(game.env._simulator.state)
        while len(self._tabs) > 1 and (len(self._tabs) > MOST_GAMES or self._bytes() > MOST_BYTES):
            self._tabs.popitem(last=False)
        return key

    def find(self, key: str) -> Tab | None:
        if key not in self._tabs:
            return None
        self._tabs.move_to_end(key)
        return self._tabs[key][0]

    def _bytes(self) -> int:
        return sum(size for _, size in self._tabs.values())


def _bytes_in(state: Any) -> int:
    if isinstance(state, tuple):
        return sum(map(_bytes_in, state))
    return state.nbytes if isinstance(state, np.ndarray) else 0
