"""The DDQN's parts, in the Hard market, where an entry has consequences and training is fast."""

from functools import partial

import numpy as np

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.arrays import Floats
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Claim, Outcomes, above, paired_ratio, relative_lead
from crowd_gym.reproduction.experiments import Experiment, Run, Setup
from crowd_gym.reproduction.papers.task_arrangement.agents import (
    at_least,
    group,
    seed_note,
    seeds,
    with_margin,
)
from crowd_gym.reproduction.papers.task_arrangement.runs import play_weights, train_and_play

_WEIGHTS = [0.0, 0.25, 0.5, 0.75, 1.0]
_VARIANTS = {
    "whole": "ddqn",
    "without the future": "ddqn(gamma_worker=0)",
    "without attention": "ddqn(attention=False)",
}
_QUICK = {"steps": 500, "episodes": 1}


def _balance_runs(setup: Setup) -> dict[str, Run]:
    sizes = _QUICK if setup.quick else {"steps": 16_000, "episodes": 4}
    return {
        f"weights/{seed}": Run(play_weights, {"weights": _WEIGHTS, "seed": seed, **sizes})
        for seed in seeds(2 if setup.quick else 3)
    }


def _at_weight(outcomes: Outcomes, measure: str, w: float) -> Floats:
    return np.array([each[measure][_WEIGHTS.index(w)] for each in outcomes.values()])


def _share_kept(outcomes: Outcomes, measure: str, alone: float) -> Estimate:
    return paired_ratio(_at_weight(outcomes, measure, 0.25), _at_weight(outcomes, measure, alone))


def _balance_table(outcomes: Outcomes) -> Table:
    rows = [
        [title, *(with_margin(_at_weight(outcomes, measure, w), ".1f") for w in _WEIGHTS)]
        for title, measure in (("Completions", "completions"), ("Quality gain", "qg"))
    ]
    headers = ["w", *(f"{w:g}" for w in _WEIGHTS)]
    return Table("The two rewards, by the weight w", seed_note(len(outcomes)), headers, rows)


def _ablation_runs(setup: Setup) -> dict[str, Run]:
    sizes = _QUICK if setup.quick else {"steps": 60_000, "episodes": 10}
    return {
        f"{variant}/{seed}": Run(
            train_and_play, {"objective": "Worker", "agent": agent, "seed": seed, **sizes}
        )
        for variant, agent in _VARIANTS.items()
        for seed in seeds(2 if setup.quick else 3)
    }


def _returns(outcomes: Outcomes, variant: str) -> Floats:
    return np.array([each["return"] for each in group(outcomes, variant)])


def _lead_over(outcomes: Outcomes, variant: str) -> Estimate:
    return relative_lead(_returns(outcomes, "whole"), _returns(outcomes, variant))


def _ablation_table(outcomes: Outcomes) -> Table:
    rows = [[variant, with_margin(_returns(outcomes, variant), ".1f")] for variant in _VARIANTS]
    note = seed_note(len(_returns(outcomes, "whole")))
    return Table("The DDQN without one of its parts", note, ["DDQN", "Completions"], rows)


BALANCE = Experiment(
    "balance",
    "The balance of the two rewards, in the Hard market",
    _balance_runs,
    claims=[
        Claim(
            "The weight w = 0.25 loses few completions (Hard).",
            "Completions, over those at w = 1",
            partial(_share_kept, measure="completions", alone=1.0),
            at_least(1),
        ),
        Claim(
            "The weight w = 0.25 loses little quality gain (Hard).",
            "Quality gain, over that at w = 0",
            partial(_share_kept, measure="qg", alone=0.0),
            at_least(1),
        ),
    ],
    tables={"balance": _balance_table},
    extras=["rl"],
)
ABLATIONS = Experiment(
    "ablations",
    "The future and attention, in the Hard market",
    _ablation_runs,
    claims=[
        Claim(
            "Valuing the future helps (Hard).",
            "The lead in completions over a discount of 0",
            partial(_lead_over, variant="without the future"),
            above(0),
            number_format="+.1%",
        ),
        Claim(
            "A task's value depends on the other open tasks (Hard).",
            "The lead in completions over no attention",
            partial(_lead_over, variant="without attention"),
            above(0),
            number_format="+.1%",
        ),
    ],
    tables={"ablations": _ablation_table},
    extras=["rl"],
)
