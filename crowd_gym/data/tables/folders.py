"""Finds the tables in a folder or zip, and validates the user's `columns` argument."""

import re
from collections.abc import Collection
from pathlib import Path

from crowd_gym.core.checks import invalid_value
from crowd_gym.core.errors import InputError
from crowd_gym.data.tables.archives import members
from crowd_gym.data.tables.table import Renames, heading_key

_SPREADSHEET_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".ods")
_OTHER_SUFFIXES = (".json", ".jsonl", ".ndjson", ".parquet", ".pq")
_COMPRESSED = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)


def is_folder(path: Path) -> bool:
    """Whether the path is a directory, or a zip that is not a workbook."""
    return path.is_dir() or members(path) is not None


def tables_in(folder: Path) -> list[Path]:
    """Lists the tables in a folder or zip, ignoring hidden files.

    If a folder holds no table itself, its subfolders and zips are searched.
    """
    if (names := members(folder)) is not None:
        return _tables([folder / name for name in names if all(map(_is_visible, name.split("/")))])
    try:
        inside = [each for each in sorted(folder.iterdir()) if _is_visible(each.name)]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from None
    if tables := _tables([each for each in inside if each.is_file()]):
        return tables
    nested = [each for each in inside if not each.is_symlink() and is_folder(each)]
    return [table for each in nested for table in tables_in(each)]


def _is_visible(name: str) -> bool:
    return bool(name) and not name.startswith((".", "~$", "__MACOSX"))


def table_name(file: Path) -> str:
    """Returns the file's name without its suffixes, such as `.csv.gz`."""
    return _without_compression_suffix(file).stem


def _without_compression_suffix(file: Path) -> Path:
    return Path(_COMPRESSED.sub("", file.name))


def _tables(files: list[Path]) -> list[Path]:
    """Returns the files that are tables. Beside a spreadsheet, a `.txt` file is not one."""
    if _ending_in(files, *_SPREADSHEET_SUFFIXES):
        return _ending_in(files, *_SPREADSHEET_SUFFIXES, *_OTHER_SUFFIXES)
    return _ending_in(files, ".txt", *_OTHER_SUFFIXES)


def _ending_in(files: list[Path], *suffixes: str) -> list[Path]:
    return [file for file in files if _without_compression_suffix(file).suffix.lower() in suffixes]


def find_table(tables: list[Path], *names: str) -> Path | None:
    """Returns the table with one of these names, ignoring case, spaces and suffix, or `None`."""
    keys = [heading_key(name) for name in names]
    found = [table for table in tables if heading_key(table_name(table)) in keys]
    if spreadsheets := [table for table in found if table.suffix.lower() in _SPREADSHEET_SUFFIXES]:
        found = spreadsheets
    if len(found) > 1:
        both = " and ".join(table.name for table in found)
        raise InputError(f"{found[0].parent}: it holds both {both}; keep only one")
    return found[0] if found else None


def normalise_renames(
    columns: Renames | None, roles: Collection[str], with_lists: Collection[str] = ()
) -> Renames:
    """Returns `columns` as a mapping from role to heading. The inverse mapping is accepted too.

    The roles in `with_lists` may have several headings.
    """
    given = {
        key: tuple(name) if isinstance(name, list) else name
        for key, name in dict(columns or {}).items()
    }
    renames = given
    if not set(given) <= set(roles):
        renames = {str(role): heading for heading, role in given.items()}

    if not set(renames) <= set(roles) or len(renames) < len(given):
        raise invalid_value(
            "columns", columns, f"a mapping from some of {', '.join(roles)} to headings"
        )
    for role, name in renames.items():
        if isinstance(name, tuple) and role not in with_lists:
            raise invalid_value("columns", columns, f"a mapping with one heading for {role}")
    return renames
