"""Renders the report as one self-contained HTML page, and as Markdown, LaTeX and CSV."""

import base64

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from crowd_gym.benchmark.report import (
    comparisons,
    figures,
    markup,
    ranking,
    spreadsheets,
    summary,
    tables,
    twins,
)
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.registry import problems

PAGE = "report.html"
_MARKDOWN = "report.md"
_LATEX = "tables.tex"
OUTPUTS = [
    PAGE,
    _MARKDOWN,
    _LATEX,
    *(f"{name}.csv" for name in spreadsheets.NAMES),
    *(f"{name}.{kind}" for name in figures.NAMES for kind in figures.FORMATS),
]
_METHOD = (
    "A score is the agent's lead over the random baseline, divided by the oracle's lead on the "
    "same instances. {baseline}"
    "Privileged policies read hidden state, so they are points of reference and not competitors. "
    "Model-based agents are given the env's structure, and heuristics are written rules. "
    "Intervals cover the variance of both runs and episodes, but cannot show a kind of failure "
    "that occurred in no run."
)
_LEARNING = (
    "The mean return of the episodes played in training: faint for each run, and bold for their "
    "mean. Training explores, and may use other instances and rewards, so these are not scores. "
    "The dashed line is the budget."
)


def template_environment() -> Environment:
    """The templates of this report, and of the report on a paper."""
    templates = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=select_autoescape(),
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    templates.filters |= {"escape_markdown": markup.escape_markdown, "markdown": markup.markdown}
    templates.filters["escape_paragraph"] = markup.escape_paragraph
    return templates


def report_files(results: Benchmark) -> dict[str, bytes]:
    """The content of each file in `OUTPUTS`, by name."""
    drawn = figures.draw(results)
    templates = template_environment()
    main_tables = {
        "leaderboard": _with_bold_explained(ranking.leaderboard(results)),
        "twins": twins.twin_table(results),
        "shift_losses": comparisons.shift_table(results),
        "differences": comparisons.difference_table(results),
        "case_differences": comparisons.case_difference_table(results),
        "training": summary.training_table(results),
        "tags": summary.tag_table(results),
        "overall": tables.overall_table(results),
        "beats": tables.beats_table(results),
        "failures": tables.failure_table(results),
    }
    cases = [tables.case_table(results, case) for case in results.record["cases"]]
    provenance = tables.provenance_tables(results)
    cautions = summary.cautions(results, results._every_cell())
    baseline = "".join(
        f"On {problem.display_name.lower()}, the random baseline {problem.random_baseline}. "
        for problem in problems()
        if problem.random_baseline and problem.name in results.problems
    )
    contents = {
        "title": f"crowd-gym benchmark: {summary.suite_title(results)}",
        "standings": ranking.standings(results),
        "verdicts": comparisons.verdicts(results),
        "method": _METHOD.format(baseline=baseline),
        "cautions": cautions,
        "learning": _LEARNING if figures.learning_curves(results, "steps") else "",
        "has_sweeps": figures.has_sweeps(results),
        "has_timed_curves": bool(figures.learning_curves(results, "seconds")),
        "own": _own_labels(results),
        "traces": list(dict.fromkeys(c["trace"] for c in results.failures if "trace" in c)),
        "cases": cases,
        "provenance": provenance,
        "images": {name: base64.b64encode(drawn[f"{name}.svg"]).decode() for name in figures.NAMES},
        **main_tables,
    }
    texts = {name: templates.get_template(name).render(contents) for name in (PAGE, _MARKDOWN)}
    first, *others = main_tables.values()
    first = first._replace(footnotes=[*first.footnotes, *cautions])
    texts[_LATEX] = markup.latex([first, *others, *cases, *provenance])
    return spreadsheets.csv_files(results) | drawn | {k: text.encode() for k, text in texts.items()}


def _with_bold_explained(table: tables.Table) -> tables.Table:
    return table._replace(note=f"{table.note} {tables.BEST_NOTE}") if table.bold else table


def _own_labels(results: Benchmark) -> set[str]:
    """The labels of the user's agents, whose marks may differ from case to case."""
    scopes = [None, *([case] for case in results._problem_of)]
    return {results._label(agent, cases) for agent in results.record["agents"] for cases in scopes}
