"""What the platforms' readers share: columns by heading, and the step to a table of answers."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from crowd_gym.core.arrays import Array, Bools, Ints
from crowd_gym.core.errors import InputError
from crowd_gym.data.answers.column_roles import (
    CONVENTIONAL,
    MAX_CLASSES,
    ROLES,
    hidden_roles,
    named_columns,
    roles_note,
)
from crowd_gym.data.answers.proposals import choice_error
from crowd_gym.data.tables import cells
from crowd_gym.data.tables.files import Notes
from crowd_gym.data.tables.grid import Grid, Renames, heading_key, tail_key
from crowd_gym.data.tables.table import Table, join_columns, make_table, missing_column_error

# A question is not chosen for the user if this share of the rows answer only another one.
_MAX_SHARE_LOST = 0.1

# The headings of each role. Several for one role are joined.
Chosen = dict[str, list[str]]


class Request(NamedTuple):
    """What the caller asks of a reader. `extra_heading` is read too, as a role of that name."""

    renames: Renames
    notes: Notes
    extra_heading: str | None = None
    platform: str = ""

    def extra_column(self, grid: Grid) -> dict[str, list[int]]:
        """Returns the position of `extra_heading` under that role, if just one column has it."""
        if not self.extra_heading:
            return {}
        found = grid.named(self.extra_heading)
        return {self.extra_heading: found} if len(found) == 1 else {}

    def without_question(self, grid: Grid) -> tuple["Request", str | None]:
        """Splits a label such as `Response [screen 2]`, which names one of a column's questions."""
        label = self.renames.get("label")
        if not isinstance(label, str) or label in grid.headings:
            return self, None
        parts = re.fullmatch(r"(.+?) \[(.+)\]", label, re.S)
        if not parts:
            return self, None
        return self._replace(renames={**self.renames, "label": parts[1]}), parts[2]


def matching(headings: Iterable[str], *patterns: str) -> list[str]:
    """Returns the headings that match the first pattern that matches any, ignoring case."""
    for pattern in patterns:
        if found := [each for each in headings if re.fullmatch(pattern, each, re.I | re.S)]:
            return found
    return []


def _named_positions(grid: Grid, request: Request) -> set[int]:
    """Returns the positions of all the columns that the caller names."""
    positions = set()
    for entry in (request.extra_heading, *request.renames.values()):
        names = entry if isinstance(entry, tuple) else (entry,)
        for name in names:
            if isinstance(name, str | int):
                positions.update(grid.named(name))
    return positions


class Export:
    """An export's columns by heading. A reader adds columns, drops rows and calls `answers`."""

    def __init__(self, grid: Grid, request: Request, unread: str = "") -> None:
        """Reads the grid. Headings that match `unread` are skipped, unless the user names them."""
        self._grid = grid
        self._request = request
        self._keys = [
            f"{heading} ({at})" if heading in grid.headings[:at] else heading
            for at, heading in enumerate(grid.headings)
        ]
        named = _named_positions(grid, request)
        skipped = {"", *matching(grid.headings, unread)}
        read = [at for at, cell in enumerate(grid.headings) if at in named or cell not in skipped]
        self._table = make_table(grid, {self._keys[at]: [at] for at in read})

    def __getitem__(self, heading: str) -> Array:
        return self._table[heading]

    def __setitem__(self, heading: str, column: Array) -> None:
        self._table = self._table.with_columns(**{heading: column})

    @property
    def row_numbers(self) -> Ints:
        """The number in the file of each row that is left."""
        return self._table.rows

    def note(self, text: str) -> None:
        """Adds a warning about the file."""
        self._request.notes.append(f"{self._grid.path}: {text}")

    def find(self, *patterns: str) -> list[str]:
        """Returns the headings that match the first pattern that matches any."""
        return matching(self._table.columns, *patterns)

    def conventional(self, role: str) -> list[str]:
        """Returns the first heading that would have this role in a plain table, if any."""
        keys = {role, *CONVENTIONAL[role]}
        return [heading for heading in self._table.columns if heading_key(heading) in keys][:1]

    def filled(self, heading: str) -> Bools:
        """Returns which cells hold a value. R writes `NA` for an empty cell."""
        return ~cells.among(self[heading], {"", "na"})

    def is_true(self, pattern: str) -> Bools:
        """Returns the rows in which a matching column is true. It need not exist."""
        flags = [cells.among(self[heading], {"true", "1", "1.0"}) for heading in self.find(pattern)]
        return np.array(np.any([np.zeros(len(self._table.rows), np.bool_), *flags], axis=0))

    def convert(self, headings: Iterable[str], convert: Callable[[str], str]) -> None:
        """Applies `convert` to the cells of these columns."""
        for heading in headings:
            codes, values = pd.factorize(self[heading])
            self[heading] = np.array([convert(value) for value in values], object)[codes]

    def leave_out(self, rows: Bools, reason: str) -> None:
        """Drops and counts these rows. `reason` completes "rows that ..."."""
        self._table = self._table.drop_rows(rows, reason, self._request.notes)

    def repeat_rows(self, counts: Sequence[int]) -> None:
        """Replaces each row by this many copies of it."""
        rows = np.repeat(np.arange(len(counts)), counts)
        columns = {heading: column[rows] for heading, column in self._table.columns.items()}
        self._table = replace(self._table, columns=columns, rows=self._table.rows[rows])

    def named(self) -> Chosen:
        """Returns the headings of the roles that the user named. They may be added columns."""
        renames = self._request.renames
        added = self._table.columns.keys() - set(self._keys)
        own = {role: [str(name)] for role, name in renames.items() if name in added}
        in_file = {role: name for role, name in renames.items() if role not in own}
        positions = named_columns(self._grid, in_file) | self._request.extra_column(self._grid)
        return own | {role: [self._keys[at] for at in each] for role, each in positions.items()}

    def needs(self, role: str) -> bool:
        """Whether the user has neither named nor hidden the role."""
        return role not in hidden_roles(self._request.renames)

    def choice_error(self, role: str, headings: Sequence[str], why: str = "") -> InputError:
        """Builds the error that asks the user which of these columns has the role."""
        if not headings:
            return missing_column_error(self._grid, role)
        return choice_error(self._grid, role, headings, why)

    def keep_question(self, asked: Array, named: str, label: str) -> None:
        """Keeps the rows that answer the named question. `asked` has each row's question."""
        if named not in set(asked):
            offered = [f"{label} [{each}]" for each in pd.unique(asked) if each]
            raise self.choice_error("label", offered or [label], f"it has no question {named!r}")
        self.leave_out(asked != named, f"do not answer {named!r}")

    def varies_by_worker(self, heading: str, task: Sequence[str]) -> bool:
        """Whether a column has two values for some task, as answers do and inputs do not."""
        if not task:
            return False
        tasks = self._distinct(*task, where=heading)
        return self._distinct(heading, *task, where=heading) > tasks

    def _distinct(self, *headings: str, where: str) -> int:
        """Counts the distinct rows of these columns, where the column `where` is filled."""
        rows = self.filled(where)
        return int((~cells.repeats(*(self[heading][rows] for heading in headings))).sum())

    def answers(
        self,
        roles: Mapping[str, list[str]],
        questions: Sequence[str] = (),
        inputs: Sequence[str] = (),
        *,
        truth_of: Callable[[str], list[str]] = lambda _: [],
        truths: Sequence[str] | None = None,
        main_questions: Sequence[str] = (),
        expert_rows: str = "",
        revise: Callable[[Chosen], Chosen] = lambda chosen: chosen,
    ) -> Table:
        """Builds the plain table of answers. The user's `columns` override the platform's.

        Args:
            roles: The headings that the platform gives to each role. Several are joined.
            questions: The columns that may hold the label.
            inputs: The task's own fields, which may hold its truth or category by their names.
            truth_of: Returns the truth column that the platform pairs with a question.
            truths: The columns that may hold the truth otherwise, in place of those of `inputs`.
            main_questions: The questions to prefer over the others.
            expert_rows: The pattern of a column that is true where a row gives its task's truth.
            revise: Changes the roles once the label is known, as where it holds several questions.

        Returns:
            One row for each answer, with a column for each role.

        Raises:
            InputError: If a needed column is missing, or several columns could have one role.
        """
        chosen = self._named_and_fixed_roles(roles, questions)
        task = chosen.get("task", [])

        def free(headings: Iterable[str]) -> list[str]:
            """Returns the columns that have values, and no role yet."""
            return [h for h in headings if [h] not in chosen.values() and self.filled(h).any()]

        def fields(role: str, key: Callable[[str], str]) -> list[str]:
            """Returns the task's own fields whose names suggest the role."""
            alike = free(h for h in inputs if key(h) in {role, *ROLES[role]})
            return [h for h in alike if h not in questions or not self.varies_by_worker(h, task)]

        truths = fields("truth", tail_key) if truths is None else free(truths)
        lacks_label = self.needs("label") and "label" not in chosen
        if lacks_label and (questions or "correct" not in chosen):
            offered = [h for h in free(questions) if h not in truths]
            offered.sort(key=lambda heading: heading_key(heading) in {"truth", *ROLES["truth"]})
            paired = [h for h in offered if any(self.filled(t).any() for t in truth_of(h))]
            chosen["label"] = [self._question(offered, paired, main_questions, task)]

        if self.needs("truth") and "label" in chosen:
            of_questions = {heading for each in questions for heading in truth_of(each)}
            found = free(truth_of(chosen["label"][0]))
            if not found:
                found = [h for h in free(truths) if h not in of_questions]
            found = self._varied(found)
            if len(found) > 1:
                raise self.choice_error("truth", found)
            if found:
                chosen["truth"] = found

        if self.needs("category"):
            key = heading_key if "truth" in chosen else tail_key
            found = self._varied(fields("category", key))
            if len(found) == 1:
                chosen["category"] = found
        return self._plain_table(revise(chosen), expert_rows)

    def _named_and_fixed_roles(
        self, roles: Mapping[str, list[str]], questions: Sequence[str]
    ) -> Chosen:
        """Returns each role's headings: the user's, else the platform's, else the usual ones."""
        chosen = self.named()
        for role in ("worker", "task", "label", "correct", "order"):
            is_among_questions = role == "label" and bool(questions)
            if is_among_questions or not self.needs(role):
                continue
            conventional = [h for h in self.conventional(role) if h not in questions]
            found = roles.get(role, conventional)
            if found and found not in chosen.values():
                chosen[role] = found
        if "worker" not in chosen:
            raise missing_column_error(self._grid, "worker")
        return chosen

    def _varied(self, headings: list[str]) -> list[str]:
        return [h for h in headings if len(pd.unique(self[h])) > 1] or headings

    def _question(
        self, offered: list[str], paired: list[str], main: Sequence[str], task: list[str]
    ) -> str:
        """Returns the only question that is not a hidden field, an optional note or free text."""
        if len(offered) == 1:
            return offered[0]
        rows = len(self._table.rows)

        def is_free_text(heading: str) -> bool:
            is_varied = self._distinct(heading, where=heading) > min(MAX_CLASSES, rows / 2)
            unrepeated = self._distinct(heading, *task, where=heading) / self.filled(heading).sum()
            is_input = not self.varies_by_worker(heading, task)
            return bool(is_varied and (unrepeated > 0.8 or is_input))

        found = self._varied(paired or offered)
        tests: list[Callable[[str], bool]] = [
            lambda heading: 2 * int(self.filled(heading).sum()) > rows,
            lambda heading: heading in main,
            lambda heading: not is_free_text(heading),
            lambda heading: self.varies_by_worker(heading, task),
        ]
        for test in tests:
            if len(found) > 1:
                passing = list(filter(test, found))
                found = passing or found
        if len(found) != 1:
            raise self.choice_error("label", found)

        others = [h for h in offered if h != found[0] and self.varies_by_worker(h, task)]
        lost = {h: (self.filled(h) & ~self.filled(found[0])).mean() for h in others}
        rivals = [h for h in others if lost[h] > _MAX_SHARE_LOST]
        if rivals and not paired:
            raise self.choice_error("label", found + rivals)
        if others:
            self.note(
                f"only the question {found[0]!r} is read, and not "
                f'{", ".join(map(repr, others[:20]))}; choose with columns={{"label": "HEADING"}}'
            )
        return found[0]

    def _plain_table(self, chosen: Chosen, expert_rows: str) -> Table:
        # An optional column that the user did not name must not cost any answers.
        answered = self.filled(chosen.get("label", chosen["worker"])[0])
        for role in ("category", "order"):
            if role in chosen and self.needs(role):
                would_be_lost = answered & ~self.filled(chosen[role][0])
                if would_be_lost.any():
                    del chosen[role]

        used = {heading for each in chosen.values() for heading in each}
        table = replace(
            self._table,
            columns={role: join_columns([self[h] for h in each]) for role, each in chosen.items()},
            headings={role: " + ".join(each) for role, each in chosen.items()},
            unused_headings=tuple(key for key in self._keys if key and key not in used),
            is_export=True,
        )
        if any(role in ROLES and self.needs(role) for role in chosen):
            self._request.notes.append(
                roles_note(table.path, table.headings, self._request.platform)
            )

        flag = self.find(expert_rows)
        if flag and "label" in table and "task" in table:
            is_expert = self.is_true(expert_rows) & answered
            table = _with_expert_truths(table, is_expert, flag[0], self._request.notes)
        return table


def _with_expert_truths(table: Table, is_expert: Bools, flag: str, notes: Notes) -> Table:
    """Turns the experts' labels into the truths of their tasks."""
    given = pd.Series(table["label"][is_expert], table["task"][is_expert], object)
    # If every row of those tasks is flagged, the flag only marks a gold task and gives no truth.
    if not pd.Index(table["task"][~is_expert]).isin(given.index).any():
        return table
    known = given.groupby(level=0).agg(lambda labels: "\n".join(sorted(set(labels))))
    truth = known.reindex(table["task"]).fillna("").to_numpy(object)
    table = table.with_columns(truth=np.where(truth == "", table.columns.get("truth", ""), truth))
    table = replace(table, headings={"truth": f"rows with {flag}"} | table.headings)
    return table.drop_rows(is_expert, "are expert labels, used as the truth", notes)
