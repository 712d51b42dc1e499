"""The leaderboard that opens a report, and the rank of each of the user's agents on it."""

import math
from collections.abc import Mapping

from crowd_gym.benchmark.report.tables import Table, caveat_notes, with_best_marked
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.loading.catalogue import ORACLE, RANDOM
from crowd_gym.registry import find_problem

Scores = Mapping[str, Estimate]


def problem_title(problem: str) -> str:
    """The display name. A stored benchmark may name a problem that is not in the registry."""
    info = find_problem(problem)
    return info.display_name if info else problem.replace("_", " ").capitalize()


def leaderboard(results: Benchmark) -> Table:
    """Agents with a score on every case are ranked, and the others follow them."""
    columns: dict[str, Scores] = {problem_title(k): v for k, v in results.problems.items()}
    cases = [results._cases_of(problem) for problem in results.problems]
    note = "A score of 0 is the random baseline and 1 is the oracle. ± is a 95% interval."
    if len(columns) > 1:
        columns = {"Mean": results.mean} | columns
        cases.insert(0, list(results._problem_of))
        note += " The mean weights each problem equally."
    names = listed_agents(results)
    ranks = _ranks(results, results.mean)
    rows = [
        [
            str(ranks.get(name, "")),
            results._label(name),
            *(with_margin(scores.get(name)) for scores in columns.values()),
        ]
        for name in names
    ]
    teams = [
        f"The team {team!r} is {', '.join(dict.fromkeys(members[p] for p in results.problems))}."
        for team, members in _ranked_teams(results).items()
    ]
    note = " ".join([note, *teams, *_published_note(results)])
    table = Table("Leaderboard", note, ["Rank", "Agent", *columns], rows, label_columns=2)
    table = table._replace(footnotes=caveat_notes(results, names))
    return with_best_marked(results, table, names, cases)


def listed_agents(results: Benchmark) -> list[str]:
    """The leaderboard's rows. A ranked team stands for its members, so no score appears twice."""
    teams = _ranked_teams(results)
    chosen = {*results.record["agents"], *(results.record.get("order") or ())}
    hidden = {RANDOM, ORACLE, *results.record["teams"]} - set(teams)
    names = [*results.mean]
    for problem, scores in results.problems.items():
        members = {team[problem] for team in teams.values()} - chosen
        names += [name for name in scores if name not in members]
    hidden -= chosen
    return results._in_order(name for name in dict.fromkeys(names) if name not in hidden)


def standings(results: Benchmark) -> list[str]:
    """A sentence for each of the user's agents: its overall rank, or else each problem's."""
    sentences = []
    for agent in results.record["agents"]:
        for where, cases in scopes(results, agent).items():
            ranks = _ranks(results, results._means(results._by_agent, cases))
            if agent in ranks and len(ranks) > 1:
                name = results._with_marks(agent, cases)
                sentences.append(f"{name} ranks {ranks[agent]} of {len(ranks)}{where}.")
    return sentences


def scopes(results: Benchmark, agent: str) -> dict[str, list[str]]:
    """The groups of cases on which an agent is ranked, by the words that name them."""
    if agent in results.mean and math.isfinite(results.mean[agent].value):
        return {"": list(results._problem_of)}
    return {
        f" on {problem_title(problem)}": results._cases_of(problem)
        for problem, scores in results.problems.items()
        if agent in scores and math.isfinite(scores[agent].value)
    }


def with_margin(estimate: Estimate | None, decimals: int = 3, signed: bool = False) -> str:
    if estimate is None:
        return ""
    if not math.isfinite(estimate.value):
        return "-"
    sign = "+" if signed else ""
    value = f"{estimate.value:{sign}z.{decimals}f}"
    if not math.isfinite(estimate.high):
        return value
    # Rounded up, so that no interval seems narrower than it is.
    scale = 10**decimals
    margin = math.ceil(round((estimate.high - estimate.value) * scale, 6)) / scale
    return f"{value} ± {margin:.{decimals}f}"


def _ranked_teams(results: Benchmark) -> dict[str, dict[str, str]]:
    """On a single problem, a team would only repeat its member."""
    teams = results.record["teams"] if len(results.problems) > 1 else {}
    return {team: members for team, members in teams.items() if team in results.mean}


def _ranks(results: Benchmark, scores: Scores) -> dict[str, int]:
    """Equal scores share a rank. Privileged agents are not competitors, so they have none."""
    values = {
        name: scores[name].value
        for name in listed_agents(results)
        if name in scores and name not in results.privileged and math.isfinite(scores[name].value)
    }
    return {k: 1 + sum(other > v for other in values.values()) for k, v in values.items()}


def _published_note(results: Benchmark) -> list[str]:
    if not results.published:
        return []
    seed = results.record["published"]["seed"]
    cases = ", ".join(results._unpaired_cases)
    pairing = "They are from the same instances, so the comparison is paired."
    if results.record["seed"] != seed:
        pairing = f"They are from other instances (seed {seed}), so the comparison is not paired."
    elif cases:
        pairing = (
            f"The comparison is not paired on {cases}: the random baseline or the oracle earned "
            "other returns here, so your data or package versions differ from theirs."
        )
    advice = [] if results.paired else ["To run these agents here, pass --references."]
    return ["Rows marked * are published results, which were not run here.", pairing, *advice]
