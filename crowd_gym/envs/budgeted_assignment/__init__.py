"""Online task assignment under budgets (Ho and Vaughan, 2012)."""

# The keywords of the Hard tier.
HARD = {
    "scenario": "random",
    "arrivals": 1000,
    "budget_ratio": 4.0,
    "worth_ratio": 4.0,
    "drift": 0.4,
    "checked": 0.4,
}
