"""Task recommendation with gold tasks (Kang and Tay)."""

# The keywords of the Hard tier.
HARD = {"setting": "random", "categories": 30, "families": 6, "turnover": 0.003, "memory": 100}
