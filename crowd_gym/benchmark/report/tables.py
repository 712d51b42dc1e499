"""The report's detailed tables. The summaries are in `ranking.py` and `summary.py`."""

import json
import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from crowd_gym.benchmark.caveats import Caveat
from crowd_gym.benchmark.records import CaseRecord
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.evaluation.summary import format_interval, format_score
from crowd_gym.loading.catalogue import ORACLE, RANDOM

BEST_NOTE = "Bold marks the best score, and any that the paired test does not separate from it."
_UNPAIRED_BEATS = (
    " Where two agents played different instances, it compares their leads over the random "
    "baseline, which gives a probability nearer to 0.5."
)


class Table(NamedTuple):
    title: str
    note: str
    headers: list[str]
    rows: list[list[str]]
    is_numeric: bool = True
    # How many columns name the row, before its figures.
    label_columns: int = 1
    # The (row, column) of each bold cell.
    bold: Collection[tuple[int, int]] = ()
    # The paragraphs under the table.
    footnotes: Sequence[str] = ()


def with_best_marked(
    results: Benchmark, table: Table, agents: list[str], columns: Iterable[list[str]]
) -> Table:
    """Marks the best scores in a table.

    Args:
        results: The benchmark.
        table: The table, whose scores start after its label columns.
        agents: The agent of each row.
        columns: The cases of each column of scores.
    """
    bold = {
        (agents.index(agent), column)
        for column, cases in enumerate(columns, table.label_columns)
        for agent in best_agents(results, agents, cases)
    }
    return table._replace(bold=bold)


def best_agents(results: Benchmark, agents: list[str], cases: list[str]) -> list[str]:
    """The competitor with the best score, and those that are not significantly behind it.

    It is empty if there is nothing to test: only one competitor, or no intervals.
    """
    scores = results._means({name: results._by_agent[name] for name in agents}, cases)
    competitors = results._competitors(scores)
    if len(competitors) < 2:
        return []
    leads = {name: results._compare(competitors[0], name, cases).estimate for name in competitors}
    if any(math.isnan(lead.low) for lead in leads.values()):
        return []
    return [name for name, lead in leads.items() if lead.low <= 0]


def caveat_notes(results: Benchmark, agents: Iterable[str]) -> list[str]:
    """Explains each mark on these agents' rows, and names the agents that share an explanation."""
    agents_of: dict[Caveat, list[str]] = {}
    for agent in agents:
        for caveat in results._caveats(agent):
            agents_of.setdefault(caveat, []).append(agent)
    by_mark = sorted(agents_of.items(), key=lambda item: item[0].mark)
    return [f"[{mark}] {', '.join(names)}: {sentence}" for (mark, sentence), names in by_mark]


def overall_table(results: Benchmark) -> Table:
    """It is empty for a single case, where it would only repeat the leaderboard."""
    overall = results.overall if len(results.record["cases"]) > 1 else {}
    return Table(
        "Interquartile mean",
        "The interquartile mean of the scores of all runs on all cases. It leaves out the best and "
        "the worst quarter, so a whole problem may count for nothing in it.",
        ["Agent", "Score", "95% interval"],
        [
            [results._label(agent), *_formatted(overall[agent])]
            for agent in results._in_order(overall)
        ],
    )


def beats_table(results: Benchmark) -> Table:
    """The rows are the agents that played every case, and the columns are the user's agents.

    Without agents of the user's, the columns are the same as the rows.
    """
    own = [name for name in results.record["agents"] if (name, RANDOM) in results.beats]
    repeats = results.record["teams"] if len(results.problems) == 1 else ()
    complete = [name for name in results.mean if name != ORACLE and name not in repeats]
    columns = results._in_order(own or complete)

    def cell(one: str, other: str) -> str:
        probability = results.beats.get((one, other))
        return "{} ({})".format(*_formatted(probability)) if probability else "-"

    note = (
        "The probability that the row earns more than the column on the same instance, with its "
        "95% interval, over the cases that both played. A tie counts half."
    )
    if not results.paired:
        note += _UNPAIRED_BEATS
    return Table(
        "Who beats whom",
        note,
        ["Agent", *map(results._label, columns)],
        [
            [results._label(one), *(cell(one, other) for other in columns)]
            for one in results._in_order(dict.fromkeys(complete + own))
            if [one] != columns
        ],
    )


def case_table(results: Benchmark, case: CaseRecord) -> Table:
    cells = results._cells.get(case["name"], {})
    scores = results.scores.get(case["name"], {})
    names = [name for runs in cells.values() for name in runs[0]["metrics"] if "/" not in name]
    names = list(dict.fromkeys(names))
    costs = results.training.get(case["name"], {})

    def cost(agent: str) -> list[str]:
        if agent not in costs:
            return ["-", "-"] if costs else []
        return [f"{costs[agent].steps:,.0f}", f"{costs[agent].seconds:,.1f}"]

    def means(metric: str) -> list[float]:
        runs_of = [cells[agent] for agent in agents]
        return [_mean(run["metrics"].get(metric, [math.nan]) for run in runs) for runs in runs_of]

    agents = results._in_order(scores)
    returns = _column([_mean(run["returns"] for run in cells[agent]) for agent in agents])
    metrics = [_column(means(name)) for name in names]
    rows = [
        [
            results._label(agent, [case["name"]]),
            *_formatted(scores[agent]),
            returns[row],
            *cost(agent),
            *(column[row] for column in metrics),
        ]
        for row, agent in enumerate(agents)
    ]
    used = ["Steps used", "CPU seconds"] if costs else []
    headers = ["Agent", "Score", "95% interval", "Return", *used, *names]
    table = Table(case["name"], _case_note(case, results.record["runs"]), headers, rows)
    return with_best_marked(results, table, agents, [[case["name"]]])


def _column(values: list[float]) -> list[str]:
    """Formats a column with one number of decimals, which is lower if its figures are large."""
    decimals = 1 if any(abs(value) >= 100 for value in values) else 3
    return [f"{value:z.{decimals}f}" if math.isfinite(value) else "-" for value in values]


def _case_note(case: CaseRecord, runs: int) -> str:
    arguments = dict(case["keywords"] or {})
    if case["data"]:
        arguments["data"] = case["data"]
    sentences = [
        f"{case['env']} with {json.dumps(arguments)}." if arguments else f"{case['env']}.",
        f"Runs: {runs}.",
        f"Episodes in each: {case['episodes']}.",
        f"Training budget: {case['training_steps']:,} steps.",
    ]
    if differences := _training_differences(case):
        sentences.append(f"Training is {', '.join(differences)}.")
    if case.get("tags"):
        sentences.append(f"Tags: {', '.join(case['tags'])}.")
    return " ".join(sentences)


def _training_differences(case: CaseRecord) -> list[str]:
    """Older records may have `training_env`, and a path as `training_data`."""
    differences = []
    if case.get("training_env"):
        differences.append(f"on {case['training_env']}")
    data = case.get("training_data")
    if data is False:
        differences.append("on the simulation")
    elif isinstance(data, str):
        differences.append(f"on {data}")
    if case.get("training_keywords"):
        differences.append(f"with {json.dumps(case['training_keywords'])}")
    return differences


def failure_table(results: Benchmark) -> Table:
    rows = [[c["agent"], c["case"], str(c["run"]), c["error"]] for c in results.failures]
    note = "An agent has no score on a case where one of its runs failed."
    return Table("Failed cells", note, ["Agent", "Case", "Run", "Cause"], rows, is_numeric=False)


def provenance_tables(results: Benchmark) -> list[Table]:
    record = results.record
    seeds = [
        [case["name"], *(", ".join(map(str, each)) for each in zip(*case["seeds"], strict=True))]
        for case in record["cases"]
    ]
    note = "Each run's seed for crowd_gym.evaluate, and for crowd_gym.train."
    if "seed" in record:
        note += f" They come from the benchmark's seed, {record['seed']}."
    sources = {"Version": record["versions"]}
    origin = ""
    if published := record.get("published"):
        sources["Of the published results"] = published["versions"]
        origin = (
            f"The published results come from: {published['command']}. "
            "benchmark.json holds their hyperparameters."
        )
    packages = dict.fromkeys(name for versions in sources.values() for name in versions)
    rows = [[name, *(versions.get(name, "") for versions in sources.values())] for name in packages]
    return [
        Table("Seeds", note, ["Case", "Scoring", "Training"], seeds, is_numeric=False),
        Table("Versions", origin, ["Package", *sources], rows, is_numeric=False),
    ]


def _mean(runs: Iterable[list[float]]) -> float:
    return float(np.concatenate(list(runs)).mean())


def _formatted(estimate: Estimate) -> tuple[str, str]:
    return format_score(estimate.value), format_interval(estimate.low, estimate.high)
