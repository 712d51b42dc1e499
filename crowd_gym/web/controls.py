"""The buttons of a game, from its layout and mask, and what pressing one does."""

from typing import NamedTuple

from crowd_gym.play.board import Board
from crowd_gym.play.game import HumanEpisode, ranked_rows, ranking
from crowd_gym.web.sessions import Session

_SHOW_LIST = "list"
_NEXT = "next"
_FINISH = "finish"
# A request blocks all others, so skipping to the end of a long game takes several requests.
_MAX_MOVES_PER_REQUEST = 2000


class Button(NamedTuple):
    move: str
    label: str
    enabled: bool = True
    # Whether the row is in the person's ranking, or this is the watched agent's next move.
    marked: bool = False


class Controls(NamedTuple):
    rows: list[list[Button]]
    extras: list[Button]
    watching: list[Button]

    def allows(self, move: str) -> bool:
        groups = *self.rows, self.extras, self.watching
        return any(each.enabled and each.move == move for group in groups for each in group)


def controls(session: Session, board: Board) -> Controls:
    game = session.game
    is_person = game.agent is None
    watching = [] if is_person else [Button(_NEXT, "Next move"), Button(_FINISH, "Skip to the end")]

    if game.is_ranked:
        rows = [[button] for button in _ranking_buttons(session, board)]
        show = Button(_SHOW_LIST, "Show the list, filled up with the newest")
        extras = [show] if is_person else []
    else:
        layout = game.spec.layout
        rows = [[_button(game, row, verb) for verb in layout.row_actions] for row in board.rows]
        extras = [_button(game, None, verb) for verb in layout.extra_actions]
    return Controls(rows, extras, watching)


def _ranking_buttons(session: Session, board: Board) -> list[Button]:
    """One button for each row, which adds it to the ranking or shows its place there."""
    game = session.game
    is_person = game.agent is None
    size = game.spec.known.get("list_size", game.spec.layout.rows)
    if is_person:
        picked = session.picked
    else:
        picked = ranked_rows(game.planned, game.view.info["action_mask"])[:size]
    places = {row: place for place, row in enumerate(picked, 1)}
    can_add = is_person and len(picked) < size

    buttons = []
    for row in board.rows:
        if row in places:
            buttons.append(Button(str(row), f"No. {places[row]}", enabled=is_person, marked=True))
        else:
            buttons.append(Button(str(row), "Add", enabled=can_add and bool(game.mask[row])))
    return buttons


def _button(game: HumanEpisode, row: int | None, verb: str) -> Button:
    action = game.spec.layout.action(row, verb)
    label = game.wording.label(verb, game.view)
    if game.agent is None:
        return Button(str(action), label, enabled=bool(game.mask[action]))
    return Button(str(action), label, enabled=False, marked=action == game.planned)


def press(session: Session, move: str) -> None:
    """Makes a move. The caller must first check it with `Controls.allows`."""
    game = session.game
    if game.agent:
        for _ in range(1 if move == _NEXT else _MAX_MOVES_PER_REQUEST):
            game.play(game.planned)
            if game.is_over:
                break
    elif not game.is_ranked:
        game.play(int(move))
    elif move == _SHOW_LIST:
        game.play(ranking(session.picked, game.spec.layout.rows))
        session.picked.clear()
    elif int(move) in session.picked:
        session.picked.remove(int(move))
    else:
        session.picked.append(int(move))
