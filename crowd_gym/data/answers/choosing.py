"""Settles which column of a table of answers is taken for what."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from crowd_gym.data.answers.platforms import Platform, matching
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.grid import Grid, Renames, heading_key, tail_key
from crowd_gym.data.tables.table import named_places, only

MOST_CLASSES = 100
TO_CHANGE = 'to change one, use columns={"ROLE": "HEADING"}'


def _with_ids(*names: str) -> set[str]:
    return {name + suffix for name in names for suffix in ("", "id")}


# Headings that say what they hold.
_USUAL = {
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
# Headings that serve only where a role is needed and has no other, and are then told of.
_LAST_RESORT = {
    "worker": _with_ids("performer", "student", "anonstudent", "coder", "judge", "labeller")
    | {"username", "turker", "volunteer", "assessor", "respondent", "wid"},
    "task": _with_ids("problem", "object", "document", "doc", "stimulus") | {"problemname", "qid"},
    "label": {"rating", "judgement", "class", "result", "output"},
    "truth": {"golden", "goldenlabel", "goldstandard", "trueanswer", "trueclass", "answerkey"},
    "correct": {"correctfirstattempt", "accuracy", "acc"},
    "category": _with_ids("skill") | {"skillname"},
    "order": {"orderid", "trialnumber", "trialnum", "trialindex"},
}
ROLES = {role: _USUAL[role] | _LAST_RESORT[role] for role in _USUAL}
_VAGUE = {"type", "typeid", "domain", "domainid"}
_BLOCKS = _with_ids("block", "session", "run") | {"blocknumber", "blocknum"}

Places = dict[str, list[int]]


def choose(grid: Grid, platform: Platform, renames: Renames, notes: Notes) -> Places:
    """Named columns come first, then the platform's, then the usual headings."""
    places = named_places(grid, ROLES, renames)
    hidden = set(renames)
    if "correct" in places and "label" not in places:
        hidden |= {"label", "truth"}
    if "label" in places and "correct" not in places and "truth" in places:
        hidden.add("correct")
    flags = {
        role: matching(grid, getattr(platform, role)) for role in ("skipped", "expert", "one_of")
    }
    places |= {role: found[:1] for role, found in flags.items() if found}
    guessed: list[str] = []
    for last_resort in (False, True):
        for role in ROLES:
            if (
                role in places
                or role in hidden
                or (last_resort and not _is_needed(role, places, guessed))
            ):
                continue
            taken = {at for each in places.values() for at in each}
            tiers = _last_tiers(grid, role) if last_resort else _tiers(grid, platform, role, places)
            found = next(
                filter(None, ([at for at in tier if at not in taken] for tier in tiers)), []
            )
            if found := _likeliest(grid, platform, role, found, places):
                places[role] = only(grid, role, found)
                guessed += [role] * (last_resort or heading_key(grid.headings[found[0]]) in _VAGUE)
        if not last_resort:
            places |= _joined(grid, platform, places, hidden)
            _drop_a_constant_category(grid, places, hidden)
    if "order" in places and len(blocks := grid.among(_BLOCKS)) == 1:
        places["block"] = blocks
    told = [role for role in ROLES if role in places and (role in guessed or platform.name)]
    if set(told) - set(renames):
        taken_for = ", ".join(f"{grid.headings[places[role][0]]!r} for {role}" for role in told)
        notes.append(
            f"{grid.path}: {f'read as an export of {platform.name}, and ' * bool(platform.name)}"
            f"took {taken_for}; {TO_CHANGE}"
        )
    return places


def _tiers(grid: Grid, platform: Platform, role: str, places: Places) -> Iterator[list[int]]:
    if role == "truth" and "label" in places:
        yield platform.twin_of(grid, places["label"][0])
    for pattern in platform.roles.get(role, ()):
        yield matching(grid, pattern)
    yield grid.among({role})
    yield grid.among(_USUAL[role])


def _last_tiers(grid: Grid, role: str) -> Iterator[list[int]]:
    yield grid.among(_LAST_RESORT[role])
    for keys in ({role}, ROLES[role]):
        yield [at for at, cell in enumerate(grid.headings) if tail_key(cell) in keys]


def _is_needed(role: str, places: Places, guessed: list[str]) -> bool:
    graded = "correct" in places or {"label", "truth"} <= set(places)
    return {
        "label": not graded,
        "truth": not graded and "label" in places,
        "correct": not graded and "label" not in places,
        "category": "truth" not in places,
        "order": "task" not in places or ("task" in guessed and "label" not in places),
    }.get(role, True)


def _likeliest(
    grid: Grid, platform: Platform, role: str, found: list[int], places: Places
) -> list[int]:
    """Of several columns, those whose cells look the part."""
    tests: list[Callable[[int], bool]] = [lambda at: len(set(grid.sample[at])) > 1]
    if role == "label" and platform.name:
        tests += [
            lambda at: any(any(grid.sample[twin]) for twin in platform.twin_of(grid, at)),
            lambda at: 2 * sum(map(bool, grid.sample[at])) > len(grid.sample[at]),
            lambda at: "task" in places and _varies_within(grid, at, places["task"][0]),
            lambda at: len(set(grid.sample[at])) <= min(MOST_CLASSES, len(grid.sample[at]) / 2),
        ]
    for test in tests:
        if len(found) > 1:
            found = list(filter(test, found)) or found
    return found


def _varies_within(grid: Grid, place: int, task: int) -> bool:
    """What a task shows is the same for all its workers, and what they answer is not."""
    seen = defaultdict(set)
    for key, cell in zip(grid.sample[task], grid.sample[place], strict=True):
        seen[key].add(cell)
    return any(len(cells) > 1 for cells in seen.values())


def _joined(grid: Grid, platform: Platform, places: Places, hidden: set[str]) -> Places:
    wanted = (role for role in platform.joined if role not in places and role not in hidden)
    return {role: found for role in wanted if (found := matching(grid, platform.joined[role]))}


def _drop_a_constant_category(grid: Grid, places: Places, hidden: set[str]) -> None:
    """It gives way to another column that might be one. Else it stays, and is warned of."""
    if "category" in places and "category" not in hidden:
        others = [at for at in grid.among(ROLES["category"]) if len(set(grid.sample[at])) > 1]
        if others and len(set(grid.sample[places["category"][0]])) == 1:
            del places["category"]
