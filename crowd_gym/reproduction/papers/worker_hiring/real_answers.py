"""The paper's sleep spindle study, on the public `dot_patterns` in place of its own data."""

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Claim, Outcomes, above, near, paired_ratio
from crowd_gym.reproduction.experiments import Experiment, Run, Setup
from crowd_gym.reproduction.papers.worker_hiring.episodes import (
    MEASURES,
    TOLERANCE,
    measure_cells,
    play,
    saving,
    total_cost,
)

# The sizes and the planner of the paper's Table 3.
_SIZES = {"workers": 15, "tasks": 81}
_DYNAMIC = "mc-voi(beta=7)"


def _runs(setup: Setup) -> dict[str, Run]:
    episodes = 5 if setup.quick else 30
    arguments = {"episodes": episodes, "data": setup.data["dot_patterns"], "classes": 3, **_SIZES}
    agents = ("random-k", "top-k", _DYNAMIC)
    return {agent: Run(play, {"agent": agent, **arguments}) for agent in agents}


def _accuracy_ratio(outcomes: Outcomes) -> Estimate:
    return paired_ratio(outcomes[_DYNAMIC]["correct"], outcomes["top-k"]["correct"])


def _cheaper_than(baseline: str, name: str, published: float) -> Claim:
    return Claim(
        f"On real answers, DynamicHiring spends less than {name} on hiring and training.",
        f"share of {name}'s cost that is saved, on dot_patterns",
        lambda outcomes: saving(total_cost(outcomes[_DYNAMIC]), total_cost(outcomes[baseline])),
        above(0),
        published,
        number_format=".1%",
    )


def _table_3(outcomes: Outcomes) -> Table:
    episodes = len(outcomes[_DYNAMIC]["correct"])
    note = f"Means of {episodes} episodes with 15 workers and 81 tasks, and their 95% intervals."
    rows = [[agent, *measure_cells(outcome)] for agent, outcome in outcomes.items()]
    return Table("The paper's Table 3, on dot_patterns", note, ["Agent", *MEASURES.values()], rows)


REAL_ANSWERS = Experiment(
    "real_answers",
    "Real answers",
    _runs,
    claims=[
        Claim(
            "On real answers, DynamicHiring is about as accurate as TopK.",
            "ratio of correct answers, on dot_patterns",
            _accuracy_ratio,
            near(1, TOLERANCE),
            published=64 / 66,
            number_format=".3f",
        ),
        _cheaper_than("top-k", "TopK", published=1 - 208 / 543),
        _cheaper_than("random-k", "RandomK", published=1 - 208 / 243),
    ],
    tables={"table_3": _table_3},
    data=["dot_patterns"],
)
