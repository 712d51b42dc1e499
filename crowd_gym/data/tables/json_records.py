"""Flattens nested JSON records into table rows. Each heading is the dotted path to its value."""

import io
import json
import math
from collections.abc import Iterable, Iterator
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from crowd_gym.core.errors import InputError

MAX_CELLS = 200_000_000
_SAMPLE_RECORDS = 500
# Numbers stay as they were written, so that a long id keeps its digits.
_DECODE = json.JSONDecoder(parse_int=str, parse_float=str).decode
# If a record has several lists, the one with such a key holds the workers' answers.
LISTS_OF_ANSWERS = ("annotations", "judgments", "answers", "responses", "labels", "votes")

# A parsed JSON value, or a cell of a DataFrame. Its type is known only once it is inspected.
Value: TypeAlias = Any
Record = dict[str, Value]


class ListText(str):
    """The text of a list of values, which are sorted in it. `parts` keeps their own order."""

    parts: list[str]


class Records(NamedTuple):
    """JSON records that are flat but for their lists of records, and the paths of those lists."""

    shallow: list[Record]
    lists: list[str]

    def likely_item_list(self) -> str:
        """Returns the list whose items are probably the rows, or "" if there is none."""
        known = [key for key in self.lists if key.rpartition(".")[2] in LISTS_OF_ANSWERS]
        if known:
            return known[0]
        return self.lists[0] if len(self.lists) == 1 else ""

    def inner_lists(self) -> dict[str, set[str]]:
        """Returns the path of each list of records that is inside another, and its items' keys."""
        step = max(len(self.shallow) // _SAMPLE_RECORDS, 1)
        found: dict[str, set[str]] = {}
        unopened = [(name, self.shallow[::step]) for name in self.lists]
        while unopened:
            outer, records = unopened.pop(0)
            opened = list(islice(_opened(records, outer), 10 * _SAMPLE_RECORDS))
            for record in opened:
                for name in _lists_in(record):
                    if not name.startswith(f"{outer}."):
                        continue
                    if name not in found:
                        unopened.append((name, opened))
                    found.setdefault(name, set()).update(record[name][0])
        return found

    def rows(self, path: Path, item_list: str) -> list[list[str]]:
        """Returns the header, and a row for each item of the list or else for each record."""
        try:
            return records_to_rows(path, list(self._flat_records(item_list)))
        except RecursionError:
            raise InputError(f"{path}: its JSON is nested too deeply") from None

    def _flat_records(self, item_list: str) -> Iterator[Record]:
        records: Iterable[Record] = self.shallow
        if item_list and item_list not in self.lists:
            for outer in [*self.lists, *self.inner_lists()]:
                if item_list.startswith(f"{outer}."):
                    records = _opened(records, outer)

        for record in records:
            if not item_list:
                yield flatten(record)
                continue
            items: Value = record.get(item_list)
            shared = flatten({key: value for key, value in record.items() if key != item_list})
            if not _are_records(items):
                yield shared
                continue
            for item in items:
                yield shared | flatten(item, f"{item_list}.")


def _opened(records: Iterable[Record], name: str) -> Iterator[Record]:
    """Yields a record for each item of the named list, with the item's own lists still nested."""
    for record in records:
        items: Value = record.get(name)
        shared = {key: value for key, value in record.items() if key != name}
        if not _are_records(items):
            yield shared
            continue
        for item in items:
            yield shared | flatten(item, f"{name}.", keep_lists=True)


def _lists_in(record: Record) -> list[str]:
    """Returns the keys of the lists of records, except for Label Studio's lists of controls."""
    return [
        key
        for key, value in record.items()
        if type(value) is list and _are_records(value) and "from_name" not in value[0]
    ]


def as_text(cell: Value) -> str:
    """Converts a cell of any type to text. A list of values becomes sorted lines."""
    if type(cell) is str:
        return cell
    if isinstance(cell, float):
        if math.isnan(cell):
            return ""
        return str(int(cell)) if cell.is_integer() else str(cell)
    if isinstance(cell, date | time):
        return cell.isoformat()
    if hasattr(cell, "tolist"):
        return as_text(cell.tolist())
    if isinstance(cell, list | tuple) and not any(isinstance(part, dict) for part in cell):
        parts = [as_text(part) for part in cell]
        text = ListText("\n".join(sorted(parts)))
        text.parts = parts
        return text
    if isinstance(cell, list | tuple | dict):
        return json.dumps(cell, default=lambda part: getattr(part, "tolist", part.__str__)())
    return "" if cell is None else str(cell)


def parse_json(text: str) -> Value:
    """Parses JSON, keeping numbers as text. Returns `None` if the text is not JSON."""
    try:
        return _DECODE(text)
    except (ValueError, RecursionError):
        return None


def read_json(path: Path, text: str) -> Records | list[list[str]] | None:
    """Returns the records or the rows of JSON or JSON Lines, or `None` if the text is neither."""
    records = _parse_records(path, text)
    if records is None:
        return None
    if records and all(type(each) is list for each in records):
        return [[as_text(cell) for cell in row] for row in records]
    if not all(type(each) is dict for each in records):
        raise InputError(f'{path}: its JSON must be a list of records, such as {{"worker": ...}}')
    try:
        shallow = [flatten(record, keep_lists=True) for record in records]
    except RecursionError:
        raise InputError(f"{path}: its JSON is nested too deeply") from None

    lists = dict.fromkeys(key for record in shallow for key in _lists_in(record))
    return Records(shallow, list(lists))


def _parse_records(path: Path, text: str) -> list[Value] | None:
    document = parse_json(text)
    if document is not None:
        is_one_line = type(document) is dict and path.suffix.lower() in (".jsonl", ".ndjson")
        return [document] if is_one_line else _records_in(document)

    first_line = next(io.StringIO(text[: 2**24], newline=None))
    if isinstance(parse_json(first_line), dict | list):
        return _lines(path, text)

    starts_like_json = text[:200].replace("[", "").lstrip().startswith('{"')
    if starts_like_json or ".json" in path.name.lower():
        raise InputError(f"{path}: its JSON is cut off or broken ({_json_error(text)})")
    return None


def records_to_rows(path: Path, records: list[Record]) -> list[list[str]]:
    """Returns the header and rows of flat records. A missing key gives an empty cell."""
    headings = list(dict.fromkeys(key for record in records for key in record))
    if len(headings) * len(records) > MAX_CELLS:
        raise InputError(f"{path}: as a table it would have more than {MAX_CELLS:,} cells")
    return [headings, *([as_text(record.get(key, "")) for key in headings] for record in records)]


def _json_error(text: str) -> str:
    try:
        _DECODE(text)
    except (ValueError, RecursionError) as error:
        return str(error)
    return "it is null"


def _lines(path: Path, text: str) -> list[Value]:
    records = []
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if line.strip():
            if (record := parse_json(line)) is None:
                raise InputError(f"{path}, line {number}: it is not JSON ({_json_error(line)})")
            records.append(record)
    return records


def _records_in(document: Value) -> list[Value]:
    """Extracts the records from any of pandas' JSON layouts, or from `{id: {key: value}}`."""
    if type(document) is not dict:
        return document if type(document) is list else [document]
    if type(document.get("columns")) is list and type(document.get("data")) is list:
        return [document["columns"], *document["data"]]
    if document and all(type(each) is dict for each in document.values()):
        return _records_in_dicts(document)
    return _records_in_lists(document)


def _records_in_dicts(document: dict[str, Record]) -> list[Value]:
    """Reads `{column: {row number: value}}` or `{id: {key: value}}`."""
    values = list(document.values())
    have_same_keys = all(list(each) == list(values[0]) for each in values)
    if have_same_keys and _are_row_numbers(values[0]):
        rows = zip(*(column.values() for column in values), strict=True)
        return [list(document), *map(list, rows)]
    return [{"": key} | each for key, each in document.items()]


def _records_in_lists(document: Record) -> list[Value]:
    """Finds the table among the document's lists. Without one, the document is a single record."""
    lists = [each for each in document.values() if type(each) is list]
    tables = [each for each in lists if _are_records(each)]
    # Lists with the same fields, such as one for each worker, are parts of one table.
    if len(tables) > 1 and all(each[0].keys() == tables[0][0].keys() for each in tables):
        parts = {key: each for key, each in document.items() if _are_records(each)}
        return [{"": key} | row for key, part in parts.items() for row in part]

    has_only_lists = len(lists) == len(document)
    are_equally_long = len(lists) > 1 and len(set(map(len, lists))) == 1
    if has_only_lists and are_equally_long:
        return [list(document), *map(list, zip(*lists, strict=True))]
    if has_only_lists and tables:
        return max(tables, key=len)
    if len(tables) == 1 and len(tables[0]) > len(document):
        return tables[0]
    return [document]


def _are_row_numbers(keys: Iterable[str]) -> bool:
    return all(key == str(place) for place, key in enumerate(keys))


def _are_records(value: Value) -> bool:
    return type(value) is list and bool(value) and all(type(each) is dict for each in value)


def _item_name(item: Record) -> str:
    """Returns the name of a Label Studio control or a Zooniverse task, as part of a heading."""
    if "from_name" in item:
        return f"{item['from_name']}."
    # A number here is the row's own id, which would make a column for each row.
    task = item.get("task")
    return f"{task}." if isinstance(task, str) and not task.isdecimal() else ""


def _without_id_key(record: Record) -> Record:
    """Unwraps `{"17": {...}}`. The key is the row's id, which would make a column for each row."""
    if len(record) == 1:
        ((key, inner),) = record.items()
        if type(inner) is dict and key.isdecimal():
            return inner
    return record


def _flatten_list(items: list[Record], name: str) -> Record:
    """Flattens a list of records into one. A heading that recurs gets a list of its values."""
    gathered: dict[str, list[Value]] = {}
    for item in items:
        for heading, cell in flatten(item, f"{name}.{_item_name(item)}").items():
            gathered.setdefault(heading, []).append(cell)
    return {heading: each[0] if len(each) == 1 else each for heading, each in gathered.items()}


def flatten(record: Record, prefix: str = "", keep_lists: bool = False) -> Record:
    """Flattens a nested record. With `keep_lists=True`, lists of records are left nested."""
    if not prefix and all(type(value) is str for value in record.values()):
        return record
    found: Record = {}
    for key, value in record.items():
        name = prefix + key
        if type(value) is dict and value and all(type(each) is bool for each in value.values()):
            found[name] = [option for option, chosen in value.items() if chosen]  # Radio buttons.
        elif type(value) is dict:
            found |= flatten(_without_id_key(value), f"{name}.", keep_lists)
        elif _are_records(value) and not keep_lists:
            found |= _flatten_list(value, name)
        else:
            found[name] = value
    return found
