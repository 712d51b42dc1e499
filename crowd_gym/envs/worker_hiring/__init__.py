"""Hiring workers that learn (Pan, Larson, Bradshaw and Law, 2016)."""

# The keywords of the Hard tier.
HARD = {
    "workers": 20,
    "tasks": 300,
    "classes": 3,
    "max_training": 60,
    "feedback": "none",
    "population": "mixed",
    "turnover": 0.004,
    "presence": 0.6,
    "price_spread": 0.6,
    "hard_tasks": 0.2,
    "machines": 3,
    "peers": True,
}
