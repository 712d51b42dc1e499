"""Loads people's games from the public Agile Manager data set (Yu et al., 2017)."""

import re
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.data.game.tables import GameTables, game_files, load_game_tables, read_all_roles
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes, load_once
from crowd_gym.data.tables.table import Table

_PARTS = {"": "score", "_quality": "scorelosslowquality", "_late": "scorelosstardiness"}
_SESSIONS = {
    "game": {"id", "sessionid"},
    "level": {"gamelevel"},
    "strategy": {"userstrategyindex"},
    **{who + part: {who + heading} for who in ("player", "ai") for part, heading in _PARTS.items()},
}
_DECISIONS = {
    "game": {"sessionid"},
    "round": set(),
    "worker": {"workeragentid"},
    "queue": {"thebacklogqueue"},
    "reputation": {"workeragentreputation"},
}
_QUEUE = re.compile(r"[\d;\s]*")
_MAX_CANDIDATES = 10_000

Queues = list[list[int]]


class Sessions(NamedTuple):
    """One entry per game. Scores are (game, part): earned, lost to quality, lost to lateness."""

    ids: tuple[str, ...]
    level: Ints
    player: Floats
    ai: Floats
    strategy: Ints


class RecordedGame(NamedTuple):
    """A completely recorded game. Workers are in the order of the level's table."""

    session: int
    level: int
    won: bool
    tasks: Floats  # (round, task, column), highest value first
    workers: Ints  # (round, task): who was given it
    reputation: Floats  # (round, worker), as the round began
    backlog: Floats  # (round, worker): effort carried into the round
    finished: Ints  # (round, worker): tasks done in the round; unknown, so -1, in the last


class Records(NamedTuple):
    """The game's parameters, the scores of all sessions, and the completely recorded games."""

    tables: GameTables
    sessions: Sessions
    games: list[RecordedGame]


def load_records(path: str) -> Records:
    """Loads the recorded games, and warns about incomplete ones.

    Args:
        path: The folder with the data set's five tables, or the name of the public data set.

    Returns:
        The parameters, sessions and complete games.

    Raises:
        InputError: If a table is missing or invalid, or no game is complete.
    """
    tables = load_game_tables(path)
    files = game_files(path, "Game Sessions", "Decisions", "Game Levels", "Worker Agents", "Tasks")
    return load_once(files, "records", lambda notes: _read(files, tables, notes))


def _read(files: list[Path], tables: GameTables, notes: Notes) -> Records:
    sessions = _sessions(read_all_roles(files[0], _SESSIONS, {}, notes), tables, notes)
    rows = _decisions(read_all_roles(files[1], _DECISIONS, {}, notes), tables, notes)
    games = []
    for session, name in enumerate(sessions.ids):
        game = _game(session, sessions, rows[name], tables) if name in rows else None
        if game is not None:
            games.append(game)

    if not games:
        raise InputError(f"{files[1]}: it holds no complete game of those in {files[0].name}")
    if len(games) < len(rows):
        notes.append(
            f"{files[1]}: {len(rows) - len(games):,} of {len(rows):,} games are incomplete "
            "and were left out"
        )
    return Records(tables, sessions, games)


def _sessions(table: Table, tables: GameTables, notes: Notes) -> Sessions:
    table = table.drop_rows(cells.repeats(table["game"]), "repeat a game", notes)
    level = cells.whole_numbers(table, "level", 0, 10**6)
    table.raise_if(~np.isin(level, list(tables.levels)), "level", "is not in the table of levels")
    player, ai = (
        np.column_stack([cells.numbers(table, who + part) for part in _PARTS])
        for who in ("player", "ai")
    )
    strategy = cells.whole_numbers(table, "strategy", 0, 10**6)
    return Sessions(tuple(table["game"]), level, player, ai, strategy)


_Rows = dict[tuple[int, int], tuple[list[int], float]]


def _decisions(table: Table, tables: GameTables, notes: Notes) -> dict[str, _Rows]:
    """For each game, the queue and the reputation of each round and worker."""
    table = table.drop_rows(
        cells.repeats(table["game"], table["round"], table["worker"]), "repeat a decision", notes
    )
    games: dict[str, _Rows] = {}
    columns = (
        table["game"],
        cells.whole_numbers(table, "round", 0, 10**6).tolist(),
        cells.whole_numbers(table, "worker", 0, 10**6).tolist(),
        np.where(cells.missing(table["queue"]), "", table["queue"]),
        cells.bounded(table, "reputation", 0, 1).tolist(),
    )
    for index, (game, number, worker, text, reputation) in enumerate(zip(*columns, strict=True)):
        queue = [int(task) for task in re.findall(r"\d+", text)]
        if not _QUEUE.fullmatch(text) or not all(task in tables.tasks for task in queue):
            raise table.row_error(
                index, f"the queue {text[:60]!r} is not task ids separated by semicolons"
            )
        games.setdefault(game, {})[number, worker] = queue, reputation
    return games


def _game(session: int, sessions: Sessions, rows: _Rows, tables: GameTables) -> RecordedGame | None:
    """Reconstructs a game from its queues. Returns `None` if the record is incomplete."""
    number = int(sessions.level[session])
    level = tables.levels[number]
    team = tables.worker_ids[number].tolist()
    if set(rows) != set(product(range(1, level.rounds + 1), team)):
        return None

    shape = level.rounds, len(team)
    reputation = np.zeros(shape)
    backlog = np.zeros(shape)
    finished = np.full(shape, -1)
    tasks = []
    workers = []
    before: Queues = [[] for _ in team]

    for index in range(level.rounds):
        queues = [rows[index + 1, worker][0] for worker in team]
        reputation[index] = [rows[index + 1, worker][1] for worker in team]
        carried = _carried_over(before, queues, len(level.tasks))
        if carried is None:
            return None

        given = []
        for worker, (queue, old) in enumerate(zip(queues, carried, strict=True)):
            backlog[index, worker] = sum(tables.tasks[task][2] for task in queue[:old])
            given += [(-tables.tasks[task][0], task, worker) for task in queue[old:]]
            if index:
                finished[index - 1, worker] = len(before[worker]) - old
        tasks.append([tables.tasks[task] for _, task, _ in sorted(given)])
        workers.append([worker for *_, worker in sorted(given)])
        before = queues

    won = bool(sessions.player[session, 0] > sessions.ai[session, 0])
    return RecordedGame(
        session, number, won, np.array(tasks), np.array(workers), reputation, backlog, finished
    )


def _overlaps(old: list[int], new: list[int]) -> list[int]:
    """Returns each length by which the end of `old` matches the start of `new`, longest first."""
    lengths = range(min(len(old), len(new)), -1, -1)
    return [length for length in lengths if old[len(old) - length :] == new[:length]]


def _carried_over(before: Queues, now: Queues, fresh: int) -> tuple[int, ...] | None:
    """Counts the tasks at the head of each queue that remain from the previous round.

    The records do not give this, and task ids recur between rounds. It is inferred from the rule
    that a round assigns each of its task ids exactly once.
    """
    options = [_overlaps(old, new) for old, new in zip(before, now, strict=True)]
    for candidate in islice(product(*options), _MAX_CANDIDATES):
        given = [task for queue, old in zip(now, candidate, strict=True) for task in queue[old:]]
        if len(given) == len(set(given)) == fresh:
            return candidate
    return None
