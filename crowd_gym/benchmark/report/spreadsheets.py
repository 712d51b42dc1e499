"""The results as CSV. Only `training.csv` and `learning.csv` hold times, which vary."""

import math
from collections.abc import Iterable

from crowd_gym.benchmark.caveats import budget_of
from crowd_gym.benchmark.controls import shift_losses
from crowd_gym.benchmark.report.tables import failure_table
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.core.csv_files import as_csv
from crowd_gym.evaluation.differences import Estimate

NAMES = (
    *("summary", "scores", "differences", "beats", "caveats", "episodes"),
    *("training", "learning", "failures", "published", "shift_losses"),
)
Row = list[object]


def csv_files(results: Benchmark) -> dict[str, bytes]:
    """The content of each CSV file, by name."""

    def score_row(case: str, agent: str, score: Estimate) -> Row:
        return [case, agent, agent in results.privileged, *score]

    scores = [score_row("overall", *pair) for pair in results.overall.items()]
    scores += [
        score_row(case, *pair) for case, each in results.scores.items() for pair in each.items()
    ]
    groups = [
        ("mean", "", results.mean),
        *(("problem", *pair) for pair in results.problems.items()),
        *(("tag", *pair) for pair in results.tags.items()),
    ]
    summary = [
        [kind, *score_row(name, *pair)] for kind, name, each in groups for pair in each.items()
    ]
    episodes = [
        # As text, since a spreadsheet keeps only 15 digits of a number.
        [cell["case"], cell["agent"], cell["run"], hex(seed), episode_return]
        for cell in results._every_cell()
        if results.paired or cell["agent"] not in results.published
        for seed, episode_return in zip(cell.get("seeds", ()), cell.get("returns", ()), strict=True)
    ]
    beats = [[*pair, *estimate] for pair, estimate in results.beats.items()]
    failures = failure_table(results)
    published = [
        [case, agent, case not in results._unpaired_cases]
        for case, agents in results.scores.items()
        for agent in agents
        if agent in results.published
    ]
    return _training_files(results) | {
        "summary.csv": _csv(
            ["kind", "name", "agent", "privileged", "score", "low", "high"], summary
        ),
        "scores.csv": _csv(["case", "agent", "privileged", "score", "low", "high"], scores),
        "differences.csv": _differences_file(results),
        "shift_losses.csv": _shift_file(results),
        "caveats.csv": _caveats_file(results),
        "beats.csv": _csv(["agent", "other", "chance", "low", "high"], beats),
        "episodes.csv": _csv(["case", "agent", "run", "seed", "return"], episodes),
        "failures.csv": _csv([header.lower() for header in failures.headers], failures.rows),
        "published.csv": _csv(["case", "agent", "paired"], published),
    }


def _differences_file(results: Benchmark) -> bytes:
    rows: list[Row] = []
    for pair, mean in results.differences.items():
        scopes = [("mean", "", mean), *(("case", *each) for each in mean.cases.items())]
        for kind, case, each in scopes:
            rows.append([kind, case, *pair, each.value, each.low, each.high, each.paired])
    figures = ["difference", "low", "high", "paired"]
    return _csv(["kind", "case", "agent", "other", *figures], rows)


def _shift_file(results: Benchmark) -> bytes:
    rows = [
        ["case" if case else "mean", case or "", agent, shifted.value, control.value, *loss]
        for (agent, case), (shifted, control, loss) in shift_losses(results).items()
    ]
    return _csv(["kind", "case", "agent", "score", "control", "loss", "low", "high"], rows)


def _caveats_file(results: Benchmark) -> bytes:
    rows = [
        [case, agent, *caveat]
        for agent, cases in results._by_agent.items()
        for case in cases
        for caveat in results._caveats(agent, [case])
    ]
    return _csv(["case", "agent", "mark", "caveat"], rows)


def _training_files(results: Benchmark) -> dict[str, bytes]:
    totals: list[Row] = []
    points: list[Row] = []
    for cell in results._every_cell():
        if training := cell.get("training"):
            which = [cell["case"], cell["agent"], cell["run"]]
            budget = budget_of(cell, results._cases[cell["case"]])
            used = [budget, training["steps"], training["seconds"]]
            totals.append([*which, *used, cell.get("saved", "")])
            curve = [
                training.get("curve", {}).get(key, ()) for key in ("steps", "seconds", "returns")
            ]
            points += [[*which, *point] for point in zip(*curve, strict=True)]
    headers = ["case", "agent", "run"]
    return {
        "training.csv": _csv([*headers, "budget", "steps", "seconds", "saved"], totals),
        "learning.csv": _csv([*headers, "steps", "seconds", "return"], points),
    }


def _csv(headers: list[str], rows: Iterable[Iterable[object]]) -> bytes:
    def blank_if_nan(cell: object) -> object:
        return "" if isinstance(cell, float) and math.isnan(cell) else cell

    return as_csv([headers, *(map(blank_if_nan, row) for row in rows)])
