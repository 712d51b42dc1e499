"""Finds the tables in a user's folder, and checks the user's names for their columns."""

from collections.abc import Collection
from pathlib import Path

from crowd_gym.core.checks import refusal
from crowd_gym.core.errors import InputError
from crowd_gym.data.tables.table import Renames, heading_key

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".ods")


def tables_in(folder: Path) -> list[Path]:
    """The tables in a folder, without hidden files and a spreadsheet's lock files."""
    try:
        files = [file for file in sorted(folder.iterdir()) if file.is_file()]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from None
    files = [file for file in files if not file.name.startswith((".", "~$"))]
    tables = [file for file in files if file.suffix.lower() in _TABLE_SUFFIXES]
    return tables or [file for file in files if file.suffix.lower() == ".txt"]


def named(tables: list[Path], *names: str) -> Path | None:
    """The table that has one of these names, whatever its case, spaces and suffix."""
    found = [table for table in tables if heading_key(table.stem) in map(heading_key, names)]
    if len(found) > 1:
        both = " and ".join(table.name for table in found)
        raise InputError(f"{found[0].parent}: it holds both {both}; keep only one")
    return found[0] if found else None


def checked_renames(columns: Renames | None, roles: Collection[str]) -> Renames:
    """`columns` as a mapping from role to heading. The other way round is understood too."""
    renames = dict(columns or {})
    if not set(renames) <= set(roles):
        renames = {str(role): heading for heading, role in renames.items()}
    if not set(renames) <= set(roles):
        raise refusal("columns", columns, f"a mapping from some of {', '.join(roles)} to headings")
    return renames
