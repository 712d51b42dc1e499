"""The results as plain text."""

from tabulate import tabulate

from crowd_gym.benchmark.report import comparisons, ranking, summary, tables, twins
from crowd_gym.benchmark.report.tables import Table
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.evaluation.summary import wrapped


def terminal_text(results: Benchmark, verbose: bool = False) -> str:
    """The leaderboard. The other tables come before it, so that it stays on the screen."""
    board = ranking.leaderboard(results)
    if len(results.problems) > 1:  # With every interval, the table would not fit a terminal.
        rows = [[*row[:3], *(cell.partition(" ±")[0] for cell in row[3:])] for row in board.rows]
        headers = ["\n".join(header.rsplit(" ", 1)) for header in board.headers]
        board = board._replace(headers=headers, rows=rows)
    notes = [board.note, *board.footnotes, *summary.cautions(results, results.record["cells"])]
    parts = [
        *(_as_text(table) for table in (_details(results) if verbose else ()) if table.rows),
        _with_notes(twins.twin_table(results)),
        _with_notes(comparisons.shift_table(results)),
        _as_text(board._replace(title=f"Leaderboard of {summary.suite_title(results)}")),
        "\n".join(wrapped(note) for note in notes),
        "\n".join(ranking.standings(results)),
        "\n".join(wrapped(verdict, indent="  ") for verdict in comparisons.verdicts(results)),
    ]
    return "\n\n".join(filter(None, parts))


def _with_notes(table: Table) -> str:
    if not table.rows:
        return ""
    notes = "\n".join(wrapped(note) for note in [table.note, *table.footnotes])
    return f"{_as_text(table)}\n\n{notes}"


def _details(results: Benchmark) -> list[Table]:
    cases = [tables.case_table(results, case) for case in results.record["cases"]]
    return [
        *(Table(t.title, "", t.headers[:4], [row[:4] for row in t.rows]) for t in cases),
        summary.training_table(results),
        summary.tag_table(results),
        tables.overall_table(results),
        comparisons.case_difference_table(results),
        comparisons.difference_table(results),
    ]


def _as_text(table: Table) -> str:
    alignment = [
        "left" if at < table.label_columns else "right" for at in range(len(table.headers))
    ]
    text = tabulate(table.rows, table.headers, disable_numparse=True, colalign=alignment)
    return f"{table.title}\n{text}"
