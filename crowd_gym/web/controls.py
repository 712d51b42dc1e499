"""The buttons of a game, from its layout and mask, and what pressing one does."""

from typing import NamedTuple

from crowd_gym.play.board import Board
from crowd_gym.play.game import ranked_rows, ranking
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
    layout = session.game.spec.layout
    rows = board.rows
    is_person = game.agent is None
    mask = game.mask
    legal = game.view.info["action_mask"]
    watching = [] if is_person else [Button(_NEXT, "Next move"), Button(_FINISH, "Skip to the end")]
    if game.is_ranked:
        size = game.spec.known.get("list_size", layout.rows)
        picked = session.picked if is_person else ranked_rows(game.planned, legal)[:size]
        places = {row: place for place, row in enumerate(picked, 1)}
        buttons = [
            Button(str(row), f"No. {places[row]}", is_person, True)
            if row in places
            else Button(str(row), "Add", is_person and len(picked) < size and bool(mask[row]))
            for row in rows
        ]
        show = Button(_SHOW_LIST, "Show the list, filled up with the newest")
        return Controls([[each] for each in buttons], [show] * is_person, watching)

    def button(row: int | None, verb: str) -> Button:
        action = layout.action(row, verb)
        label = game.wording.label(verb, game.view)
        enabled = is_person and bool(mask[action])
        return Button(str(action), label, enabled, not is_person and action == game.planned)

    by_row = [[button(row, verb) for verb in layout.row_actions] for row in rows]
    return Controls(by_row, [button(None, verb) for verb in layout.extra_actions], watching)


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
