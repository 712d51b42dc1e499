"""The arrays of an assignment market."""

from typing import NamedTuple

from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.simulator import Common

# The columns of `State.record`. They share one array, so that a step misses the cache only once.
# COUNT and TOTAL cover checked work. UNCHECKED exists only when there is a `Market`.
SKILL, COUNT, TOTAL, UNCHECKED = range(4)
UNSEEN = -1.0
# The lines of `Market.seasons`: each row's season, and the arrival before which each season ends.
SEASON_OF_ROW, SEASON_ENDS = range(2)


class Market(NamedTuple):
    """The state that the mechanisms beyond the paper add."""

    checked: float
    dense: bool
    # The length of an observed row, and the places of its optional fields, or else 0.
    row_size: int
    worth_at: int
    checked_at: int
    worth: Floats  # (env, row)
    unchecked: Ints  # (env, row): tasks whose benefit was not seen
    owed: Floats  # The reward for unchecked work, withheld until the last step.
    seen: Floats  # The last step's benefit, or UNSEEN.
    seasons: Ints  # (env, line, row or season): kept so that the future can be drawn again


class State(NamedTuple):
    common: Common
    arrivals: int
    largest_budget: int
    sequence: Array  # (env, arrival): who comes when
    record: Array  # (env, worker, row, SKILL and the rest)
    budget: Ints  # (env, row), at the start
    spent: Ints  # (env, row)
    benefit: Floats  # (env, row), summed over all checked work
    time: Ints
    worker: Ints
    utility: Floats
    # A rule that is handed `None` is compiled without its branches for a market.
    market: Market | None
