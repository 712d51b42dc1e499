"""The table that sets each score on a Memory variant beside a published score on its twin."""

from typing import NamedTuple

from crowd_gym.benchmark import statistics
from crowd_gym.benchmark.caveats import Caveat, cell_caveats
from crowd_gym.benchmark.published import cut_to, read_published
from crowd_gym.benchmark.records import CaseRecord, CellRecord, Record, built_in_name
from crowd_gym.benchmark.report.ranking import with_margin
from crowd_gym.benchmark.report.tables import Table
from crowd_gym.benchmark.results import OTHER_INSTANCES, Benchmark, case_scores, complete_cells
from crowd_gym.benchmark.statistics import CaseScores
from crowd_gym.benchmark.suite import Case, Suite
from crowd_gym.core.knowledge import MODEL_BASED, with_kind
from crowd_gym.loading.catalogue import ORACLE, RANDOM
from crowd_gym.registry import find_variant

_TWIN_SUITE = "hard"
_NOTE = (
    "A twin has the same rules, but its observations sum up the past. Its scores are the published "
    f"results of the suite {_TWIN_SUITE}, so an agent that has none there has a dash. The twin's "
    "model-based score is a level that perfect memory allows, and not an upper bound. "
    "± is a 95% interval."
)


class _TwinScore(NamedTuple):
    scores: CaseScores
    kind: str
    caveats: list[Caveat]


def twin_table(results: Benchmark) -> Table:
    """It is empty unless a case is a Memory variant whose twin has published results."""
    rows = []
    caveats: list[Caveat] = []
    for case in results.record["cases"]:
        twin = _twin_scores(results, case)
        if not twin:
            continue
        for label, own, on_twin in _pairs(results, case["name"], twin):
            rows.append([case["name"], label, *_figures(own, on_twin)])
            caveats += on_twin.caveats if on_twin else []

    footnotes = [f"[{mark}] On the twin: {sentence}" for mark, sentence in sorted(set(caveats))]
    headers = ["Case", "Agent", "Score", "On the twin", "Twin minus score"]
    return Table("Beside the twins", _NOTE, headers, rows, label_columns=2, footnotes=footnotes)


def _pairs(
    results: Benchmark, case: str, twin: dict[str, _TwinScore]
) -> list[tuple[str, CaseScores | None, _TwinScore | None]]:
    """Each row's label and two scores. The twin's model-based agents have a row in any event."""
    agents = [name for name in results.scores[case] if name not in (RANDOM, ORACLE)]
    names = {agent: built_in_name(results._runs(agent, case)[0]) or "" for agent in agents}
    pairs: list[tuple[str, CaseScores | None, _TwinScore | None]] = [
        (results._label(agent, [case]), results._scored[case][agent], twin.get(names[agent]))
        for agent in results._in_order(agents)
    ]
    for name, on_twin in twin.items():
        if on_twin.kind == MODEL_BASED and name not in names.values():
            pairs.append((with_kind(name, MODEL_BASED), None, on_twin))
    return pairs


def _figures(own: CaseScores | None, on_twin: _TwinScore | None) -> list[str]:
    score = with_margin(statistics.mean_score([[own]])) if own else "-"
    if on_twin is None:
        return [score, "-", "-"]

    twin_score = with_margin(statistics.mean_score([[on_twin.scores]]))
    if marks := dict.fromkeys(caveat.mark for caveat in on_twin.caveats):
        twin_score += f" [{', '.join(marks)}]"
    if own is None:
        return [score, twin_score, "-"]
    gap, _ = statistics.mean_difference([[(on_twin.scores, own)]])
    return [score, twin_score, with_margin(gap, signed=True)]


def _twin_scores(results: Benchmark, case: CaseRecord) -> dict[str, _TwinScore]:
    """By agent, the published scores on the case's twin."""
    variant = find_variant(case["env"])
    is_changed = case["keywords"] or case["data"]
    if not variant or not variant.twin or is_changed or case["name"] not in results.scores:
        return {}
    published = read_published(_TWIN_SUITE)
    cells = _twin_cells(published, variant.twin, case) if published else {}
    if not cells:
        return {}

    baseline = results._scored[case["name"]][RANDOM]
    scores = case_scores(cells, baseline.sample)
    unpaired = []
    has_same_size = scores[RANDOM].returns.shape == baseline.returns.shape
    if not (has_same_size and scores[RANDOM].is_paired_with(baseline)):
        scores = case_scores(cells, (baseline.sample, "twin"))
        unpaired = [OTHER_INSTANCES]

    twin = {}
    for agent, runs in cells.items():
        caveats = [caveat for run in runs for caveat in cell_caveats(run, case)]
        twin[agent] = _TwinScore(scores[agent], runs[0]["kind"], caveats + unpaired)
    return twin


def _twin_cells(published: Record, twin_id: str, case: CaseRecord) -> dict[str, list[CellRecord]]:
    """By agent, the twin's published runs, cut to the case's number of runs and episodes."""
    twin = next((each for each in published["cases"] if each["env"] == twin_id), None)
    if twin is None:
        return {}
    wanted = Case(
        twin["name"],
        twin_id,
        episodes=min(case["episodes"], twin["episodes"]),
        training_steps=case["training_steps"],
    )
    suite = Suite(runs=min(len(case["seeds"]), published["runs"]), cases=(wanted,))
    return complete_cells(cut_to(published, suite)["cells"])[twin["name"]]
