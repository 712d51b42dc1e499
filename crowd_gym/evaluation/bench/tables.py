"""A benchmark's tables, for reading and for spreadsheets."""

import json
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.evaluation.bench.results import Benchmark
from crowd_gym.evaluation.bench.statistics import Estimate
from crowd_gym.evaluation.catalogue import CEILING, FLOOR
from crowd_gym.evaluation.summary import shown_figure, shown_interval, shown_score
from crowd_gym.training.tables import as_csv


class Table(NamedTuple):
    title: str
    note: str
    headers: list[str]
    rows: list[list[str]]


def overall_table(results: Benchmark) -> Table:
    teams = [
        f"The team {team!r} is {', '.join(members.values())}."
        for team, members in results.record["teams"].items()
        if team in results.overall
    ]
    return Table(
        "Overall",
        " ".join(["The interquartile mean of the scores of all runs on all cases.", *teams]),
        ["Agent", "Score", "95% interval"],
        [[results._label(agent), *_shown(each)] for agent, each in results.overall.items()],
    )


def beats_table(results: Benchmark) -> Table:
    """Those that played every case are the columns, and the rows too with the user's own."""
    columns = [name for name in results.overall if name != CEILING]
    own = [name for name in results.record["agents"] if (name, FLOOR) in results.beats]

    def cell(one: str, other: str) -> str:
        chance = results.beats.get((one, other))
        return "{} ({})".format(*_shown(chance)) if chance else "-"

    return Table(
        "Who beats whom",
        "The chance that the row earns more than the column on the same instance, with its 95% "
        "interval, over the cases that both played. A tie counts half.",
        ["Agent", *map(results._label, columns)],
        [
            [results._label(one), *(cell(one, other) for other in columns)]
            for one in dict.fromkeys(columns + own)
        ],
    )


def case_table(results: Benchmark, case: dict[str, Any]) -> Table:
    cells, scores = results._cells.get(case["name"], {}), results.scores.get(case["name"], {})
    names = [name for runs in cells.values() for name in runs[0]["metrics"] if "/" not in name]
    names = list(dict.fromkeys(names))
    rows = [
        [
            results._label(agent),
            *_shown(score),
            shown_figure(_mean(run["returns"] for run in cells[agent])),
            *(
                shown_figure(_mean(r["metrics"].get(n, [math.nan]) for r in cells[agent]))
                for n in names
            ),
        ]
        for agent, score in scores.items()
    ]
    keywords = {**(case["keywords"] or {}), **({"data": case["data"]} if case["data"] else {})}
    note = (
        f"{case['env']}{f' with {json.dumps(keywords)}' if keywords else ''}. "
        f"Runs: {results.record['runs']}. Episodes in each: {case['episodes']}. "
        f"Training budget: {case['training_steps']:,} steps."
    )
    return Table(case["name"], note, ["Agent", "Score", "95% interval", "Return", *names], rows)


def failure_table(results: Benchmark) -> Table:
    rows = [[c["agent"], c["case"], str(c["run"]), c["error"]] for c in results.failures]
    note = "An agent has no score on a case where one of its runs failed."
    return Table("Failed cells", note, ["Agent", "Case", "Run", "Cause"], rows)


def provenance_tables(results: Benchmark) -> list[Table]:
    record = results.record
    seeds = [
        [case["name"], *(", ".join(map(str, each)) for each in zip(*case["seeds"], strict=True))]
        for case in record["cases"]
    ]
    note = "Each run's seed for crowd_gym.evaluate, and for crowd_gym.train."
    return [
        Table("Seeds", note, ["Case", "Scoring", "Training"], seeds),
        Table("Versions", "", ["Package", "Version"], list(map(list, record["versions"].items()))),
    ]


def spreadsheets(results: Benchmark) -> dict[str, bytes]:
    def figures(case: str, agent: str, score: Estimate) -> list[Any]:
        return [case, agent, agent in results.privileged, *score]

    scores = [figures("overall", *pair) for pair in results.overall.items()]
    scores += [
        figures(case, *pair) for case, each in results.scores.items() for pair in each.items()
    ]
    episodes = [
        # As text, since a spreadsheet keeps only 15 digits of a number.
        [cell["case"], cell["agent"], cell["run"], hex(seed), earned]
        for cell in results.record["cells"]
        for seed, earned in zip(cell.get("seeds", ()), cell.get("returns", ()), strict=True)
    ]
    beats = [[*pair, *chance] for pair, chance in results.beats.items()]
    failures = failure_table(results)
    return {
        "scores.csv": _csv(["case", "agent", "privileged", "score", "low", "high"], scores),
        "beats.csv": _csv(["agent", "other", "chance", "low", "high"], beats),
        "episodes.csv": _csv(["case", "agent", "run", "seed", "return"], episodes),
        "failures.csv": _csv([header.lower() for header in failures.headers], failures.rows),
    }


def _csv(headers: list[str], rows: Iterable[list[Any]]) -> bytes:
    def blank_if_nan(cell: Any) -> Any:
        return "" if isinstance(cell, float) and math.isnan(cell) else cell

    return as_csv([headers, *(map(blank_if_nan, row) for row in rows)])


def _mean(runs: Iterable[list[float]]) -> float:
    return float(np.concatenate(list(runs)).mean())


def _shown(estimate: Estimate) -> tuple[str, str]:
    return shown_score(estimate.value), shown_interval(estimate.low, estimate.high)
