"""Figs. 7 and 8: PNRN on level 6. Intervals are over training runs, each with its own games."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import JsonObject
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import (
    Claim,
    Outcomes,
    above,
    mean,
    near,
    paired_difference,
    paired_ratio,
)
from crowd_gym.reproduction.experiments import REPORT_SEED, Experiment, Plot, Run, Setup
from crowd_gym.reproduction.papers.agile_manager.levels import with_margin
from crowd_gym.reproduction.papers.agile_manager.pnrn_runs import (
    PAPER_ITERATIONS,
    learn_from_records,
    learn_without_records,
    play,
)
from crowd_gym.reproduction.papers.agile_manager.records import (
    DATA,
    TOLERANCE,
    published_figure,
    recorded_run,
)
from crowd_gym.reproduction.plots import Chart, line_figure

_PNRN = "pnrn"
_RIVALS = ("game-ai", "load-balance")


def _seeded_runs(
    setup: Setup, learn: Callable[..., JsonObject], **arguments: Path
) -> dict[str, Run]:
    """A run of PNRN and of each rival, for each seed."""
    steps = 50_000 if setup.quick else 250_000
    games = 20 if setup.quick else 100
    runs = {}
    for seed in range(REPORT_SEED, REPORT_SEED + (1 if setup.quick else 3)):
        common = {"games": games, "seed": seed}
        runs[f"{_PNRN}/{seed}"] = Run(learn, {"steps": steps, **common, **arguments})
        for rival in _RIVALS:
            runs[f"{rival}/{seed}"] = Run(play, {"agent": rival, **common})
    return runs


def _runs_from_records(setup: Setup) -> dict[str, Run]:
    runs = _seeded_runs(setup, learn_from_records, data=setup.data[DATA])
    return {"recorded": recorded_run(setup), **runs}


def _by_agent(outcomes: Outcomes) -> dict[str, list[JsonObject]]:
    """Each agent's runs, in the order of their seeds."""
    runs: dict[str, list[JsonObject]] = {}
    for name, outcome in outcomes.items():
        if name != "recorded":
            runs.setdefault(name.partition("/")[0], []).append(outcome)
    if "recorded" in outcomes:
        runs["pnrn, before Q-learning"] = [run["imitating"] for run in runs[_PNRN]]
    return runs


def _values(outcomes: Outcomes, agent: str, measure: str) -> Floats:
    return np.array([run[measure] for run in _by_agent(outcomes)[agent]])


def _by_iterations(outcomes: Outcomes) -> dict[int, Floats]:
    """What each training run of PNRN earns, by the number of iterations."""
    runs = [run["by_iterations"] for run in _by_agent(outcomes)[_PNRN]]
    return {int(count): np.array([run[count] for run in runs]) for count in runs[0]}


def _recorded_mean(outcomes: Outcomes, player: str) -> float:
    """The mean percentage earned on level 6."""
    return float(outcomes["recorded"][player][-1])


def _least_lead_over_people(outcomes: Outcomes) -> Estimate:
    earned = [runs for count, runs in _by_iterations(outcomes).items() if count >= 3]
    return mean(min(earned, key=np.mean) - _recorded_mean(outcomes, "people"))


def _lead_over_ai(outcomes: Outcomes) -> Estimate:
    return mean(_values(outcomes, _PNRN, "level_6") - _recorded_mean(outcomes, "ai"))


def _ratio_to(player: str) -> Callable[[Outcomes], Estimate]:
    def measure(outcomes: Outcomes) -> Estimate:
        return mean(_values(outcomes, _PNRN, "level_6") / _recorded_mean(outcomes, player))

    return measure


def _gain_from_iterating(outcomes: Outcomes) -> Estimate:
    earned = _by_iterations(outcomes)
    return paired_difference(earned[PAPER_ITERATIONS], earned[1])


def _change_after_five(outcomes: Outcomes) -> Estimate:
    earned = _by_iterations(outcomes)
    return paired_ratio(earned[8], earned[PAPER_ITERATIONS])


def _lead_over(outcomes: Outcomes, agent: str, rival: str) -> Estimate:
    return paired_difference(
        _values(outcomes, agent, "level_6"), _values(outcomes, rival, "level_6")
    )


def _table(outcomes: Outcomes) -> Table:
    runs = _by_agent(outcomes)
    rows = []
    for agent in runs:
        level_6 = with_margin(mean(_values(outcomes, agent, "level_6")))
        lead = "" if agent == _PNRN else with_margin(_lead_over(outcomes, agent, _PNRN))
        level_5 = with_margin(mean(_values(outcomes, agent, "level_5")))
        rows.append([agent, str(len(runs[agent])), level_6, lead, level_5])
    note = (
        "The mean percentage earned, with its 95% interval over the runs. "
        "PNRN trains on level 6 only. The lead is a paired difference on the same games."
    )
    headers = ["Agent", "Runs", "Level 6", "Lead over pnrn on level 6", "Level 5"]
    return Table("PNRN and two heuristics", note, headers, rows)


def _recorded_lines(outcomes: Outcomes, x: ArrayLike) -> dict[str, tuple[ArrayLike, ArrayLike]]:
    labels = {"people": "People, recorded mean", "ai": "The AI, recorded mean"}
    return {
        label: (x, np.full(np.shape(x), _recorded_mean(outcomes, player)))
        for player, label in labels.items()
    }


def _draw(outcomes: Outcomes) -> Figure:
    earned = _by_iterations(outcomes)
    counts = list(earned)
    by_iterations = _recorded_lines(outcomes, counts)
    by_iterations[_PNRN] = counts, [runs.mean() for runs in earned.values()]

    by_round = {}
    for agent in (_PNRN, *_RIVALS):
        means = _values(outcomes, agent, "by_round").mean(axis=0)
        by_round[agent] = np.arange(1, len(means) + 1), means
    return line_figure(
        [
            Chart("Fig. 7: level 6, by iterations", "Iterations", "Earned (%)", by_iterations),
            Chart("Fig. 8: level 6, by round", "Round", "Earned (%)", by_round),
        ]
    )


FROM_RECORDS = Experiment(
    "pnrn",
    "PNRN, starting from the games that people won",
    _runs_from_records,
    claims=[
        Claim(
            "With 3 or more iterations, PNRN beats people on level 6.",
            "Its least lead over their recorded mean, with 3, 5 or 8 iterations",
            _least_lead_over_people,
            above(0),
            number_format=".1f",
        ),
        published_figure(
            "PNRN earns 17.4% more than people.",
            "Its mean over their recorded mean",
            _ratio_to("people"),
            1.174,
            ".3f",
        ),
        Claim(
            "PNRN beats the AI on level 6.",
            "Its lead over the AI's recorded mean",
            _lead_over_ai,
            above(0),
            number_format=".1f",
        ),
        published_figure(
            "PNRN earns 12.7% more than the AI.",
            "Its mean over the AI's recorded mean",
            _ratio_to("ai"),
            1.127,
            ".3f",
        ),
        Claim(
            "Iterating between the two networks improves the allocation.",
            "What 5 iterations earn, minus what 1 earns",
            _gain_from_iterating,
            above(0),
            number_format=".1f",
        ),
        Claim(
            "What PNRN earns has settled after 5 iterations.",
            "What 8 iterations earn, over what 5 earn",
            _change_after_five,
            near(1, TOLERANCE),
            number_format=".3f",
        ),
    ],
    tables={"pnrn": _table},
    plots=[Plot("level_6", "What PNRN earns on level 6.", _draw)],
    data=[DATA],
    extras=["rl"],
)

WITHOUT_RECORDS = Experiment(
    "q_learning",
    "PNRN by Q-learning alone",
    lambda setup: _seeded_runs(setup, learn_without_records),
    claims=[
        Claim(
            "PNRN beats the AI on level 6, checked without the recorded games.",
            "Its lead over game-ai, after Q-learning alone",
            lambda outcomes: _lead_over(outcomes, _PNRN, "game-ai"),
            above(0),
            number_format=".1f",
        )
    ],
    tables={"q_learning": _table},
    extras=["rl"],
)
