"""Parses the moves that a person types."""

import re
from typing import Any

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array
from crowd_gym.core.errors import InputError
from crowd_gym.play.game import ranking

_MOVE = re.compile(r"([a-z]*)[\s_]*([0-9]{1,9})(?:\s*[x*]\s*([1-9][0-9]{0,5}))?")


def how_to_move(spec: ProblemSpec) -> str:
    if spec.action_space.shape:
        return "Type rows in the order to show them, as in `2 0 5`. The rest follow, newest first."
    if len(verbs := _verbs(spec)) == 1:
        return f"Type a row's number to {verbs[0]} it. `1 x5` does that five times."
    moves = " or ".join(f"`{verb} 1`" for verb in verbs)
    return f"Type a move such as {moves}. Its first letter is enough, and `x5` after it repeats it."


def read_moves(text: str, spec: ProblemSpec, mask: Array) -> list[Any]:
    """Returns the actions that the text asks for. Only the first is checked against the mask."""
    if spec.action_space.shape:
        return [_ranking(text, mask)]
    layout = spec.layout
    move = _MOVE.fullmatch(text)
    verbs = [verb for verb in _verbs(spec) if move and verb.startswith(move[1])]
    if move is None or len(verbs) != 1:
        raise InputError(how_to_move(spec))
    verb = verbs[0]
    number = int(move[2])
    action = (
        layout.action(number, verb)
        if verb in layout.row_actions
        else layout.action(None, f"{verb}_{number}")
    )
    if not mask[action]:
        raise InputError(f"you cannot {verb} {number} now")
    return [action] * int(move[3] or 1)


def _verbs(spec: ProblemSpec) -> list[str]:
    names = spec.layout.row_actions + spec.layout.extra_actions
    return list(dict.fromkeys(name.partition("_")[0] for name in names))


def _ranking(text: str, mask: Array) -> Array:
    words = text.replace(",", " ").split()
    allowed = [str(row) for row in mask.nonzero()[0]]
    if not words or not set(words) <= set(allowed) or len(set(words)) < len(words):
        raise InputError(f"list some of the rows {', '.join(allowed)}, each at most once")
    return ranking(list(map(int, words)), len(mask))
