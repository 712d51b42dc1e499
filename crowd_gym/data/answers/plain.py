"""Reads a table that is no platform's export, and asks where a guess would change the answers."""

from dataclasses import replace
from typing import NamedTuple

from crowd_gym.core.errors import InputError
from crowd_gym.data.answers import nesting, parallel, wide
from crowd_gym.data.answers.column_roles import Positions, assign_roles, hidden_roles, roles_note
from crowd_gym.data.answers.likely import likely_mapping, suggests
from crowd_gym.data.answers.platforms.export import Request
from crowd_gym.data.answers.plausibility import is_free_text, unfit_columns
from crowd_gym.data.answers.proposals import MappingNeededError, Proposal, column_name
from crowd_gym.data.answers.voters import likely_vote_columns
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.grid import Grid, Renames, without_header
from crowd_gym.data.tables.table import Table, lacks_header, make_table, missing_column_error

# Above this share of repeated workers and tasks, the task column may be incomplete.
_MANY_REPEATS = 0.1


class _Roles(NamedTuple):
    positions: Positions
    guessed: list[str]
    # The columns that were denied the role that their headings suggest, each with the reason.
    unfit: dict[int, str]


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
    is_matrix = len(names) < len(renames)
    if wide.names_cells("worker", renames.get("worker")):
        names["worker"] = None
    grid = nesting.with_named_list_as_rows(grid, names)
    lists = None if is_matrix else parallel.with_a_row_for_each_vote(grid, names, notes)
    if lists:
        grid, list_names = lists
        names = dict(list_names)

    def roles_of(layout: Grid) -> _Roles:
        unfit = {} if has_truth_file else unfit_columns(layout, names)
        return _Roles(*assign_roles(layout, names, unfit), unfit)

    roles = roles_of(grid)
    if grid.sheet.records:
        grid = grid.with_a_row_for_each(nesting.list_of_answers(grid, roles.positions))
        roles = roles_of(grid)

    table = None if extra_heading else wide.read_matrix(grid, roles.positions, renames, notes)
    if table is None:
        if "worker" not in roles.positions:
            grid = nesting.with_inner_list_as_rows(grid)
            roles = roles_of(grid)
        table = _read_rows(grid, roles, names, request, has_truth_file)

    positions, guessed, _ = roles
    # A matrix may have replaced a guessed column.
    guessed = [
        role for role in guessed if table.headings.get(role) == grid.headings[positions[role][0]]
    ]
    if guessed:
        notes.append(roles_note(grid.path, {role: table.headings[role] for role in guessed}))
    return replace(table, guessed=tuple(guessed))


def _read_rows(
    grid: Grid, roles: _Roles, names: Renames, request: Request, has_truth_file: bool
) -> Table:
    """Reads one answer from each row."""
    positions = roles.positions
    is_graded = has_truth_file or not positions.keys().isdisjoint({"truth", "correct"})
    _require_columns(grid, roles, names, is_graded)
    table = make_table(grid, positions | request.extra_column(grid))
    request.notes.extend(
        f"{grid.path}: {grid.headings[at]!r} is not read, as it {doubt}"
        for at, doubt in roles.unfit.items()
    )

    may_be_several_tasks = not is_graded or nesting.has_inner_rows(grid)
    if may_be_several_tasks and {"task", "label"} <= positions.keys() and "task" not in names:
        _check_repeats(grid, positions, table)
    return table


def _require_columns(grid: Grid, roles: _Roles, names: Renames, is_graded: bool) -> None:
    """Raises if a role is missing, with a mapping if the values suggest one."""
    needed = ["worker"]
    if "correct" not in roles.positions:
        needed.append("label")
    if not is_graded:
        needed.append("task")
    missing = [role for role in needed if role not in {*roles.positions, *hidden_roles(names)}]

    doubts = "".join(f"; {grid.headings[at]!r} {doubt}" for at, doubt in roles.unfit.items())
    if missing and (proposals := _proposals(grid, roles.positions, missing)):
        cause = missing_column_error(grid, missing[0], advise=False, detail=doubts)
        raise MappingNeededError.among(cause, proposals)
    # A file's task and label may only show beside those of the other workers' files.
    if missing and doubts and not grid.constants:
        raise missing_column_error(grid, missing[0], detail=doubts)
    if "worker" not in roles.positions:
        raise missing_column_error(grid, "worker")


def _proposals(grid: Grid, positions: Positions, missing: list[str]) -> list[Proposal]:
    """Proposes columns for the missing roles, and a column of votes for each worker."""
    headless = lacks_header(grid)
    mapping = likely_mapping(without_header(grid) if headless else grid, positions, headless)
    proposals = []
    if set(missing) <= set(mapping):
        proposals.append(Proposal("if these are the right columns", mapping))

    voters = [] if headless or "worker" in positions else likely_vote_columns(grid, positions)
    if voters:
        workers = tuple(column_name(grid, at) for at in voters)
        votes = Proposal("if these are a column of votes for each worker", {"worker": workers})
        # A text of its own in each row shows that a row is a task.
        has_row_per_task = any(all(column) and is_free_text(column) for column in grid.sample)
        is_likelier = has_row_per_task and not suggests(str(mapping.get("worker", "")), "worker")
        proposals.insert(0 if is_likelier else len(proposals), votes)
    return proposals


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
