"""Gives the rows of a text file or a workbook as lists of text, in each way it might be read."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from crowd_gym.core.errors import InputError
from crowd_gym.data.tables.files import MAX_FILE_BYTES, Notes, check_unpacked_size, decode

MAX_LINES = 20_000_000
MAX_SHEET_CELLS = 200_000_000
_SEPARATORS = ",;\t|"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LAST_CELL = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


class Sheet(NamedTuple):
    """One worksheet, or a text file split at one separator."""

    name: str | None
    separator: str | None
    # Gives the rows from the first. Broken quotes raise from the given row index on.
    rows: Callable[[float], Iterator[list[str]]]


@contextmanager
def long_cells() -> Iterator[None]:
    """Lifts the `csv` module's limit of 128 KiB a cell. Others share it, so it is put back."""
    limit = csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def read_sheets(path: Path, content: bytes, notes: Notes) -> list[Sheet]:
    if content.startswith((_ZIP, _OLD_EXCEL)):
        return _worksheets(path, content)
    if max(content.count(b"\n"), content.count(b"\r")) > MAX_LINES:
        raise InputError(f"{path}: it has more than the limit of {MAX_LINES:,} lines")
    text = decode(path, content, notes).rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return [Sheet(None, each, partial(_text_rows, path, text, each)) for each in _SEPARATORS]


def _text_rows(path: Path, text: str, separator: str, strict_from: float) -> Iterator[list[str]]:
    # Some exporters end lines with CR CR LF, which would count every row twice.
    lines = io.StringIO(text.replace("\r\r\n", "\n"), newline=None)
    loose, strict = (
        csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=flag)
        for flag in (False, True)
    )
    index = 0
    try:
        while index < strict_from and (row := next(loose, None)) is not None:
            yield row
            index += 1
        for row in strict:
            yield row
            index += 1
    except csv.Error as error:
        if index >= strict_from:
            raise InputError(f"{path}, row {index + 1}: a quote is broken ({error})") from None


def _worksheets(path: Path, content: bytes) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(_ZIP):
            _check_workbook_size(path, content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        grids = {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in workbook.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a workbook that can be read ({error})") from None
    return [Sheet(name, None, partial(_grid_rows, grid)) for name, grid in grids.items()]


def _check_workbook_size(path: Path, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(path, archive)
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = _LAST_CELL.search(member.read(4096))
            if corner:
                width = sum(26**k * (code - 64) for k, code in enumerate(reversed(corner[1])))
                if width * int(corner[2]) > MAX_SHEET_CELLS:
                    raise InputError(f"{path}: a sheet spans more than {MAX_SHEET_CELLS:,} cells")


def _grid_rows(grid: list[list[Any]], _: float) -> Iterator[list[str]]:
    return ([cell if type(cell) is str else _as_text(cell) for cell in row] for row in grid)


def _as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)
