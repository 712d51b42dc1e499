"""Reads a matrix of answers, with a column for each worker or each task, as a long table."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np

from crowd_gym.data.answers.classes import as_number, missing_labels
from crowd_gym.data.answers.column_roles import (
    MAX_CLASSES,
    ROLES,
    VAGUE_WORKERS,
    Positions,
    taken_columns,
)
from crowd_gym.data.answers.plausibility import agreement, are_tallies, tally_columns
from crowd_gym.data.answers.proposals import MappingNeededError, column_name
from crowd_gym.data.answers.survey_headers import respondent_column, survey_details
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.grid import Grid, Renames, heading_key
from crowd_gym.data.tables.table import Table, lacks_header, make_table, user_named_columns

# In `columns`, this names all the cells of a matrix.
_CELLS = "*"
# The heading of the task, where each row is one and no column identifies it.
ROW_NUMBER = "the row number"
_CELL_ROLES = ("worker", "label", "correct")
_FLAGS = {"", "0", "1", "NA", "True", "False", "TRUE", "FALSE"}
_KEYS = {"truth", "key", *ROLES["truth"]}
# Headings such as `annotator1`, `rater_b` and `human_2_label`, once the number is replaced by #.
_NUMBER = re.compile(r"\d+|(?<=[\W_])[a-z]$")
_VOTER = re.compile(
    r"(annotat\w+|ann|rater|worker|judge|label\w*|coder|human|vote\w?|expert|evaluator)[\W_]?#"
)
_MODEL = re.compile(
    "gpt|claude|gemini|gemma|llama|mi[sx]tral|qwen|deepseek|llm|model|judge|expert", re.I
)
_SUMMARY = re.compile("major|consensus|final|aggregat|agree|adjudicat|mean|median|^label$", re.I)


def names_cells(role: str, name: object) -> bool:
    """Whether this entry of `columns` names the cells of a matrix."""
    return name == _CELLS or (role in _CELL_ROLES and isinstance(name, tuple))


def read_matrix(grid: Grid, positions: Positions, renames: Renames, notes: Notes) -> Table | None:
    """Returns one row for each cell of a matrix, or `None` if the table is not a matrix."""
    columns = _listed_columns(grid, renames)
    has_role_for_rows = "worker" in renames or {"worker", "task", "label"} & positions.keys()
    if not has_role_for_rows and (respondent := respondent_column(grid)):
        positions = positions | {"worker": respondent}
    is_vague = "label" in positions and positions.get("worker") == grid.among(VAGUE_WORKERS)
    is_long = {"worker", "label"} <= positions.keys() and not is_vague
    if not columns and (is_long or lacks_header(grid)):
        return None
    known = positions if columns else _with_tallies(grid, positions)
    if not columns and renames.keys().isdisjoint(_CELL_ROLES):
        if is_vague or "worker" not in positions:
            columns = _numbered_voters(grid, known)
        if is_vague and columns:
            doubt = f"{grid.headings[positions['worker'][0]]!r} may name the worker instead"
            raise _votes_error(grid, doubt, columns)
        if not columns and "worker" not in positions:
            columns = _named_judges(grid, known)

    if columns:
        positions = {
            role: each
            for role, each in positions.items()
            if role not in ("label", "correct") and each[0] not in columns
        }
        if "worker" not in positions:
            positions = _with_a_task_for_each_row(grid, positions, columns, "task" in renames)
    else:
        columns = _columns_of_like_values(grid, known)
        if not columns:
            return None
        positions = _with_a_role_for_the_rows(grid, positions)
    return _melt(grid, positions, list(dict.fromkeys(columns)), renames, notes)


def _with_tallies(grid: Grid, positions: Positions) -> Positions:
    """Sets aside the columns that add up a task's votes, so that none is taken for a worker."""
    if "worker" in positions:
        return positions
    return {"tallies": tally_columns(grid, taken_columns(positions))} | positions


def _listed_columns(grid: Grid, renames: Renames) -> list[int]:
    """Returns the positions of the columns of answers, if the user listed them."""
    for role in _CELL_ROLES:
        names = renames.get(role)
        if isinstance(names, tuple):
            found = [user_named_columns(grid, ["label"], {"label": name}) for name in names]
            return [each["label"][0] for each in found]
    return []


def _with_a_role_for_the_rows(grid: Grid, positions: Positions) -> Positions:
    """Makes sure that each row is a worker or a task. A column of truths shows it to be a task."""
    if "worker" in positions or "task" in positions:
        return positions
    if "truth" in positions:
        return positions | {"task": [0]}
    cause = grid.error(
        "it seems to be a matrix, but it is unclear whether each row is a task or a worker",
        'if each is a worker, write "worker" for "task" in what follows',
    )
    raise MappingNeededError(cause, "if each is a task", {"task": 0})


def _values(grid: Grid, positions: Positions) -> dict[int, set[str]]:
    """Returns the values of each column that has no role."""
    taken = {*taken_columns(positions), *survey_details(grid)}
    return {at: set(column) - {""} for at, column in enumerate(grid.sample) if at not in taken}


def _are_tallies(grid: Grid, columns: list[int]) -> bool:
    return are_tallies({grid.headings[at]: grid.sample[at] for at in columns})


def _votes_error(grid: Grid, doubt: str, columns: list[int]) -> MappingNeededError:
    mapping = {"worker": tuple(column_name(grid, at) for at in columns)}
    cause = grid.error(f"it seems to have a column of votes for each worker, but {doubt}")
    return MappingNeededError(cause, "if these are the columns of votes", mapping)


def _numbered_voters(grid: Grid, positions: Positions) -> list[int]:
    """Returns the columns whose headings number the workers, and those of language models."""
    values = _values(grid, positions)
    series = defaultdict(list)
    for at in values:
        pattern = _NUMBER.sub("#", grid.headings[at].casefold())
        if _VOTER.search(pattern):
            series[pattern].append(at)

    found = {}
    for columns in series.values():
        series_values = {value for at in columns for value in values[at]}
        if len(columns) > 1 and series_values and not _are_tallies(grid, columns):
            found[frozenset(columns)] = series_values
    if not found:
        return []

    # Comments and explanations have more values than votes do.
    voters = min(found, key=lambda each: len(found[each]))
    votes = found[voters]
    most_classes = min(MAX_CLASSES, len(grid.sample[0]))
    if any(len(found[each]) <= most_classes for each in found if each != voters):
        raise _votes_error(grid, "there are several such sets of columns", sorted(voters))

    alike = [
        at
        for at in values.keys() - voters
        if len(values[at]) > 1 and values[at] <= votes and not _SUMMARY.search(grid.headings[at])
    ]
    if unclear := [at for at in alike if not _MODEL.search(grid.headings[at])]:
        doubt = f"{grid.headings[unclear[0]]!r} has the same values and may be one too"
        raise _votes_error(grid, doubt, sorted({*voters, *alike} - set(unclear)))
    return _with_other_spellings(grid, values, [*voters, *alike])


def _with_other_spellings(grid: Grid, values: dict[int, set[str]], voters: list[int]) -> list[int]:
    """Adds the judges that write `True` where the voters write `1`, or the reverse."""
    votes = {as_number(value) for at in voters for value in values[at]}
    others = [
        at
        for at in values.keys() - set(voters)
        if len(values[at]) > 1
        and set(map(as_number, values[at])) <= votes
        and not _SUMMARY.search(grid.headings[at])
    ]
    judges = [at for at in others if _MODEL.search(grid.headings[at])]
    unclear = [at for at in others if at not in judges and _agreement(grid, [voters[0], at]) > 0.3]
    if unclear:
        doubt = f"{grid.headings[unclear[0]]!r} writes its votes in another way, if it is one"
        raise _votes_error(grid, doubt, sorted([*voters, *judges, *unclear]))
    return sorted([*voters, *judges])


def _agreement(grid: Grid, columns: list[int]) -> float:
    """Returns how far these columns agree within a row, beyond chance."""
    votes = [(row, cell) for at in columns for row, cell in enumerate(grid.sample[at]) if cell]
    return agreement([row for row, _ in votes], [as_number(cell) for _, cell in votes])


def likely_vote_columns(grid: Grid, positions: Positions) -> list[int]:
    """Returns the largest set of columns that share a few values, and agree more than by chance."""
    most_classes = min(MAX_CLASSES, len(grid.sample[0]) / 2)
    few = {
        at: set(map(as_number, found))
        for at, found in _values(grid, _with_tallies(grid, positions)).items()
        if 1 < len(found) <= most_classes and not _SUMMARY.search(grid.headings[at])
    }
    spread = Counter(value for found in few.values() for value in found)
    commonest = max(sorted(spread), key=spread.__getitem__, default="")
    group = [
        at
        for at, found in few.items()
        if commonest in found and 2 * sum(spread[value] > 1 for value in found) > len(found)
    ]
    if len(group) < 2 or _are_tallies(grid, group) or _agreement(grid, group) < 0:
        return []
    return group


def _named_judges(grid: Grid, positions: Positions) -> list[int]:
    """Returns the columns of votes that are named after language models, in no plain matrix."""
    if _columns_of_like_values(grid, positions):
        return []
    alike = likely_vote_columns(grid, positions)
    judges = [at for at in alike if _MODEL.search(grid.headings[at])]
    if len(judges) < 2:
        return []
    if others := [at for at in alike if at not in judges]:
        voters = [at for at in others if _agreement(grid, [judges[0], at]) > 0.3]
        doubt = f"{grid.headings[others[0]]!r} has the same values and may be one too"
        raise _votes_error(grid, doubt, sorted(judges + voters))
    return judges


def _with_a_task_for_each_row(
    grid: Grid, positions: Positions, columns: list[int], is_named: bool
) -> Positions:
    """Keeps a task column that was not named only if it identifies the rows."""
    if is_named:
        return positions
    task = positions.get("task", [0])
    ids = grid.read([*task, *columns])[1][task[0]]
    is_id = task[0] not in columns and not cells.repeats(ids).any() and (ids != "").all()
    others = {role: each for role, each in positions.items() if role != "task"}
    return others | {"task": task} if is_id else others


def _columns_of_like_values(grid: Grid, positions: Positions) -> list[int]:
    """Returns the columns that share one small set of values. Raises if others might too."""
    if {"label", "correct"} & set(positions) or {"worker", "task"} <= set(positions):
        return []
    id_columns = positions.get("worker") or positions.get("task") or [0]
    ids = grid.sample[id_columns[0]]
    if 2 * len(set(ids)) <= len(ids):  # A matrix has one row for each id.
        return []
    values = _values(grid, positions)
    if not {"worker", "task"} & set(positions):
        values.pop(0, None)

    few = {at: found for at, found in values.items() if len(found) <= MAX_CLASSES}
    spread = Counter(value for found in few.values() for value in found)
    widest = max(spread.values(), default=0)
    if widest < 2:
        return []

    usual = {value for value, count in spread.items() if 2 * count >= widest and count > 1}
    group = [at for at, found in few.items() if found & usual or not found]
    others = Counter(value for at in values.keys() - set(group) for value in values[at])
    varied = [few[at] for at in group[:20] if len(few[at]) > 5]
    all_overlap = all(first & second for first, second in combinations(varied, 2))
    is_clear = all_overlap and max(others.values(), default=0) < 2
    if "worker" in positions:
        return group if is_clear else []

    votes = _columns_of_votes(grid, group, few, spread)
    if _are_tallies(grid, votes):
        return _columns_of_like_values(grid, positions | {f"tally {votes[0]}": votes})
    if is_clear and votes == group:
        return _with_other_spellings(grid, values, group)
    enough_to_ask = 2 if is_clear else 3
    if len(votes) >= enough_to_ask:
        votes = _with_other_spellings(grid, values, votes)
        raise _votes_error(grid, "it is unclear which columns those are", votes)
    return []


def _columns_of_votes(
    grid: Grid, group: list[int], values: dict[int, set[str]], spread: Counter[str]
) -> list[int]:
    """Returns `group` without text, counts and majority labels, which share values with votes.

    `values` holds each column's values, and `spread` the number of columns that have each value.
    """
    commonest = max(sorted(spread), key=spread.__getitem__)
    classes = set().union(*(found for found in values.values() if commonest in found))
    unshared = {at: sum(spread[cell] == 1 for cell in values[at]) for at in group}
    usually_unshared = float(np.median(list(unshared.values())))

    def holds_votes(at: int) -> bool:
        filled_cells = sum(map(bool, grid.sample[at]))
        is_text = unshared[at] > max(2 * usually_unshared + 2, filled_cells / 4)
        has_no_class = bool(values[at]) and values[at].isdisjoint(classes)
        return not (is_text or has_no_class or _SUMMARY.search(grid.headings[at]))

    return [at for at in group if holds_votes(at)]


def _melt(
    grid: Grid, positions: Positions, answer_columns: list[int], renames: Renames, notes: Notes
) -> Table:
    """Converts a matrix to one row per answer. Raises if its rows or cells are ambiguous."""
    row_role, column_role = ("worker", "task") if "worker" in positions else ("task", "worker")
    table = make_table(grid, positions | {str(at): [at] for at in answer_columns})
    headings = {each: table.headings[each] for each in positions}
    if row_role not in table:
        table = table.with_columns(task=np.array([f"{row:09}" for row in table.rows], object))
        headings["task"] = ROW_NUMBER
    is_repeat = cells.repeats(table[row_role]) & (table[row_role] != "")
    table.raise_if(is_repeat, row_role, "has two rows in a matrix")

    matrix = np.column_stack([table[str(at)] for at in answer_columns])
    is_key = np.array(
        [row_role == "worker" and heading_key(name) in _KEYS for name in table[row_role]]
    )
    role = "correct" if names_cells("correct", renames.get("correct")) else "label"
    is_named = any(names_cells(*each) for each in renames.items())
    is_role_known = row_role != "worker" or is_named or is_key.any()
    if not is_role_known and set(matrix.ravel()) <= _FLAGS:
        cause = grid.error(
            "its cells may be labels, or may say who was right",
            'if they are labels, write "label" for "correct" in what follows',
        )
        raise MappingNeededError(cause, "if they say who was right", {"correct": _CELLS})

    given = (matrix != "") & ~is_key[:, None]
    row, column = given.nonzero()
    names = np.array([grid.headings[at] or f"column {at}" for at in answer_columns], object)
    columns = {each: table[each][row] for each in headings}
    columns |= {column_role: names[column], role: matrix[given]}
    if is_key.any():
        columns["truth"] = matrix[is_key.argmax()][column]

    span = f"{names[0]!r} to {names[-1]!r}"
    note = (
        f"{grid.path}: read as a matrix of {role}s, with a row for each {row_role} and the "
        f"{len(answer_columns):,} columns {span} for {column_role}s"
    )
    if unused := table.unused_headings[:20]:
        note += f"; unused headings: {', '.join(map(repr, unused))}"
    notes.append(note)
    if not len(row):
        raise grid.error("all the cells of the matrix are empty")
    headings |= {column_role: span, role: "the cells"}
    table = replace(table, columns=columns, rows=table.rows[row], headings=headings)
    return table.drop_rows(missing_labels(table, role), "say NA or the like", notes)
