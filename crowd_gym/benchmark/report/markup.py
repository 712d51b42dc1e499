"""Formats tables as Markdown and as LaTeX, with users' text escaped."""

import re
from collections.abc import Callable, Iterable

from tabulate import tabulate

from crowd_gym.benchmark.report.tables import Table

_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    # After the end of a row, these would be read as its options.
    | {char: f"{{{char}}}" for char in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "'": r"\textquotesingle{}",
        "`": r"\textasciigrave{}",
        "±": r"$\pm$",
    }
)
_PREAMBLE = "% Each table stands alone. They need \\usepackage{booktabs,graphicx}.\n"
_SHRINK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}"


def escape_markdown(text: str) -> str:
    """Escapes text so that Markdown shows it literally."""
    special = r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])"
    text = re.sub(special, r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def escape_paragraph(text: str) -> str:
    """As `escape_markdown`, for text whose start must not be read as an item of a list."""
    return re.sub(r"^(\d*)([-+.)])(?= )", r"\1\\\2", escape_markdown(text))


def markdown(table: Table) -> str:
    rows = _escaped_rows(table, escape_markdown, "**{}**")
    return tabulate(
        rows, list(map(escape_markdown, table.headers)), "github", disable_numparse=True
    )


def latex(tables: Iterable[Table]) -> str:
    return "\n".join([_PREAMBLE, *(_latex_table(table) for table in tables if table.rows)])


def _escaped_rows(table: Table, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    """The escaped cells. `bold` is the format string of a bold one."""
    rows = [list(map(escape, row)) for row in table.rows]
    for row, column in table.bold:
        rows[row][column] = bold.format(rows[row][column])
    return rows


def _latex_table(table: Table) -> str:
    def row(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    caption = " ".join([f"{table.title}.", table.note, *table.footnotes])
    columns = ("l" * table.label_columns).ljust(
        len(table.headers), "r" if table.is_numeric else "l"
    )
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{_escape_latex(caption)}}}",
        rf"{_SHRINK_TO_FIT}{{\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        row(map(_escape_latex, table.headers)),
        r"\midrule",
        *map(row, _escaped_rows(table, _escape_latex, r"\textbf{{{}}}")),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _escape_latex(text: str) -> str:
    words = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    # Two hyphens would join into a dash.
    return re.sub(r"-(?=-)", "-{}", words.translate(_LATEX))
