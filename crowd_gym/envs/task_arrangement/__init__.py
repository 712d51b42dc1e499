"""Task arrangement for workers and requesters (Shan, Mamoulis, Cheng, Li, Li and Qian, 2020)."""

# The keywords of the Hard tier.
HARD = {
    "population": 100,
    "density": 0.4,
    "task_density": 0.35,
    "max_tasks": 32,
    "days": 20,
    "award_spread": 0.7,
    "reluctance": 12,
    "work_days": 2,
    "habit": 0.2,
    "prizes": True,
}
