"""Chooses which nested list of a JSON file gives the rows: the one that holds the answers."""

from crowd_gym.data.answers.column_roles import ROLES, Positions
from crowd_gym.data.tables.grid import Grid, Renames, heading_key
from crowd_gym.data.tables.json_records import LISTS_OF_ANSWERS


def enclosing_lists(grid: Grid, heading: str) -> list[str]:
    """Returns the lists of records that hold this heading's values, the outermost first."""
    records = grid.sheet.records
    lists = [*records.lists, *records.inner_lists()] if records else []
    return [name for name in lists if heading.startswith(f"{name}.")]


def has_inner_rows(grid: Grid) -> bool:
    """Whether the rows are the items of a list inside another list."""
    return bool(enclosing_lists(grid, grid.sheet.item_list))


def with_named_list_as_rows(grid: Grid, names: Renames) -> Grid:
    """Makes rows of an inner list that holds a named worker or task, or has a key `task`.

    This cannot wait for the roles, because the outer list's headings include each `task`'s value.
    """
    if grid.sheet.records is None:
        return grid
    named = [name for role in ("worker", "task") if isinstance(name := names.get(role), str)]
    for path, keys in reversed(grid.sheet.records.inner_lists().items()):
        has_label = not {"label", *ROLES["label"]}.isdisjoint(map(heading_key, keys))
        if any(name.startswith(f"{path}.") for name in named) or ("task" in keys and has_label):
            return grid.with_a_row_for_each(path)
    return grid


def list_of_answers(grid: Grid, positions: Positions) -> str:
    """Returns the nested list that holds the workers or the labels. No other list makes rows.

    An inner list does so only if it holds the worker, or both the task and the label. Otherwise
    its items are the parts of one answer.
    """
    lists = {
        role: enclosing_lists(grid, grid.headings[positions[role][-1]])
        for role in ("worker", "label", "correct", "task")
        if role in positions
    }
    of_task = lists.pop("task", [])
    of_label = lists.get("label") or lists.get("correct", [])
    shared = [name for name in of_label if name in of_task]
    chosen = max(lists.get("worker", []), shared, of_label[:1], key=len)
    if chosen:
        return chosen[-1]
    return "" if len(lists) > 1 else grid.sheet.item_list


def with_inner_list_as_rows(grid: Grid) -> Grid:
    """For a table with no known worker, makes rows of the inner list that may hold the answers."""
    inner = list(grid.sheet.records.inner_lists()) if grid.sheet.records else []
    known = [name for name in inner if name.rpartition(".")[2] in LISTS_OF_ANSWERS]
    likely = known or inner
    return grid.with_a_row_for_each(likely[0]) if len(likely) == 1 else grid
