"""Section 4.1: a round becomes groups of a fixed size, each for one skill."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Floats, Info, Ints, Observation
from crowd_gym.core.layout import Layout
from crowd_gym.solvers.rounds import EFFORT, SKILL

GROUP_TASKS = 30
GROUP_WORKERS = 10
PADDING = -1


class Rounds(NamedTuple):
    """The start of a round in each of a batch of games."""

    tasks: Array  # (game, task, column)
    skills: Array  # (game, worker, skill)
    reputation: Floats  # (game, worker)
    productivity: Floats
    backlog: Floats

    @staticmethod
    def seen(layout: Layout, observations: Observation, infos: Info) -> "Rounds":
        return Rounds(
            tasks=infos["tasks"],
            skills=infos["skills"],
            reputation=layout.read(observations, "reputation"),
            productivity=layout.read(observations, "productivity"),
            backlog=layout.read(observations, "backlog_effort"),
        )


class Groups(NamedTuple):
    """A batch of groups, with workers in slots by decreasing reputation. Padding is all zero."""

    places: Ints  # (group, task): its place in the round, or PADDING
    rows: Ints  # (group, slot): the worker's row, or PADDING
    tasks: Floats  # (group, task, column)
    reputation: Floats  # (group, slot)
    productivity: Floats
    backlog: Floats

    def gather(self, by_row: Array) -> Array:
        """Reindexes values from workers to slots."""
        return _take(by_row, self.rows)

    def of_tasks(self, by_place: Array) -> Array:
        """Reindexes values from positions in the round to positions in the group."""
        return _take(by_place, self.places)


def _take(values: Array, indices: Ints) -> Array:
    taken = values[np.arange(len(values))[:, None], indices]
    taken[indices == PADDING] = 0
    return taken


def _first(keys: Array, wanted: Array, start: int, count: int) -> Ints:
    """Returns the wanted indices in order of key, skipping `start` and padded to `count`."""
    order = np.where(wanted, keys, np.inf).argsort(axis=1, kind="stable")[:, start : start + count]
    chosen = np.where(np.take_along_axis(wanted, order, 1), order, PADDING)
    return np.pad(chosen, ((0, 0), (0, count - chosen.shape[1])), constant_values=PADDING)


def split(rounds: Rounds, plan: Ints, tie_breaks: Floats) -> Iterator[Groups]:
    """Yields the groups in turn. Tasks that the caller adds to `plan` enter later backlogs."""
    games, per_round = plan.shape
    for skill in range(rounds.skills.shape[2]):
        needed = rounds.tasks[..., SKILL] == skill
        able = rounds.skills[..., skill] > 0
        rows = _first(tie_breaks * 1e-9 - rounds.reputation, able, 0, GROUP_WORKERS)
        for start in range(0, needed.sum(axis=1).max(), GROUP_TASKS):
            places = _first(np.arange(per_round), needed, start, GROUP_TASKS)
            backlog = rounds.backlog.copy()
            planned = rounds.tasks[..., EFFORT] * (plan != PADDING)
            np.add.at(backlog, (np.arange(games)[:, None], plan), planned)
            yield Groups(
                places=places,
                rows=rows,
                tasks=_take(rounds.tasks, places).astype(np.float64),
                reputation=_take(rounds.reputation, rows),
                productivity=_take(rounds.productivity, rows),
                backlog=_take(backlog, rows),
            )


def add_to_plan(plan: Ints, groups: Groups, slots: Ints) -> None:
    """Writes a strategy for the groups into the plan for their rounds."""
    game, task = np.nonzero(groups.places != PADDING)
    plan[game, groups.places[game, task]] = groups.rows[game, slots[game, task]]


class Demonstrations(NamedTuple):
    """Groups with the strategies that were played, and the reputations that followed."""

    groups: Groups
    slots: Ints  # (group, task)
    next_reputation: Floats  # (group, slot)
    game: Ints  # (group)
    is_expert: Array  # (group): whether the policy network should imitate it


def concatenate(parts: Sequence[Demonstrations]) -> Demonstrations:
    fields = zip(*(part.groups for part in parts), strict=True)
    return Demonstrations(
        groups=Groups(*map(np.concatenate, fields)),
        slots=np.concatenate([part.slots for part in parts]),
        next_reputation=np.concatenate([part.next_reputation for part in parts]),
        game=np.concatenate([part.game for part in parts]),
        is_expert=np.concatenate([part.is_expert for part in parts]),
    )
