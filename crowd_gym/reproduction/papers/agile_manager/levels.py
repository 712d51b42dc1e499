"""What the agents that need no training earn on each level of the game."""

import numpy as np

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.types import JsonObject
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.evaluation.runner import evaluate
from crowd_gym.reproduction.claims import Claim, Outcomes, above, mean, paired_difference
from crowd_gym.reproduction.experiments import REPORT_SEED, Experiment, Run, Setup

ENV = "crowd/AgileManager-v0"
LEVELS = (1, 2, 3, 4, 5, 6)
LEVEL_HEADERS = [f"Level {level}" for level in LEVELS]
_HEURISTICS = ("random", "reputation", "load-balance", "game-ai")
_PLANNERS = ("bayes-planner", "oracle")


def earned_by_level(agent: str, levels: list[int], games: int, seed: int) -> JsonObject:
    """The percentage earned in each game of each level."""
    played = [evaluate(ENV, agent, games, seed, {"level": level}) for level in levels]
    return {"earned": [each.metrics["earned"].round(1) for each in played]}


def _runs(setup: Setup) -> dict[str, Run]:
    games = dict.fromkeys(_HEURISTICS, 10 if setup.quick else 100)
    games |= dict.fromkeys(_PLANNERS, 2 if setup.quick else 10)
    common = {"levels": list(LEVELS), "seed": REPORT_SEED}
    return {
        agent: Run(earned_by_level, {"agent": agent, "games": count, **common})
        for agent, count in games.items()
    }


def with_margin(estimate: Estimate) -> str:
    """A percentage, and half the width of its interval if it has one."""
    if np.isnan(estimate.high):
        return f"{estimate.value:.1f}"
    return f"{estimate.value:.1f} ± {estimate.high - estimate.value:.1f}"


def _table(outcomes: Outcomes) -> Table:
    rows = []
    for agent, outcome in outcomes.items():
        label = "oracle (privileged)" if agent == "oracle" else agent
        earned = outcome["earned"]
        rows.append([label, str(len(earned[0])), *(with_margin(mean(each)) for each in earned)])
    note = "The mean percentage earned, with its 95% interval."
    return Table("Agents that need no training", note, ["Agent", "Games", *LEVEL_HEADERS], rows)


def _margin_of_level_6(outcomes: Outcomes) -> Estimate:
    *others, last = outcomes["game-ai"]["earned"]
    return paired_difference(min(others, key=np.mean), last)


EXPERIMENT = Experiment(
    "levels",
    "The six levels",
    _runs,
    claims=[
        Claim(
            "Level 6 is the hardest level.",
            "What game-ai earns on its worst other level, minus what it earns on level 6",
            _margin_of_level_6,
            above(0),
            number_format=".1f",
        )
    ],
    tables={"levels": _table},
)
