"""Reads one file or a folder of batches, and any file of truths, into one table of answers."""

from contextlib import suppress
from pathlib import Path

from crowd_gym.core.errors import InputError
from crowd_gym.data.answers import batches
from crowd_gym.data.answers.column_roles import ROLES
from crowd_gym.data.answers.plain import read_plain
from crowd_gym.data.answers.platforms import read_export
from crowd_gym.data.answers.platforms.export import Request
from crowd_gym.data.answers.survey_headers import without_extra_header_rows
from crowd_gym.data.answers.truth_file import guess_positions, join_truths
from crowd_gym.data.answers.wide import names_cells
from crowd_gym.data.tables.files import Notes, resolve_path
from crowd_gym.data.tables.folders import find_table, is_folder, tables_in
from crowd_gym.data.tables.grid import Grid, Renames, find_grid
from crowd_gym.data.tables.table import Table, lacks_header

_TRUTH_FILES = (
    "truth",
    "truths",
    "gold",
    "gt",
    "ground truth",
    "gold labels",
    "true labels",
    "golden",
)


def answer_files(path: str) -> list[Path]:
    """Lists the files of answers under `path`, followed by the file of truths if there is one."""
    found = resolve_path(path)
    if not is_folder(found):
        return [found]
    tables = tables_in(found)
    truths = _truth_file(tables)
    labels = [table for table in tables if table != truths]
    if not labels:
        names = ", ".join(table.name for table in tables) or "no table"
        raise InputError(f"{found}: it must hold a table of answers, but it holds {names}")
    if len(labels) > 1 and truths and (label_file := find_table(labels, "label", "labels")):
        labels = [label_file]
    return [*labels, truths] if truths else labels


def _truth_file(tables: list[Path]) -> Path | None:
    return find_table(tables, *_TRUTH_FILES[:3]) or find_table(tables, *_TRUTH_FILES[3:])


def read_answer_table(
    files: list[Path], renames: Renames, notes: Notes, extra_heading: str | None = None
) -> Table:
    """Reads the files that `answer_files` listed, and concatenates them.

    `extra_heading` names one more column to read. The heading itself is that column's role.
    """
    truths = _truth_file(files) if len(files) > 1 else None
    answers = [file for file in files if file != truths]
    batch_renames = {**renames, "truth": None} if truths else renames
    request = Request(batch_renames, notes, extra_heading)
    names = batches.name_columns(answers, renames)

    tables = []
    failures = []
    for file in answers:
        try:
            tables.append(_read(file, request, names[file], truths))
        except InputError as error:
            failures.append((file, error))
    for file, failure in failures:
        if not tables:
            raise batches.with_files_as_workers(failure, answers, renames)
        if batches.has_files_as_workers(renames) or _is_a_batch(file, tables[0], batch_renames):
            raise failure
        notes.append(
            f"{file}: left out, as it is not a table of answers like {tables[0].path.name} "
            f"({failure})"
        )

    table = tables[0]
    if len(tables) > 1:
        table = batches.concatenate(tables, renames, notes, has_truth_file=truths is not None)
    if len(tables) > 1 and batches.has_files_as_workers(renames):
        grids = (_grid(file, batch_renames, []).with_constants(names[file]) for file in answers)
        batches.require_columns(table, grids, batch_renames, has_truth_file=truths is not None)
    return join_truths(table, truths, renames, notes) if truths and not extra_heading else table


def _header_names(renames: Renames) -> Renames:
    """Returns the names by which to find the header. The first of several stands for them all."""
    names = {role: name[0] if isinstance(name, tuple) else name for role, name in renames.items()}
    return {role: name for role, name in names.items() if name not in ("*", *batches.NAME_COLUMNS)}


def _grid(file: Path, renames: Renames, notes: Notes) -> Grid:
    grid = find_grid(file, ROLES, _header_names(renames), notes)
    return without_extra_header_rows(grid, notes)


def _read(file: Path, request: Request, constants: dict[str, str], truths: Path | None) -> Table:
    renames, notes, extra_heading, _ = request
    grid = _grid(file, renames, notes)
    has_named_columns = any(name is not None for name in _header_names(renames).values())
    if truths and not has_named_columns and lacks_header(grid):
        renames = {**renames, **guess_positions(grid, truths, notes)}
        grid = find_grid(file, ROLES, renames, [])
    grid = grid.with_constants(constants)

    request = Request(renames, notes, extra_heading)
    is_matrix = any(names_cells(*each) for each in renames.items())
    export = None if is_matrix else read_export(grid, request)
    return export or read_plain(grid, request, truths is not None)


def _is_a_batch(file: Path, like: Table, renames: Renames) -> bool:
    """Whether an unreadable file is a broken batch, which is an error, or an unrelated table."""
    with suppress(InputError):
        headings = find_grid(file, ROLES, renames, []).headings
        # A matrix has no single column of workers, but shares its headings with the other batches.
        return like.headings["worker"] in headings or repr(headings[-1]) in like.headings["worker"]
    return file.suffix == like.path.suffix
