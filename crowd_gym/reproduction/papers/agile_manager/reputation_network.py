"""Fig. 6: the error of PNRN's reputation network, by its number of hidden units."""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol, cast

import numpy as np
from matplotlib.figure import Figure

from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import JsonObject
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Claim, Outcomes, above, paired_ratio
from crowd_gym.reproduction.experiments import REPORT_SEED, Experiment, Plot, Run, Setup
from crowd_gym.reproduction.papers.agile_manager.levels import ENV
from crowd_gym.reproduction.papers.agile_manager.records import DATA, TOLERANCE
from crowd_gym.reproduction.plots import Chart, line_figure
from crowd_gym.training.train import train

_SIZES = (2, 10, 20)
_ERRORS = {
    "training_mse": "Training games",
    "test_mse": "Test games",
    "no_change_mse": "Test games, predicting no change",
}


class _Fitted(Protocol):
    report: Mapping[str, float]


def errors_by_size(data: Path, sizes: list[int], seed: int) -> JsonObject:
    """The seed fixes the split into training and test games, so all sizes share it."""
    reports = []
    for size in sizes:
        agent = f"pnrn(demonstrations={str(data)!r}, imitate=False, hidden={size})"
        reports.append(cast(_Fitted, train(ENV, agent, steps=0, seed=seed)).report)
    errors = {name: [round(report[name], 6) for report in reports] for name in _ERRORS}
    return {"sizes": sizes, **errors}


def _runs(setup: Setup) -> dict[str, Run]:
    seeds = range(REPORT_SEED, REPORT_SEED + (1 if setup.quick else 3))
    common = {"data": setup.data[DATA], "sizes": list(_SIZES)}
    return {f"seed {seed}": Run(errors_by_size, {**common, "seed": seed}) for seed in seeds}


def _test_errors(outcomes: Outcomes, size: int) -> Floats:
    return np.array([run["test_mse"][run["sizes"].index(size)] for run in outcomes.values()])


def _relative_to_ten(outcomes: Outcomes, size: int) -> Estimate:
    return paired_ratio(_test_errors(outcomes, size), _test_errors(outcomes, 10))


def _draw(outcomes: Outcomes) -> Figure:
    runs = list(outcomes.values())
    lines = {
        label: (runs[0]["sizes"], np.mean([run[name] for run in runs], axis=0))
        for name, label in _ERRORS.items()
    }
    chart = Chart("Fig. 6: the reputation network", "Hidden units", "Mean squared error", lines)
    return line_figure([chart], f"Splits of the games in each mean: {len(runs)}.")


EXPERIMENT = Experiment(
    "reputation_network",
    "The reputation network",
    _runs,
    claims=[
        Claim(
            "More hidden units lower the reputation network's error.",
            "Its test error with 2 units, over that with 10",
            lambda outcomes: _relative_to_ten(outcomes, 2),
            above(1),
        ),
        Claim(
            "More than 10 hidden units gain almost nothing.",
            "Its test error with 20 units, over that with 10",
            lambda outcomes: _relative_to_ten(outcomes, 20),
            above(1 - TOLERANCE),
        ),
    ],
    plots=[Plot("hidden_units", "The error in predicting the next round's reputations.", _draw)],
    data=[DATA],
    extras=["rl"],
)
