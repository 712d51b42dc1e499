"""The games in progress. Each has its own URL, so browser tabs and students are independent."""

import secrets
from collections import OrderedDict
from dataclasses import dataclass, field

import numpy as np

from crowd_gym.play.game import HumanEpisode

MAX_GAMES = 200
MAX_BYTES = 2**30


@dataclass
class Session:
    game: HumanEpisode
    # The cookie of the browser that started the game.
    browser: str
    # The rows of the ranking that the person is building.
    picked: list[int] = field(default_factory=list)

    @property
    def is_unfinished(self) -> bool:
        """Whether a person has begun the game, and can continue it."""
        game = self.game
        return game.agent is None and game.wording.moves > 0 and not game.is_over


class SessionStore:
    """Holds the sessions, and drops the least recently used when either limit is exceeded."""

    def __init__(self) -> None:
        self._sessions: OrderedDict[str, tuple[Session, int]] = OrderedDict()

    def open(self, game: HumanEpisode, browser: str) -> str:
        key = secrets.token_urlsafe(12)
        self._sessions[key] = Session(game, browser), _bytes_in(game.env._simulator.state)
        while len(self._sessions) > 1 and self._is_over_limit():
            self._sessions.popitem(last=False)
        return key

    def find(self, key: str) -> Session | None:
        if key not in self._sessions:
            return None
        self._sessions.move_to_end(key)
        return self._sessions[key][0]

    def started_by(self, browser: str | None) -> dict[str, Session]:
        """Returns one browser's sessions by their keys, with the most recently used first."""
        return {
            key: session
            for key, (session, _) in reversed(self._sessions.items())
            if session.browser == browser
        }

    def _is_over_limit(self) -> bool:
        total_bytes = sum(size for _, size in self._sessions.values())
        return len(self._sessions) > MAX_GAMES or total_bytes > MAX_BYTES


def _bytes_in(state: object) -> int:
    if isinstance(state, tuple):
        return sum(map(_bytes_in, state))
    return state.nbytes if isinstance(state, np.ndarray) else 0
