"""Parses the moves that a person types."""

import re
from typing import TypeAlias

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array
from crowd_gym.core.errors import InputError
from crowd_gym.play.game import ranking

# An action's number, or a ranking of the rows.
Move: TypeAlias = int | Array

_MOVE = re.compile(r"([a-z]*)[\s_]*([0-9]{1,9})(?:\s*[x*]\s*([1-9][0-9]{0,5}))?")


def how_to_move(spec: ProblemSpec) -> str:
    if spec.action_space.shape:
        return "Type rows in the order to show them, as in `2 0 5`. The rest follow, newest first."
    verbs = _verbs(spec)
    if len(verbs) == 1:
        return f"Type a row's number to {verbs[0]} it. `1 x5` does that five times."
    moves = " or ".join(f"`{verb} 1`" for verb in verbs)
    return f"Type a move such as {moves}. Its first letter is enough, and `x5` after it repeats it."


def read_moves(text: str, spec: ProblemSpec, mask: Array) -> list[Move]:
    """Returns the actions that the text asks for. Only the first is checked against the mask."""
    if spec.action_space.shape:
        return [_ranking(text, mask)]

    move = _MOVE.fullmatch(text)
    if move is None:
        raise InputError(how_to_move(spec))
    verbs = [verb for verb in _verbs(spec) if verb.startswith(move[1])]
    if len(verbs) != 1:
        raise InputError(how_to_move(spec))
    verb = verbs[0]
    number = int(move[2])
    repeats = int(move[3] or 1)

    if verb in spec.layout.row_actions:
        action = spec.layout.action(number, verb)
    else:
        action = spec.layout.action(None, f"{verb}_{number}")
    if not mask[action]:
        raise InputError(f"you cannot {verb} {number} now")
    return [action] * repeats


def _verbs(spec: ProblemSpec) -> list[str]:
    names = spec.layout.row_actions + spec.layout.extra_actions
    return list(dict.fromkeys(name.partition("_")[0] for name in names))


def _ranking(text: str, mask: Array) -> Array:
    words = text.replace(",", " ").split()
    allowed = [str(row) for row in mask.nonzero()[0]]
    has_repeats = len(set(words)) < len(words)
    if not words or has_repeats or not set(words).issubset(allowed):
        raise InputError(f"list some of the rows {', '.join(allowed)}, each at most once")
    return ranking(list(map(int, words)), len(mask))
