"""The paper's description of the CrowdSpring data."""

from crowd_gym.reproduction.claims import Claim, exact, near
from crowd_gym.reproduction.experiments import Experiment, Run
from crowd_gym.reproduction.papers.task_arrangement.agents import TOLERANCE
from crowd_gym.reproduction.papers.task_arrangement.runs import count_data


def _claim(statement: str, quantity: str, name: str, figure: float, number_format: str) -> Claim:
    return Claim(
        statement,
        quantity,
        lambda outcomes: exact(outcomes["counts"][name]),
        near(figure, TOLERANCE),
        figure,
        number_format,
    )


COUNTS = Experiment(
    "counts",
    "The CrowdSpring data",
    lambda setup: {"counts": Run(count_data, {"data": setup.data["crowdspring"]})},
    claims=[
        _claim("2,285 tasks are created.", "Tasks in 13 months", "created", 2285, ",.0f"),
        _claim("2,273 tasks expire.", "Tasks in 13 months", "expired", 2273, ",.0f"),
        _claim("About 1,700 workers are active.", "Workers who arrive", "workers", 1700, ",.0f"),
        _claim(
            "About 4,200 workers arrive in a month.",
            "Mean of the scored months",
            "monthly_arrivals",
            4200,
            ",.0f",
        ),
        _claim(
            "A worker sees 56.8 open tasks.",
            "Mean of the scored arrivals",
            "open_tasks",
            56.8,
            ".1f",
        ),
        _claim(
            "Nearly all gaps between arrivals are under an hour.",
            "Percentage of the gaps",
            "gaps_under_an_hour",
            0.99,
            ".1%",
        ),
        _claim("A worker returns after a day.", "Median gap in days", "median_own_gap", 1, ".2f"),
    ],
    data=["crowdspring"],
)
