"""The logarithm under which observations show counts."""

import math

import numpy as np

from crowd_gym.core.jit import rule

_SMALL = 4096
_LOGS = np.array([math.log(1.0 + count) for count in range(_SMALL)])


@rule
def log_count(count: float) -> float:
    """Exactly `log(1 + count)`. Most counts are small and whole, and a look-up is quicker."""
    if 0 <= count < _SMALL and count == int(count):
        return float(_LOGS[np.uint64(count)])
    return math.log(1.0 + count)
