"""Finds the columns of a matrix that hold votes, from their headings and their values."""

import re
from collections import Counter, defaultdict
from itertools import combinations

import numpy as np

from crowd_gym.data.answers.classes import as_number
from crowd_gym.data.answers.column_roles import (
    MAX_CLASSES,
    Positions,
    taken_columns,
)
from crowd_gym.data.answers.plausibility import agreement, are_tallies, tally_columns
from crowd_gym.data.answers.proposals import MappingNeededError, column_name
from crowd_gym.data.answers.survey_headers import survey_details
from crowd_gym.data.tables.grid import Grid

# Headings such as `annotator1`, `rater_b` and `human_2_label`, once the number is replaced by #.
_NUMBER = re.compile(r"\d+|(?<=[\W_])[a-z]$")
_VOTER = re.compile(
    r"(annotat\w+|ann|rater|worker|judge|label\w*|coder|human|vote\w?|expert|evaluator)[\W_]?#"
)
_MODEL = re.compile(
    "gpt|claude|gemini|gemma|llama|mi[sx]tral|qwen|deepseek|llm|model|judge|expert", re.I
)
_SUMMARY = re.compile("major|consensus|final|aggregat|agree|adjudicat|mean|median|^label$", re.I)
# Above this kappa, a column votes on the same question as another.
_SAME_QUESTION = 0.3


def with_tallies(grid: Grid, positions: Positions) -> Positions:
    """Sets aside the columns that add up a task's votes, so that none is taken for a worker."""
    if "worker" in positions:
        return positions
    return {"tallies": tally_columns(grid, taken_columns(positions))} | positions


def _values(grid: Grid, positions: Positions) -> dict[int, set[str]]:
    """Returns the values of each column that has no role."""
    taken = {*taken_columns(positions), *survey_details(grid)}
    return {at: set(column) - {""} for at, column in enumerate(grid.sample) if at not in taken}


def _are_tallies(grid: Grid, columns: list[int]) -> bool:
    return are_tallies({grid.headings[at]: grid.sample[at] for at in columns})


def votes_error(grid: Grid, doubt: str, columns: list[int]) -> MappingNeededError:
    mapping = {"worker": tuple(column_name(grid, at) for at in columns)}
    cause = grid.error(f"it seems to have a column of votes for each worker, but {doubt}")
    return MappingNeededError(cause, "if these are the columns of votes", mapping)


def numbered_voters(grid: Grid, positions: Positions) -> list[int]:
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
        raise votes_error(grid, "there are several such sets of columns", sorted(voters))

    alike = [
        at
        for at in values.keys() - voters
        if len(values[at]) > 1 and values[at] <= votes and not _SUMMARY.search(grid.headings[at])
    ]
    if unclear := [at for at in alike if not _MODEL.search(grid.headings[at])]:
        doubt = f"{grid.headings[unclear[0]]!r} has the same values and may be one too"
        raise votes_error(grid, doubt, sorted({*voters, *alike} - set(unclear)))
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
    unclear = [
        at
        for at in others
        if at not in judges and _agreement(grid, [voters[0], at]) > _SAME_QUESTION
    ]
    if unclear:
        doubt = f"{grid.headings[unclear[0]]!r} writes its votes in another way, if it is one"
        raise votes_error(grid, doubt, sorted([*voters, *judges, *unclear]))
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
        for at, found in _values(grid, with_tallies(grid, positions)).items()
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


def named_judges(grid: Grid, positions: Positions) -> list[int]:
    """Returns the columns of votes that are named after language models, in no plain matrix."""
    if columns_of_like_values(grid, positions):
        return []
    alike = likely_vote_columns(grid, positions)
    judges = [at for at in alike if _MODEL.search(grid.headings[at])]
    if len(judges) < 2:
        return []
    if others := [at for at in alike if at not in judges]:
        voters = [at for at in others if _agreement(grid, [judges[0], at]) > _SAME_QUESTION]
        doubt = f"{grid.headings[others[0]]!r} has the same values and may be one too"
        raise votes_error(grid, doubt, sorted(judges + voters))
    return judges


def are_tasks(grid: Grid, columns: list[int]) -> bool:
    """Whether the columns seem to be the tasks: they outnumber the rows, and agree within."""
    if len(columns) <= len(grid.sample[0]):
        return False
    votes = [(at, cell) for at in columns for cell in grid.sample[at] if cell]
    within_columns = agreement([at for at, _ in votes], [cell for _, cell in votes])
    return within_columns > _agreement(grid, columns)


def columns_of_like_values(grid: Grid, positions: Positions) -> list[int]:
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
    has_task_columns = "worker" in positions or (
        positions.keys().isdisjoint({"task", "truth"}) and are_tasks(grid, group)
    )
    if has_task_columns:  # All the workers of a task may have chosen a rare class.
        classes = {value for at in group for value in few[at]}
        group = [at for at, found in few.items() if at in group or found <= classes]
    others = Counter(value for at in values.keys() - set(group) for value in values[at])
    varied = [few[at] for at in group[:20] if len(few[at]) > 5]
    all_overlap = all(first & second for first, second in combinations(varied, 2))
    is_clear = all_overlap and max(others.values(), default=0) < 2
    if has_task_columns and is_clear:
        return group
    if "worker" in positions:
        return []

    votes = _columns_of_votes(grid, group, few, spread)
    if _are_tallies(grid, votes):
        return columns_of_like_values(grid, positions | {f"tally {votes[0]}": votes})
    if is_clear and votes == group:
        return _with_other_spellings(grid, values, group)
    enough_to_ask = 2 if is_clear else 3
    if len(votes) >= enough_to_ask:
        votes = _with_other_spellings(grid, values, votes)
        raise votes_error(grid, "it is unclear which columns those are", votes)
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
