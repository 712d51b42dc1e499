"""The arrays of an episode."""

from typing import Any, NamedTuple

from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.simulator import Common


class Mechanisms(NamedTuple):
    """The state that the mechanisms beyond the paper add. An env that shows events has it too."""

    families: int
    turnover: float
    memory: int
    shows_events: bool
    row_size: int
    # Whether `p` and `q` are fixed, so that the next worker has the same values in another order.
    reshuffles: bool
    # The source, from which a step may have to draw.
    given_p: Floats
    given_q: Floats
    topic: Ints  # (env, row)
    earlier_gold: Ints  # (env, row): accepted by earlier workers
    recent: Floats  # (env, row, count)
    # The times at which the present worker came and leaves.
    arrived_at: Ints
    leaves_at: Ints
    departures: Ints
    best_before: Floats  # `max(p * q)`, summed over the steps of earlier workers


class State(NamedTuple):
    common: Common
    steps: int
    beta: float
    dense: bool
    p: Floats  # (env, row)
    q: Floats  # (env, row)
    counts: Ints  # (env, row, count)
    time: Ints
    earned: Floats
    # A `Mechanisms`, or else `None`, which adds no arrays for a call to unpack.
    mechanisms: Any
