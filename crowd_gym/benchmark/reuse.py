"""Decides which stored cells a benchmark reuses.

1. Cells of built-in agents, library classes, saved folders and zips are reused while their
   content, arguments, data and versions are the same.
2. Cells that run the user's own code are reused only to finish an interrupted command, or with
   `reuse=True`, because that code may read anything. Its source files must be unchanged.
3. The output says how many cells were reused, and how to run them again.
"""

import hashlib
import uuid
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from crowd_gym.benchmark.cell import Outcome
from crowd_gym.benchmark.imports import source_digest
from crowd_gym.benchmark.store import Store, StoredCell
from crowd_gym.core.console import print_status
from crowd_gym.loading.fingerprints import package_fingerprint


class CellCache:
    """One command's view of the stored cells.

    A command and the repeats that finish it are one *attempt*. The store names the attempt until
    `finish` is called, and each cell names the attempt that ran it.

    Args:
        store: The command's folder.
        runs_user_code: For the key of each of the command's cells, whether it runs the user's code.
        reuse: As for `bench`.
    """

    def __init__(
        self, store: Store, runs_user_code: Mapping[str, bool], reuse: bool | None
    ) -> None:
        self._store = store
        self._reuse = reuse
        self._user_keys = {key for key, is_users in runs_user_code.items() if is_users}
        self._not_reused: set[str] = set()
        # Cached for this command only: a package may be upgraded while a notebook stays open.
        self._package_fingerprint = cache(package_fingerprint.__wrapped__)
        # The current folder decides which files and modules the user's code finds.
        identity = ascii([Path.cwd(), sorted(runs_user_code)])
        command = hashlib.sha256(identity.encode()).hexdigest()
        interrupted = store.unfinished_attempt(command) if reuse is not False else None
        self._attempt = interrupted or uuid.uuid4().hex
        store.begin_attempt(command, self._attempt)

    def get(self, key: str) -> Outcome | None:
        """The stored outcome of a cell, if it may be reused."""
        stored = self._store.read_cell(key)
        if stored is None or self._reuse is False or not self._has_same_code(stored):
            return None
        if stored.source_files:  # Even a built-in agent runs the user's code if it imports any.
            self._user_keys.add(key)
        is_from_finished_command = stored.attempt != self._attempt
        if key in self._user_keys and is_from_finished_command and not self._reuse:
            self._not_reused.add(key)
            return None
        return stored.outcome

    def put(self, key: str, outcome: Outcome) -> Outcome:
        """Stores what a sandbox returned, and returns it without the lists of imported code."""
        outcome = dict(outcome)
        source_files = outcome.pop("source_files", {})
        packages = outcome.pop("packages", ())
        if "error" in outcome:  # An earlier success no longer describes this agent.
            self._store.delete_cell(key)
        else:
            versions = {name: self._package_fingerprint(name) for name in packages}
            self._store.write_cell(key, StoredCell(outcome, self._attempt, source_files, versions))
        return outcome

    def announce(self, reused: set[str], keys: set[str]) -> None:
        """Says on standard error which of these cells are reused, and how to change that."""
        total = len(keys)
        if reused:
            own = len(reused & self._user_keys)
            caveat = ""
            if own:
                caveat = (
                    f" Your own code ran in {own} of them; the files that it reads are not checked."
                )
            print_status(
                f"Reused {len(reused)} of {total} cells.{caveat} "
                "To run them again, pass --no-reuse (in Python, reuse=False)."
            )
        if repeated := self._not_reused & keys:
            print_status(
                f"Running your own code again in {len(repeated)} of {total} cells. If "
                "nothing that it reads has changed, --reuse (reuse=True) takes the stored results."
            )

    def finish(self) -> None:
        """Ends the attempt, so that the same command no longer counts as interrupted."""
        self._store.end_attempt()

    def _has_same_code(self, stored: StoredCell) -> bool:
        has_same_sources = all(
            digest is not None and digest == source_digest(file)
            for file, digest in stored.source_files.items()
        )
        return has_same_sources and all(
            fingerprint == self._package_fingerprint(name)
            for name, fingerprint in stored.packages.items()
        )
