"""Expands the cells of an export that hold JSON into columns."""

from collections.abc import Callable

from crowd_gym.data.answers.platforms.export import matching
from crowd_gym.data.tables.grid import Grid
from crowd_gym.data.tables.json_records import Record, Value, flatten, parse_json, records_to_rows
from crowd_gym.data.tables.sheets import fixed_header_sheet


def expand_json_cells(
    grid: Grid, pattern: str, prepare: Callable[[Value], Value] = lambda value: value
) -> Grid:
    """Replaces the matching columns of JSON by a column for each value in them."""
    nested = matching(grid.headings, pattern)
    if not nested:
        return grid

    numbers, columns = grid.read(range(len(grid.headings)))
    first = grid.first_row_number
    # Empty records keep the numbering of the rows.
    records: list[Record] = [{} for _ in range(first, numbers[-1] + 1)]
    for row, number in enumerate(numbers):
        record: Record = {grid.headings[at]: column[row] for at, column in columns.items()}
        for heading in nested:
            text = "{}" if record[heading] in ("", "NA") else record[heading]
            value = parse_json(text)
            if value is None:
                raise grid.error(f"in row {number}, {heading} is not JSON")
            record[heading] = prepare(value)
        records[number - first] = flatten(record)

    header, *rows = records_to_rows(grid.path, records)
    sheet = fixed_header_sheet([*[header] * grid.start, *rows])
    return Grid(grid.path, sheet._replace(fixed_header=grid.sheet.fixed_header), grid.start, header)
