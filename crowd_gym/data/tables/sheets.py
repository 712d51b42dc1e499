"""Reads a file or DataFrame as rows of text, once for each worksheet or candidate separator."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from crowd_gym.core.errors import InputError
from crowd_gym.core.extras import install_advice
from crowd_gym.data.tables.archives import (
    MAX_FILE_BYTES,
    MAX_UNPACKED_BYTES,
    check_line_count,
    check_unpacked_size,
    read_bytes,
)
from crowd_gym.data.tables.files import Notes, decode, frames
from crowd_gym.data.tables.json_records import MAX_CELLS, Records, Value, as_text, read_json

_SEPARATORS = ",;\t|"
_CHUNK = 2**18
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_LAST_CELL = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


class Sheet(NamedTuple):
    """One worksheet, or a text file split at one separator."""

    name: str | None
    separator: str | None
    # Iterates over all rows. A broken quote raises only from the given row index onwards.
    rows: Callable[[float], Iterator[list[str]]]
    # Whether the format defines the header (JSON, DataFrames), so that it has no row number.
    fixed_header: bool = False
    # For JSON, the records, and the nested list whose items are the rows ("" for the records).
    records: Records | None = None
    item_list: str = ""


@contextmanager
def allow_long_cells() -> Iterator[None]:
    """Lifts the `csv` module's limit of 128 KiB per cell, and restores it, since it is global."""
    limit = csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def read_sheets(path: Path, content: bytes | None, notes: Notes) -> list[Sheet]:
    """Returns the candidate sheets of a file. If `content` is given, `path` only names it."""
    if path in frames:
        return [_frame_sheet(frames[path].table)]
    content = read_bytes(path) if content is None else content
    if content.startswith((_ZIP, _OLD_EXCEL)):
        return _worksheets(path, content)
    if content.startswith(_PARQUET) and b"\0" in content:
        return [_frame_sheet(_parquet(path, content))]
    return _text_sheets(path, content, notes)


def _text_sheets(path: Path, content: bytes, notes: Notes) -> list[Sheet]:
    """Returns one sheet for JSON, and otherwise one for each separator that the text has."""
    check_line_count(path, max(content.count(b"\n"), content.count(b"\r")))
    text = decode(path, content, notes).rstrip("\x1a")
    stripped = text.lstrip()
    if not stripped:
        raise InputError(f"{path}: the file is empty")

    may_be_json = stripped[0] in "[{" or path.suffix.lower() in (".json", ".jsonl", ".ndjson")
    found = read_json(path, stripped) if may_be_json else None
    if isinstance(found, Records):
        return [json_sheet(path, found, found.likely_item_list())]
    if found is not None:
        return [fixed_header_sheet(found)]

    separators = [separator for separator in _SEPARATORS if separator in text] or [" ", ","]
    return [Sheet(None, each, partial(_text_rows, path, text, each)) for each in separators]


def fixed_header_sheet(rows: list[list[str]]) -> Sheet:
    """Wraps rows whose first row is known to be the header."""
    return Sheet(None, None, lambda _: iter(rows), fixed_header=True)


def json_sheet(path: Path, records: Records, item_list: str) -> Sheet:
    """Lays out JSON records with a row for each item of one nested list, or for each record."""
    sheet = fixed_header_sheet(records.rows(path, item_list))
    return sheet._replace(records=records, item_list=item_list)


def _frame_sheet(frame: pd.DataFrame) -> Sheet:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    headings = [".".join(map(str, name)) if type(name) is tuple else str(name) for name in frame]
    columns = [_texts(frame.iloc[:, place]) for place in range(frame.shape[1])]

    def rows(_: float) -> Iterator[list[str]]:
        return chain([headings], map(list, zip(*columns, strict=True)))

    return Sheet(None, None, rows, fixed_header=True)


def _texts(column: "pd.Series[Value]") -> list[str]:
    try:
        codes, values = column.factorize()
    except TypeError:  # Its cells are lists or records.
        return [as_text(cell) for cell in column]
    texts = [*map(as_text, values), ""]  # A missing cell has the code -1.
    return [texts[code] for code in codes.tolist()]


def _parquet(path: Path, content: bytes) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        advice = install_advice(["parquet"])
        raise InputError(f"{path}: a Parquet file needs pyarrow; {advice}") from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        metadata = file.metadata
        check_line_count(path, metadata.num_rows)
        size = sum(
            metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups)
        )
        if size > MAX_UNPACKED_BYTES or metadata.num_rows * metadata.num_columns > MAX_CELLS:
            raise InputError(
                f"{path}: unpacked, it is over the limit of 4 GiB or {MAX_CELLS:,} cells"
            )
        # Whole numbers beside blanks would become floats, and long ids lose their digits.
        table = file.read(use_threads=False)
        frame: pd.DataFrame = table.to_pandas(integer_object_nulls=True, use_threads=False)
        return frame
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path}: not a Parquet file that can be read ({error})") from None


def _chunks(text: str) -> Iterator[io.StringIO]:
    """Splits the text at line ends, so that reading the first rows does not copy all of it."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        # Some exporters end lines with CR CR LF, which would count every row twice.
        yield io.StringIO(text[start:end].replace("\r\r\n", "\n"), newline=None)
        start = end


def _text_rows(path: Path, text: str, separator: str, strict_from: float) -> Iterator[list[str]]:
    lines = chain.from_iterable(_chunks(text))
    loose = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    strict = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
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
        raise InputError(f"{path}: not a workbook or a zip that can be read ({error})") from None
    return [Sheet(name, None, partial(_grid_rows, grid)) for name, grid in grids.items()]


def _check_workbook_size(path: Path, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(path, archive)
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = _LAST_CELL.search(member.read(4096))
            if corner:
                width = sum(26**k * (code - 64) for k, code in enumerate(reversed(corner[1])))
                if width * int(corner[2]) > MAX_CELLS:
                    raise InputError(f"{path}: a sheet spans more than {MAX_CELLS:,} cells")


def _grid_rows(grid: list[list[Value]], _: float) -> Iterator[list[str]]:
    return ([cell if type(cell) is str else as_text(cell) for cell in row] for row in grid)
