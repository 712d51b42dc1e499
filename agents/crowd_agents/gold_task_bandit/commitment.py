"""The value of committing to a category, and whether its next task should be gold."""

import math

from crowd_gym.core.jit import rule

# The fields that a record holds, in its order.
COUNTS = ("recommended", "accepted", "gold_accepted", "gold_correct")
# A Beta posterior as (successes, trials), including the prior's pseudo-counts.
Beta = tuple[float, float]


@rule
def commitment_value(
    for_p: Beta, for_q: Beta, g: float, m: float, beta: float, optimism: float
) -> tuple[float, float, float]:
    """Returns the value over `m` steps, a gold task's future gain and a real task's reward."""
    p = for_p[0] / for_p[1]
    q = for_q[0] / for_q[1]
    p_square = p * (for_p[0] + 1) / (for_p[1] + 1)
    q_square = q * (for_q[0] + 1) / (for_q[1] + 1)
    a = beta * q * (p - p_square)
    u = p * q + optimism * math.sqrt(max(p_square * q_square - (p * q) ** 2, 0.0))
    target = max(g, math.sqrt(a * (q * m + g) / u))
    value = max(0.0, m - (target - g) / q) * max(0.0, u - a / target)
    return value, (m - 1) * q * a / (g * (g + 1)), max(0.0, p * q - a / g)
