"""The report's summaries by tag and of training, and its caveats."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from crowd_gym.benchmark.caveats import budget_of, steps_used
from crowd_gym.benchmark.records import CellRecord
from crowd_gym.benchmark.report.ranking import Scores, listed_agents, with_margin
from crowd_gym.benchmark.report.tables import Table, with_best_marked
from crowd_gym.benchmark.results import Benchmark


def suite_title(results: Benchmark) -> str:
    return "the suite {suite}, version {suite_version}".format(**results.record)


def informative_tags(results: Benchmark) -> dict[str, Scores]:
    """The scores of each tag whose cases are not just those of a problem, or of the suite."""
    problem_of = results._problem_of
    shown = [{k for k, v in problem_of.items() if v == problem} for problem in results.problems]
    return {
        tag: scores
        for tag, scores in results.tags.items()
        if set(tagged_cases(results, tag)) not in [set(problem_of), *shown]
    }


def tagged_cases(results: Benchmark, tag: str) -> list[str]:
    return [case["name"] for case in results.record["cases"] if tag in (case.get("tags") or ())]


def tag_table(results: Benchmark) -> Table:
    tags = informative_tags(results)
    names = [name for name in listed_agents(results) if any(name in each for each in tags.values())]
    rows = [
        [results._label(name), *(with_margin(scores.get(name)) for scores in tags.values())]
        for name in names
    ]
    note = "As the leaderboard's mean, but over the cases with each tag."
    table = Table("By what is tested", note, ["Agent", *tags], rows)
    return with_best_marked(results, table, names, [tagged_cases(results, tag) for tag in tags])


def training_table(results: Benchmark) -> Table:
    cases = {case["name"]: case for case in results.record["cases"]}
    runs_of = defaultdict(list)
    for cell in results._every_cell():
        training = cell.get("training")
        if training or steps_used(cell):
            seconds = training["seconds"] if training else 0.0
            budget = budget_of(cell, cases[cell["case"]])
            runs_of[cell["agent"]].append((budget, steps_used(cell), seconds))
    rows = []
    for agent, each in runs_of.items():
        budget, steps, seconds = np.mean(each, axis=0)
        peak = max(_share_of_budget(used, allowed) for allowed, used, _ in each)
        figures = [f"{budget:,.0f}", f"{steps:,.0f}", f"{peak:.0%}", f"{seconds:,.1f}"]
        rows.append([results._label(agent), str(len(each)), *figures])
    note = (
        "Means over an agent's training runs. Steps are counted over all of its envs, and "
        "include any that it took outside training, other than those that are scored. "
        "Peak is the largest share of the budget that any one run used."
    )
    if results.published:
        note += " Published agents were timed on another machine."
    headers = ["Agent", "Training runs", "Budget", "Steps used", "Peak", "CPU seconds"]
    return Table("Training", note, headers, rows)


def _share_of_budget(steps: int, budget: int) -> float:
    if budget:
        return steps / budget
    return math.inf if steps else 0.0


def cautions(results: Benchmark, cells: list[CellRecord]) -> list[str]:
    """Caveats about these cells that the tables do not show."""

    def agents(cells: list[CellRecord]) -> str:
        return ", ".join(dict.fromkeys(cell["agent"] for cell in cells))

    runs = results.record["runs"]
    notes = _suite_changes(results.record.get("changes") or {})
    trained = [c for c in cells if c.get("training") or c.get("training_seed") is not None]
    if trained and runs == 1:
        notes.append(
            f"With one run, the intervals leave out the variance of training ({agents(trained)}). "
            "Another training seed may score far outside them."
        )
    if uncounted := [cell for cell in trained if not cell.get("training")]:
        notes.append(f"The steps and seconds of training were not recorded ({agents(uncounted)}).")
    if results.record.get("training_reward") == "scored":
        notes.append("Training used the scored reward, and no dense reward.")
    return notes + _simulated_steps(cells) + _masked_actions(cells)


def _suite_changes(changes: Mapping[str, Mapping[str, int | None]]) -> list[str]:
    clauses = []
    for setting, change in changes.items():
        clause = f"{setting.replace('_', ' ')} set to {change['used']:,}"
        if change["suite"] is not None:
            clause += f" instead of {change['suite']:,}"
        clauses.append(clause)
    if not clauses:
        return []
    return [f"The suite was changed ({'; '.join(clauses)}), so these are not its full results."]


def _simulated_steps(cells: list[CellRecord]) -> list[str]:
    steps: Counter[str] = Counter()
    episodes: Counter[str] = Counter()
    for cell in cells:
        steps[cell["agent"]] += cell.get("simulated_steps", 0)
        episodes[cell["agent"]] += len(cell.get("returns", ()))
    listed = [f"{agent} {total / episodes[agent]:,.0f}" for agent, total in steps.items() if total]
    if not listed:
        return []
    return [
        "Privileged planners simulated this many steps for each scored episode, which do not count "
        f"as training: {'; '.join(listed)}."
    ]


def _masked_actions(cells: list[CellRecord]) -> list[str]:
    shares_of = defaultdict(list)
    for cell in cells:
        if "masked" in cell:
            shares_of[cell["agent"]].append(cell["masked"])
    listed = [
        f"{agent} {100 * np.mean(shares):.3g}%"
        for agent, shares in shares_of.items()
        if any(shares)
    ]
    if not listed:
        return []
    return [f"Some agents chose masked actions, on this share of their steps: {', '.join(listed)}."]
