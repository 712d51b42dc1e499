"""A benchmark's folder: a file for each finished cell, the record of all cells, and the report."""

import json
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from crowd_gym.benchmark.cell import Outcome
from crowd_gym.benchmark.records import Record
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.saving import NewerFormatError, read_versioned, write_atomically, write_failure

FORMAT_VERSION = 1
RECORD = "benchmark.json"
_CELLS = "cells"
# It exists among the cells from the start of a command until its report is written.
_UNFINISHED = "unfinished"
# The report's files, for the oldest records, which do not list them.
_FIRST_OUTPUTS = (
    *("report.html", "report.md", "scores.csv", "beats.csv", "episodes.csv", "failures.csv"),
    *("profile.svg", "profile.pdf", "curves.svg", "curves.pdf"),
)


class StoredCell(NamedTuple):
    """A finished cell, with what is needed to decide whether it may be reused."""

    outcome: Outcome
    attempt: str
    # The digest of each of the user's modules that the cell imported, by path.
    source_files: dict[str, str | None]
    # The fingerprint of each installed package that the cell imported, by name.
    packages: dict[str, str]


class _Writer:
    """Writes a record and its report, whose files are `outputs`. Every write is atomic."""

    record_name = RECORD

    def __init__(self, folder: Path, outputs: list[str]) -> None:
        self._folder = folder
        self._outputs = outputs

    def write_record(self, record: Record) -> None:
        self._write_json(self.record_name, record | {"files": self._outputs})

    def write(self, name: str, content: bytes) -> None:
        try:
            write_atomically(self._folder / name, content)
        except OSError as error:
            raise InputError(write_failure(self._folder / name, error)) from None

    def _write_json(self, name: str, content: dict[str, Any]) -> None:
        versioned = {"format_version": FORMAT_VERSION, **content}
        self.write(name, json.dumps(versioned, default=str).encode() + b"\n")

    def _refuse_to_overwrite(self, names: list[str]) -> None:
        for name in names:
            path = self._folder / name
            if path.exists() or path.is_symlink():
                raise InputError(f"will not overwrite {path}; choose another folder")


class ReportStore(_Writer):
    """Writes merged results, which have no cells of their own.

    Raises:
        InputError: If it would overwrite a file that no earlier merge wrote.
    """

    def __init__(self, folder: Path, outputs: list[str]) -> None:
        super().__init__(folder, outputs)
        earlier: Record = {}
        with suppress(InputError):
            earlier = read_record(folder)
        own = [RECORD, *earlier.get("files", ())] if earlier.get("merged") else []
        self._refuse_to_overwrite([name for name in (RECORD, *outputs) if name not in own])


class Store(_Writer):
    """Reads and writes a benchmark's folder, which it creates.

    Raises:
        InputError: If one of `outputs` would overwrite a file that no benchmark wrote.
    """

    cells_name = _CELLS

    def __init__(self, folder: Path, outputs: list[str]) -> None:
        super().__init__(folder, outputs)
        self._unfinished = f"{self.cells_name}/{_UNFINISHED}"
        foreign = []
        if not (folder / self.cells_name).is_dir():
            foreign = [self.record_name, *outputs]
        elif record := self._read(self.record_name):
            foreign = [name for name in outputs if name not in record.get("files", _FIRST_OUTPUTS)]
        self._refuse_to_overwrite(foreign)
        try:
            (folder / self.cells_name).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None

    def read_cell(self, key: str) -> StoredCell | None:
        content = self._read(f"{self.cells_name}/{key}.json")
        if content.keys() >= set(StoredCell._fields):
            return StoredCell._make(content[field] for field in StoredCell._fields)
        return None

    def write_cell(self, key: str, cell: StoredCell) -> None:
        self._write_json(f"{self.cells_name}/{key}.json", cell._asdict())

    def delete_cell(self, key: str) -> None:
        (self._folder / self.cells_name / f"{key}.json").unlink(missing_ok=True)

    def unfinished_attempt(self, command: str) -> str | None:
        """The attempt that was interrupted, if the folder's last command was this one."""
        content = self._read(self._unfinished)
        return content.get("attempt") if content.get("command") == command else None

    def begin_attempt(self, command: str, attempt: str) -> None:
        self._write_json(self._unfinished, {"command": command, "attempt": attempt})

    def end_attempt(self) -> None:
        (self._folder / self._unfinished).unlink(missing_ok=True)

    def _read(self, name: str) -> dict[str, Any]:
        """A missing or damaged file reads as empty. One of a newer format is an error."""
        path = self._folder / name
        try:
            return read_versioned(path, FORMAT_VERSION) if path.exists() else {}
        except NewerFormatError:
            raise
        except InputError as error:
            warnings.warn(f"{error}; it will be made again", DataWarning, stacklevel=1)
            return {}


def read_record(folder: Path) -> Record:
    return read_versioned(folder / RECORD, FORMAT_VERSION)


def is_unfinished(folder: Path) -> bool:
    """Whether the folder's last `bench` is still running, or was interrupted."""
    return (folder / _CELLS / _UNFINISHED).exists()
