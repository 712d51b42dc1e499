"""Renders a reproduction as an HTML page, as Markdown, as figures and as CSV."""

import base64
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from crowd_gym.benchmark.report.figures import FORMATS
from crowd_gym.benchmark.report.figures.formats import as_files
from crowd_gym.benchmark.report.files import PAGE, template_environment
from crowd_gym.benchmark.report.ranking import problem_title
from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.csv_files import as_csv
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Range, Verdict
from crowd_gym.reproduction.experiments import Paper, Plot
from crowd_gym.reproduction.results import Finding, Reproduction

_TEMPLATES = {PAGE: "reproduction.html", "report.md": "reproduction.md"}
_ROUGH = "These figures are rough, because --quick makes fewer and smaller runs."
_RULE = (
    "Our figure has its 95% interval in brackets. A claim holds if the whole interval lies in the "
    "range for which the claim is true, and does not hold if none of it does. Otherwise it is "
    "undecided."
)


class _Part(NamedTuple):
    """What the report shows of one experiment."""

    title: str
    tables: list[Table]
    plots: list[Plot]


def output_names(paper: Paper) -> list[str]:
    """The files that a report on this paper may have."""
    names = [*_TEMPLATES, "claims.csv", "numbers.csv"]
    for experiment in paper.experiments:
        names += [f"{table}.csv" for table in experiment.tables]
        names += [f"{plot.name}.{kind}" for plot in experiment.plots for kind in FORMATS]
    return names


def report_files(results: Reproduction) -> dict[str, bytes]:
    """The content of each file, by name. An experiment that was left out has none."""
    files = {"claims.csv": _claims_csv(results), "numbers.csv": _numbers_csv(results)}
    parts = []
    images = {}
    for experiment, outcomes in results.finished():
        tables = {name: make(outcomes) for name, make in experiment.tables.items()}
        for name, table in tables.items():
            files[f"{name}.csv"] = as_csv([table.headers, *table.rows])
        for plot in experiment.plots:
            drawn = as_files(plot.draw(outcomes), plot.name)
            files |= {f"{plot.name}.{kind}": drawn[kind] for kind in FORMATS}
            images[plot.name] = base64.b64encode(drawn["svg"]).decode()
        if tables or experiment.plots:
            parts.append(_Part(experiment.title, list(tables.values()), list(experiment.plots)))

    versions = [list(each) for each in results.record["versions"].items()]
    contents = {
        "title": title(results),
        "summary": summary(results),
        "cautions": cautions(results),
        "claims": claim_table(results),
        "parts": parts,
        "images": images,
        "own": (),
        "versions": Table("Versions", "", ["Package", "Version"], versions, is_numeric=False),
    }
    templates = template_environment()
    for name, template in _TEMPLATES.items():
        files[name] = templates.get_template(template).render(contents).encode()
    return files


def title(results: Reproduction) -> str:
    return f"{problem_title(results.record['problem'])}: reproducing {results.paper.citation}"


def summary(results: Reproduction) -> str:
    """A sentence that counts the verdicts."""
    counts = Counter(finding.verdict for finding in results.findings)
    listed = "; ".join(f"{each.lower()}: {counts[each]}" for each in Verdict if counts[each])
    return f"The verdicts on {len(results.findings)} claims are these. {listed.capitalize()}."


def cautions(results: Reproduction) -> list[str]:
    notes = [_ROUGH] if results.record["quick"] else []
    for experiment in results.paper.experiments:
        if advice := results.record["left_out"].get(experiment.name):
            notes.append(f'"{experiment.title}" was left out. To run it, {advice}')
    return notes


def claim_table(results: Reproduction) -> Table:
    headers = ["Claim", "Measured as", "Published", "True if", "Ours", "Verdict"]
    rows = [_claim_row(finding) for finding in results.findings]
    if all(finding.claim.published is None for finding in results.findings):
        column = headers.index("Published")
        for row in [headers, *rows]:
            del row[column]
    return Table("The paper's claims", _RULE, headers, rows, is_numeric=False)


def _claim_row(finding: Finding) -> list[str]:
    claim, estimate = finding
    number_format = claim.number_format
    return [
        claim.statement,
        claim.quantity,
        "" if claim.published is None else format(claim.published, number_format),
        _describe_range(claim.true_in, number_format),
        "" if estimate is None else with_interval(estimate, number_format),
        finding.verdict,
    ]


def with_interval(estimate: Estimate, number_format: str) -> str:
    """A value, followed by its 95% interval if it has one."""
    if math.isnan(estimate.value):
        return "-"
    value, low, high = (_number(each, number_format) for each in estimate)
    return f"{value} ({low} to {high})" if estimate.low < estimate.high else value


def _describe_range(true_in: Range, number_format: str) -> str:
    low, high = (_number(each, number_format) for each in true_in)
    if true_in.high == math.inf:
        return f"above {low}"
    if true_in.low == -math.inf:
        return f"below {high}"
    return f"exactly {low}" if true_in.low == true_in.high else f"{low} to {high}"


def _number(value: float, number_format: str) -> str:
    """A value that rounds to zero has no minus sign."""
    zero = format(0.0, number_format)
    text = format(value, number_format)
    return zero if text.lstrip("-") == zero.lstrip("+") else text


def _claims_csv(results: Reproduction) -> bytes:
    headers = ["claim", "quantity", "published", "true_from", "true_to", "value", "low", "high"]
    rows: list[list[object]] = [[*headers, "verdict"]]
    for finding in results.findings:
        claim = finding.claim
        numbers = [claim.published, *claim.true_in, *(finding.estimate or [None] * 3)]
        finite = ["" if each is None or not math.isfinite(each) else each for each in numbers]
        rows.append([claim.statement, claim.quantity, *finite, finding.verdict])
    return as_csv(rows)


def _numbers_csv(results: Reproduction) -> bytes:
    """Every number that a run returned, on a row of its own."""
    rows: list[list[object]] = [["experiment", "run", "measure", "index", "value"]]
    for experiment, outcomes in results.finished():
        for run, outcome in outcomes.items():
            for measure, values in outcome.items():
                rows += [[experiment.name, run, measure, *each] for each in _indexed(values)]
    return as_csv(rows)


def _indexed(values: object, index: tuple[str, ...] = ()) -> Iterator[tuple[str, object]]:
    """Each value of nested lists and objects, with the positions and keys that lead to it."""
    if isinstance(values, list):
        values = dict(enumerate(values))
    if isinstance(values, dict):
        for key, inner in values.items():
            yield from _indexed(inner, (*index, str(key)))
    else:
        yield " ".join(index), values
