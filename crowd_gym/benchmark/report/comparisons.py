"""The paired differences between agents, in words and as tables."""

from collections.abc import Sequence
from itertools import pairwise

from crowd_gym.benchmark import variance
from crowd_gym.benchmark.controls import shift_losses
from crowd_gym.benchmark.report.ranking import listed_agents, problem_title, scopes, with_margin
from crowd_gym.benchmark.report.tables import Table
from crowd_gym.benchmark.results import Benchmark, Comparison
from crowd_gym.evaluation.differences import (
    excludes_zero,
    is_unsettled,
    pairs_to_describe,
    verdict,
)

Pair = tuple[str, str]

_NOT_PAIRED = "They played other instances, so the comparison is not paired."
_ONE_RUN = "That is from one training run, and another seed may change it."
_HOW_TO_READ = "± is a 95% interval, and a difference is bold if its interval excludes 0."
_BY_CHANCE = "For two equal agents, about one case in twenty is bold by chance."


def verdicts(results: Benchmark) -> list[str]:
    """A paragraph for each pair of the user's agents, and for each one's nearest rivals."""
    paragraphs = []
    for one, other in _own_pairs(results):
        shared = results._shared_cases(one, other)
        where = "" if len(shared) == len(results._problem_of) else " on the cases that both played"
        paragraphs.append(_paragraph(results, (one, other), shared, where))
    for agent in results.record["agents"]:
        for where, cases in scopes(results, agent).items():
            for rival in _nearest_rivals(results, agent, cases):
                paragraphs.append(_paragraph(results, (agent, rival), cases, where))
    return paragraphs


def difference_table(results: Benchmark) -> Table:
    """The user's agents against every other row, or else each ranked row against the next."""
    own = results._in_order(results.record["agents"])
    rows = listed_agents(results)
    if own:
        pairs = [(one, other) for at, one in enumerate(own) for other in own[at + 1 :]]
        pairs += [(one, other) for one in own for other in rows if other not in own]
    else:
        pairs = list(pairwise(name for name in rows if name in results.mean))
    pairs = [pair for pair in pairs if results._shared_cases(*pair)]

    columns = {problem_title(name): results._cases_of(name) for name in results.problems}
    if len(columns) > 1:
        columns = {"Mean": list(results._problem_of)} | columns
    table = Table(
        "Paired differences",
        f"The first agent's score minus the second's. {_HOW_TO_READ}{_pairing_note(results)}",
        ["Agent", "Against", *columns],
        [[results._with_marks(name) for name in pair] for pair in pairs],
        label_columns=2,
    )
    figures = [[compared(results, pair, cases) for cases in columns.values()] for pair in pairs]
    return _with_differences(table, figures)


def case_difference_table(results: Benchmark) -> Table:
    """The user's pairs, or else the nearest rivals. It is empty if each case is a whole problem."""
    pairs = _own_pairs(results) or list(
        dict.fromkeys(
            (agent, rival)
            for agent in results.record["agents"]
            for cases in scopes(results, agent).values()
            for rival in _nearest_rivals(results, agent, cases)
        )
    )
    cases = [
        case for case in results._problem_of if any(compared(results, p, [case]) for p in pairs)
    ]
    if len(results._problem_of) == len(results.problems):
        cases = []
    table = Table(
        "Paired differences by case",
        f"{_HOW_TO_READ} {_BY_CHANCE}{_pairing_note(results)}",
        ["Case", *(" minus ".join(map(results._with_marks, pair)) for pair in pairs)],
        [[case] for case in cases],
    )
    figures = [[compared(results, pair, [case]) for pair in pairs] for case in cases]
    return _with_differences(table, figures)


def shift_table(results: Benchmark) -> Table:
    """It is empty unless the suite has controls, and an agent trained."""
    rows: list[list[str]] = []
    bold = set()
    for (agent, case), each in shift_losses(results).items():
        if excludes_zero(each.loss):
            bold.add((len(rows), 4))
        label = results._label(agent, [case] if case else None)
        scores = [with_margin(each.shifted), with_margin(each.control)]
        rows.append([label, case or "Mean", *scores, with_margin(each.loss, signed=True)])
    note = (
        "A control is the same agent, trained on the setting that it is scored on, with the same "
        f"seeds and budget. The loss is the control's score minus the agent's. {_HOW_TO_READ}"
    )
    headers = ["Agent", "Case", "Score", "Control", "Loss"]
    return Table("The loss from the shift", note, headers, rows, label_columns=2, bold=bold)


def compared(results: Benchmark, pair: Pair, cases: list[str]) -> Comparison | None:
    """The comparison, if both agents have a score on all of these cases."""
    is_complete = set(cases) <= set(results._shared_cases(*pair))
    return results._compare(*pair, cases) if is_complete else None


def _with_differences(table: Table, figures: Sequence[Sequence[Comparison | None]]) -> Table:
    """Completes a table whose rows have only their labels."""
    rows = [
        [*labels, *(with_margin(each.estimate, signed=True) if each else "" for each in row)]
        for labels, row in zip(table.rows, figures, strict=True)
    ]
    bold = {
        (row, column)
        for row, comparisons in enumerate(figures)
        for column, each in enumerate(comparisons, table.label_columns)
        if each and excludes_zero(each.estimate)
    }
    return table._replace(rows=rows, bold=bold)


def _pairing_note(results: Benchmark) -> str:
    if results.paired:
        return ""
    return " A difference from an agent on other instances is not paired, so its interval is wider."


def _own_pairs(results: Benchmark) -> list[Pair]:
    """Pairs of the user's agents, with the higher score first."""
    own = [agent for agent in results.record["agents"] if agent in results._by_agent]
    ranked = [agent for agent in results.mean if agent in own]
    pairs = pairs_to_describe([*ranked, *(agent for agent in own if agent not in ranked)])
    ordered = []
    for one, other in pairs:
        if shared := results._shared_cases(one, other):
            is_behind = results._compare(one, other, shared).estimate.value < 0
            ordered.append((other, one) if is_behind else (one, other))
    return ordered


def _nearest_rivals(results: Benchmark, agent: str, cases: list[str]) -> list[str]:
    """Of the competitors that are not the user's, the next one above and the next one below."""
    rivals = [name for name in listed_agents(results) if name not in results.record["agents"]]
    leads = {
        rival: comparison.estimate.value
        for rival in results._competitors(rivals)
        if (comparison := compared(results, (agent, rival), cases))
    }
    closest_first = sorted(leads, key=lambda rival: abs(leads[rival]))
    above = [rival for rival in closest_first if leads[rival] <= 0]
    below = [rival for rival in closest_first if leads[rival] > 0]
    return above[:1] + below[:1]


def _paragraph(results: Benchmark, pair: Pair, cases: list[str], where: str) -> str:
    comparison = results._compare(*pair, cases)
    one, other = (results._with_marks(agent, cases) for agent in pair)
    sentences = [verdict(one, other, comparison.estimate, where)]
    trained_once = results.record["runs"] == 1 and any(_trained(results, a, cases) for a in pair)
    if not comparison.paired:
        sentences.append(_NOT_PAIRED)
    elif is_unsettled(comparison.estimate):
        sentences.append(_advice(comparison, trained_once))
    if trained_once and excludes_zero(comparison.estimate):
        sentences.append(_ONE_RUN)
    return " ".join(sentences)


def _trained(results: Benchmark, agent: str, cases: list[str]) -> bool:
    cells = [cell for case in cases for cell in results._runs(agent, case)]
    return any(cell.get("training") or cell.get("training_seed") is not None for cell in cells)


def _advice(comparison: Comparison, trained_once: bool) -> str:
    """Says how many more runs or episodes would settle a difference."""
    value = comparison.estimate.value
    spreads = comparison.spreads
    runs = variance.runs_to_settle(value, spreads)
    if runs is None:
        return f"That is too small for {variance.MOST_RUNS:,} runs to settle."
    if trained_once:
        return (
            f"If it is real, it would take at least {runs:,} runs to settle it. "
            "One run does not show the variance of training."
        )

    more_runs = f"If it is real, about {runs:,} runs instead of {spreads[0].runs:,} would settle it"
    if variance.training_dominates(spreads):
        return f"{more_runs}. More episodes would not, as most of the variance is between runs."
    factor = variance.episode_factor_to_settle(value, spreads)
    if factor is None:
        return f"{more_runs}."
    counts = {each.episodes for each in spreads}
    if len(counts) > 1:
        return f"{more_runs}, or {factor} times as many episodes in each run."
    episodes = counts.pop()
    return f"{more_runs}, or {factor * episodes:,} episodes in each run instead of {episodes:,}."
