"""Finds which of a user's files holds which table of a market."""

from pathlib import Path

from crowd_gym.core.errors import InputError
from crowd_gym.data.market.roles import FILE_NAMES
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.folders import find_table
from crowd_gym.data.tables.sheets import read_sheets
from crowd_gym.data.tables.table import heading_key

ACCEPTED_FORMS = (
    "a market is a folder, zip or workbook with the tables tasks and entries, one table of entries "
    "joined with their tasks, or the CrowdSpring data (with project_list.csv)"
)
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def market_files(path: Path, tables: list[Path], notes: Notes) -> dict[str, Path]:
    """Returns the files of `tasks` and `entries`, or of `joined`, and of `workers` if present."""
    files = {}
    for table, names in FILE_NAMES.items():
        for name in names:
            if file := find_table(tables, name):
                files[table] = file
                break

    if {"tasks", "entries"} <= set(files):
        others = [table.name for table in tables if table not in files.values()]
        if others and "workers" not in files:
            notes.append(
                f"{path}: no table is named workers, so every quality is 1; "
                f"{', '.join(others[:20])} went unused"
            )
        return files

    workers = {}
    if "workers" in files and len(tables) > 1:
        workers["workers"] = files["workers"]
    rest = [table for table in tables if table not in workers.values()]
    if len(rest) != 1:
        held = ", ".join(table.name for table in tables[:20]) or "no table"
        raise InputError(f"{path}: it holds {held}, but {ACCEPTED_FORMS}")
    return (_sheets(rest[0]) or {"joined": rest[0]}) | workers


def _sheets(file: Path) -> dict[str, Path]:
    if file.suffix.lower() not in _WORKBOOKS:
        return {}
    names = {heading_key(sheet.name or "") for sheet in read_sheets(file, None, [])}
    found = {table: file for table in FILE_NAMES if names.intersection(FILE_NAMES[table])}
    return found if {"tasks", "entries"} <= set(found) else {}
