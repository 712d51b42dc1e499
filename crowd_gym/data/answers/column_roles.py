"""Decides which column of a plain table of answers has which role."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from crowd_gym.data.answers.proposals import choice_error, column_name
from crowd_gym.data.tables.folders import normalise_renames
from crowd_gym.data.tables.grid import Grid, Renames, heading_key, tail_key
from crowd_gym.data.tables.table import user_named_columns

MAX_CLASSES = 100
_RENAME_ADVICE = 'to change one, use columns={"ROLE": "HEADING"}'


def _with_ids(*names: str) -> set[str]:
    return {name + suffix for name in names for suffix in ("", "id")}


# Headings whose meaning is clear.
CONVENTIONAL = {
    "worker": _with_ids(
        "worker", "annotator", "rater", "user", "participant", "subject", "contributor", "labeler"
    ),
    "task": _with_ids("task", "item", "question", "hit", "unit", "example", "instance", "image"),
    "label": {"response", "answer", "annotation", "vote", "choice", "judgment", "workerlabel"},
    "truth": {"gold", "goldlabel", "goldanswer", "groundtruth", "truelabel", "correctanswer", "gt"},
    "correct": {"iscorrect", "right", "success"},
    "category": _with_ids("category", "topic", "domain", "type", "tasktype"),
    "order": {"trial", "sequence", "time", "timestamp", "date", "submittime", "createdat"},
}
# Headings that are used, with a warning, only if a needed role has no other column.
_FALLBACK = {
    "worker": _with_ids("performer", "student", "anonstudent", "coder", "judge", "labeller")
    | {"username", "turker", "volunteer", "assessor", "respondent", "wid"},
    "task": _with_ids("problem", "object", "document", "doc", "stimulus") | {"problemname", "qid"},
    "label": {"rating", "judgement", "class", "result", "output"},
    "truth": {"golden", "goldenlabel", "goldstandard", "trueanswer", "trueclass", "answerkey"},
    "correct": {"correctfirstattempt", "accuracy", "acc"},
    "category": _with_ids("skill") | {"skillname"},
    "order": {"orderid", "trialnumber", "trialnum", "trialindex"},
}
ROLES = {role: CONVENTIONAL[role] | _FALLBACK[role] for role in CONVENTIONAL}
_VAGUE = {"type", "typeid", "domain", "domainid"}
_BLOCKS = _with_ids("block", "session", "run") | {"blocknumber", "blocknum"}

# These headings also mean a task's topic and its prompt.
VAGUE_WORKERS = {"subject", "user"}

Positions = dict[str, list[int]]


def normalise_columns(columns: Renames | None) -> Renames:
    """Validates the user's `columns` for crowd answers, and returns it as a mapping from roles."""
    return normalise_renames(columns, ROLES, with_lists=("worker", "task", "label", "correct"))


def named_columns(grid: Grid, renames: Renames) -> Positions:
    """Returns the positions of the columns that the user named. Several are joined as one."""
    positions = user_named_columns(grid, ROLES, renames)
    for role, names in renames.items():
        if isinstance(names, tuple):
            positions[role] = [user_named_columns(grid, [role], {role: n})[role][0] for n in names]
    return positions


def hidden_roles(renames: Renames) -> set[str]:
    """Returns the roles not to look for: those in `renames`, and those that they replace."""
    named = {role for role, name in renames.items() if name not in (None, "")}
    hidden = set(renames)
    if "correct" in named:
        if "label" not in named:
            hidden |= {"label", "truth"}
    elif {"label", "truth"} <= named:
        hidden.add("correct")
    return hidden


class RolesNote(str):
    """The text of a warning about the columns that were guessed in the file at `path`."""

    path: Path


def roles_note(path: Path, headings: Mapping[str, str], platform: str = "") -> RolesNote:
    """Returns the warning that says which column was taken for each role."""
    taken = ", ".join(f"{headings[role]!r} for {role}" for role in ROLES if role in headings)
    export = f"read as an export of {platform}, and " if platform else ""
    note = RolesNote(f"{path}: {export}took {taken}; {_RENAME_ADVICE}")
    note.path = path
    return note


def assign_roles(
    grid: Grid, renames: Renames, unfit: Collection[int] = ()
) -> tuple[Positions, list[str]]:
    """Returns the column positions of each role, and the roles that were guessed.

    The user's `renames` take precedence, then conventional headings, then fallback headings.
    The columns in `unfit` get no role by their headings.
    """
    positions = named_columns(grid, renames)
    hidden = hidden_roles(renames)
    guessed: list[str] = []
    for fallback in (False, True):
        for role in ROLES:
            is_needed = not fallback or _is_needed(role, positions, guessed)
            if role in positions or role in hidden or not is_needed:
                continue
            if found := _find_column(grid, role, fallback, {*unfit, *taken_columns(positions)}):
                positions[role] = found
                if fallback or heading_key(grid.headings[found[0]]) in _VAGUE:
                    guessed.append(role)
        if not fallback and "category" not in hidden:
            _drop_a_constant_category(grid, positions)

    blocks = grid.among(_BLOCKS)
    if "order" in positions and len(blocks) == 1:
        positions["block"] = blocks
    return positions, [role for role in ROLES if role in guessed and role in positions]


def taken_columns(positions: Positions) -> set[int]:
    """Returns the positions of the columns that have a role."""
    return {at for each in positions.values() for at in each}


def candidate_columns(grid: Grid, role: str) -> list[int]:
    """Returns the columns whose headings could give them the role."""
    keys = {role, *ROLES[role]}
    by_tail = [at for at, cell in enumerate(grid.headings) if tail_key(cell) in keys]
    return sorted({*grid.among(keys), *by_tail})


def _find_column(grid: Grid, role: str, fallback: bool, taken: set[int]) -> list[int]:
    """Returns the one unused column that has the role's clearest heading, or an empty list."""
    for candidates in _candidates(grid, role, fallback):
        found = [at for at in candidates if at not in taken]
        if len(found) > 1:
            varied = [at for at in found if len(set(grid.sample[at])) > 1]
            found = varied or found
        if len(found) > 1:
            raise choice_error(grid, role, [column_name(grid, at) for at in found])
        if found:
            return found
    return []


def _candidates(grid: Grid, role: str, fallback: bool) -> Iterator[list[int]]:
    """Yields the columns that could have the role, from the clearest headings to the least."""
    if not fallback:
        yield grid.among({role})
        yield grid.among(CONVENTIONAL[role])
        return
    yield grid.among(_FALLBACK[role])
    for keys in ({role}, ROLES[role]):
        yield [at for at, cell in enumerate(grid.headings) if tail_key(cell) in keys]


def _is_needed(role: str, positions: Positions, guessed: list[str]) -> bool:
    """Whether the role is still needed, so that its fallback headings should be tried."""
    graded = "correct" in positions or {"label", "truth"} <= set(positions)
    return {
        "label": not graded,
        "truth": not graded and "label" in positions,
        "correct": not graded and "label" not in positions,
        "category": "truth" not in positions,
        "order": "task" not in positions or ("task" in guessed and "label" not in positions),
    }.get(role, True)


def _drop_a_constant_category(grid: Grid, positions: Positions) -> None:
    """Drops a constant category column if another candidate varies. Otherwise it is kept."""
    if "category" in positions:
        others = [at for at in grid.among(ROLES["category"]) if len(set(grid.sample[at])) > 1]
        if others and len(set(grid.sample[positions["category"][0]])) == 1:
            del positions["category"]
