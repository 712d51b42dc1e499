"""Finds what is not an answer in a survey's export: further header rows, and its own columns.

Under the headings, Qualtrics writes a row of the questions' texts, and in CSV also a row of
`{"ImportId": ...}`. SurveyMonkey writes a row of the questions' options.
"""

import math
import re
from dataclasses import replace
from itertools import islice

from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.grid import Grid, clean, heading_key
from crowd_gym.data.tables.sheets import allow_long_cells

_MAX_HEADER_ROWS = 3
_IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']\s*:""")
# Columns that Qualtrics adds to every survey, and whose values all have digits.
_NUMERIC = {"startdate", "enddate", "recordeddate", "progress", "durationinseconds"}
_SURVEY_MONKEY_IDS = {"respondentid", "collectorid"}
_DETAILS = {
    *_NUMERIC,
    *("status", "ipaddress", "finished", "distributionchannel", "userlanguage", "collectorid"),
    *("recipientfirstname", "recipientlastname", "recipientemail", "externalreference"),
    *("locationlatitude", "locationlongitude", "emailaddress", "firstname", "lastname"),
}


def respondent_column(grid: Grid) -> list[int]:
    """Returns the column that identifies a survey's respondents, or [] if it is not a survey."""
    found = grid.among({"responseid", "respondentid"})
    return found[:1] if len(grid.among(_DETAILS)) > 1 else []


def survey_details(grid: Grid) -> list[int]:
    """Returns the columns that the survey's platform has added, such as `Finished`."""
    return grid.among(_DETAILS) if respondent_column(grid) else []


def without_extra_header_rows(grid: Grid, notes: Notes) -> Grid:
    """Returns the grid from its first row of data, with a warning if any rows are skipped."""
    count = _extra_header_rows(grid)
    if not count:
        return grid
    first = grid.first_row_number
    rows = f"row {first}" if count == 1 else f"rows {first} to {first + count - 1}"
    notes.append(f"{grid.path}: skipped {rows}, as part of the header")
    return replace(grid, start=grid.start + count)


def _extra_header_rows(grid: Grid) -> int:
    with allow_long_cells():
        rows = list(islice(grid.sheet.rows(math.inf), grid.start, grid.start + _MAX_HEADER_ROWS))
    for count, row in enumerate(rows, 1):
        if any(_IMPORT_ID.match(clean(cell)) for cell in row):
            return count
    if len(rows) < 2 or not any(rows[0]):
        return 0

    keys = map(heading_key, grid.headings)
    first = dict(zip(keys, map(heading_key, rows[0]), strict=False))
    if all(first.get(key) == "" for key in _SURVEY_MONKEY_IDS):
        return 1
    return 1 if _names_columns(first) and _is_unlike_the_data(grid) else 0


def _names_columns(row: dict[str, str]) -> bool:
    """Whether a row, by heading, repeats a heading or has words in place of dates and numbers."""
    repeats_a_heading = any(cell == key and key[:1].isalpha() for key, cell in row.items())
    worded = [key for key in _NUMERIC if row.get(key, "").isalpha()]
    # In Qualtrics' oldest format, the first headings are V1, V2 and so on.
    return repeats_a_heading or len(worded) > 1 or "responseid" in row.values()


def _is_unlike_the_data(grid: Grid) -> bool:
    """Whether no cell of the first row recurs in its column, though other cells do."""
    columns = [column for column in grid.sample if column[0]]
    recurs = any(column[0] in column[1:] for column in columns)
    return not recurs and any(2 * len(set(column[1:])) < len(column) for column in columns)
