"""`crowd-gym inspect`."""

import json

import click
from tabulate import tabulate

from crowd_gym.cli.options import columns_option
from crowd_gym.core.types import JsonObject

_MAX_LISTED = 30


@click.command()
@click.argument("path")
@columns_option()
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
def inspect(path: str, columns: object, as_json: bool) -> None:
    """Show how a data file or folder is read.

    The output gives each column's role, the rows that are left out, and the environments that can
    use the data.
    """
    from crowd_gym.analysis.inspection import inspect_data

    report = inspect_data(path, columns)
    if as_json:
        click.echo(json.dumps(report, indent=2))
    else:
        _print_report(report)


def _print_report(report: JsonObject) -> None:
    """Each section removes its own entries from `report`. The rest say what the data holds."""
    roles = [(role, repr(name)) for role, name in report.pop("columns").items()]
    envs = [(env_id, _describe_use(use)) for env_id, use in report.pop("envs").items()]
    notes = report.pop("notes")
    counts = [(what, _format_value(count)) for what, count in _pop_row_counts(report)]
    contents = [
        (name.replace("_", " "), _format_value(value))
        for name, value in report.items()
        if value != []
    ]

    sections = {
        "Rows": counts,
        "What it holds": contents,
        "Which column was taken for what": roles,
        "What the envs play": envs,
    }
    for title, rows in sections.items():
        if rows:
            click.echo(f"{title}\n{tabulate(rows, disable_numparse=True)}\n")
    click.echo("What was guessed or left out")
    for note in notes or ["nothing"]:
        click.echo(f"- {note}")


def _pop_row_counts(report: JsonObject) -> list[tuple[str, int]]:
    if "rows_read" not in report:
        return []
    counts = [("read", report.pop("rows_read")), ("used", report.pop("rows"))]
    for cause, count in report.pop("rows_left_out").items():
        counts.append((f"left out: {cause}", count))
    return counts


def _describe_use(use: JsonObject) -> str:
    return str(use["mode"]) if use["usable"] else f"no: {use['why']}"


def _format_value(value: object) -> str:
    if value is None:
        return "none"
    if isinstance(value, list):
        listed = ", ".join(map(repr, value[:_MAX_LISTED]))
        more = len(value) - _MAX_LISTED
        return f"{listed} and {more:,} more" if more > 0 else listed
    if isinstance(value, float):
        return f"{value:.4f}"
    if isinstance(value, int):
        return f"{value:,}"
    return str(value)
