"""Task allocation in the Agile Manager game (Cui, Zhao, Liu, Yu and Miao, 2017)."""

# The keywords of the Hard tier.
HARD = {
    "level": "random",
    "rounds": 20,
    "workers": 12,
    "tasks_per_round": 24,
    "quality_spread": 3.0,
    "turnover": 0.25,
    "fatigue": 2.0,
}
