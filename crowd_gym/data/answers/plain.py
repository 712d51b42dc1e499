"""Reads a table that is no platform's export, and asks where a guess would change the answers."""

from dataclasses import replace

from crowd_gym.core.errors import InputError
from crowd_gym.data.answers import wide
from crowd_gym.data.answers.column_roles import Positions, assign_roles, hidden_roles, roles_note
from crowd_gym.data.answers.platforms.export import Request
from crowd_gym.data.answers.proposals import MappingNeededError, column_name, likely_positions
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.grid import Grid, Renames, without_header
from crowd_gym.data.tables.table import Table, lacks_header, make_table, missing_column_error

# Above this share of repeated workers and tasks, the task column may be incomplete.
_MANY_REPEATS = 0.1


def read_plain(grid: Grid, request: Request, has_truth_file: bool) -> Table:
    """Reads one answer from each row, or from each cell of a matrix.

    Args:
        grid: The table.
        request: The user's `columns`, and the list for warnings.
        has_truth_file: Whether the truths will be joined from another file.

    Returns:
        One row for each answer, with a column for each role.

    Raises:
        InputError: If a needed column is missing, or a guess would drop, repeat or merge answers.
    """
    renames, notes, extra_heading, _ = request
    names = {role: name for role, name in renames.items() if not wide.names_cells(role, name)}
    if wide.names_cells("worker", renames.get("worker")):
        names["worker"] = None
    positions, guessed = assign_roles(grid, names)
    if grid.sheet.records:
        grid = grid.with_a_row_for_each(_list_of_answers(grid, positions))
        positions, guessed = assign_roles(grid, names)

    table = None if extra_heading else wide.read_matrix(grid, positions, renames, notes)
    if table is None:
        is_graded = has_truth_file or not positions.keys().isdisjoint({"truth", "correct"})
        _require_columns(grid, positions, names, is_graded)
        positions |= request.extra_column(grid)
        table = make_table(grid, positions)
        if not is_graded and {"task", "label"} <= positions.keys() and "task" not in names:
            _check_repeats(grid, positions, table)

    # A matrix may have replaced a guessed column.
    guessed = [
        role for role in guessed if table.headings.get(role) == grid.headings[positions[role][0]]
    ]
    if guessed:
        notes.append(roles_note(grid.path, {role: table.headings[role] for role in guessed}))
    return replace(table, guessed=tuple(guessed))


def _list_of_answers(grid: Grid, positions: Positions) -> str:
    """Returns the nested list that holds the workers or the labels. No other list makes rows."""
    roles = [role for role in ("worker", "label", "correct") if role in positions]
    lists = grid.sheet.records.lists if grid.sheet.records else ()
    headings = [grid.headings[positions[role][0]] for role in roles]
    owners = (name for heading in headings for name in lists if heading.startswith(f"{name}."))
    return next(owners, "" if len(roles) > 1 else grid.sheet.item_list)


def _require_columns(grid: Grid, positions: Positions, names: Renames, is_graded: bool) -> None:
    """Raises if a role is missing, with a mapping if the values suggest one."""
    needed = ["worker"]
    if "correct" not in positions:
        needed.append("label")
    if not is_graded:
        needed.append("task")

    missing = [role for role in needed if role not in {*positions, *hidden_roles(names)}]
    if missing:
        headless = lacks_header(grid)
        likely = likely_positions(without_header(grid) if headless else grid, positions)
        if set(missing) <= set(likely):
            cause = missing_column_error(grid, missing[0], advise=False)
            mapping = {
                role: at if headless else column_name(grid, at)
                for role, at in likely.items()
                if role not in positions
            }
            raise MappingNeededError(cause, "if these are the right columns", mapping)
    if "worker" not in positions:
        raise missing_column_error(grid, "worker")


def _check_repeats(grid: Grid, positions: Positions, table: Table) -> None:
    """Raises if rows repeat a worker and task only because another column names the question."""
    worker = table["worker"]
    task = table["task"]
    repeats = int(cells.repeats(worker, task).sum())
    if repeats <= _MANY_REPEATS * len(task):
        return

    taken = {at for role in ("worker", "task", "label") for at in positions.get(role, ())}
    try:
        rows, columns = grid.read(range(len(grid.headings)))
    except InputError:  # Some rows lack the unused columns.
        return
    worker, task = (columns[positions[role][0]] for role in ("worker", "task"))
    for at in sorted(columns.keys() - taken):
        # Workers share a question, but not a row number or a time.
        is_shared = cells.repeats(task, columns[at]).sum() >= len(rows) / 3
        if not is_shared:
            continue
        remaining_repeats = cells.repeats(worker, task, columns[at]).sum()
        if remaining_repeats <= repeats / 10:
            cause = grid.error(
                f"{repeats:,} rows repeat a worker and task, but differ in {grid.headings[at]!r}; "
                f"naming {table.headings['task']!r} alone as the task would leave them out"
            )
            both = (column_name(grid, positions["task"][0]), column_name(grid, at))
            raise MappingNeededError(cause, "to read them as separate tasks", {"task": both})
