"""Reads the code of a notebook or a script as cells, without running it."""

import ast
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from charset_normalizer import from_bytes
from IPython.core.inputtransformer2 import TransformerManager

_MAX_BYTES = 100 * 2**20
_STATEMENT_START = re.compile(r"(?m)^(?!(?:else|elif|except|finally)\b)(?=[\w@%!?])")
# A statement may hold this many lines that look like the start of another.
_MAX_JOINED_STARTS = 30


def read_cells(path: Path) -> tuple[str, ...]:
    """Returns a notebook's code cells, or a script as one cell if it is valid Python.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it is too large or is not a valid notebook.
    """
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(path)
    content = path.read_bytes()
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = str(from_bytes(content).best() or "")
    if path.suffix.lower() == ".py":
        return tuple(_split_script(re.sub(r"\r\n?", "\n", text)))
    try:
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
        return tuple(re.sub(r"\r\n?", "\n", "".join(cell["source"])) for cell in cells)
    except (LookupError, TypeError, RecursionError) as error:
        raise ValueError(path) from error


def parse(cell: str) -> ast.Module | None:
    """Returns the syntax tree of the Python that a cell stands for, or `None` if it is invalid."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(TransformerManager().transform_cell(cell))  # type: ignore[no-untyped-call]
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _split_script(text: str) -> Iterator[str]:
    """Splits a script that is not valid Python, so that only the invalid statements are lost."""
    if parse(text):
        yield text
        return
    pieces = [piece for piece in _STATEMENT_START.split(text) if piece]
    start = 0
    while start < len(pieces):
        ends = range(start + 1, min(start + _MAX_JOINED_STARTS, len(pieces)) + 1)
        end = next((end for end in ends if parse("".join(pieces[start:end]))), start + 1)
        yield "".join(pieces[start:end])
        start = end
