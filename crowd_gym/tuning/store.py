"""The files of a study's folder.

`study.json` identifies the command and holds the finished trials. `trials.log` holds the same as
an Optuna journal, so either file restores the other. `trials.csv` is for reading. Each file is
replaced in one step.
"""

import json
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import optuna
from optuna.storages.journal import BaseJournalBackend
from optuna.trial import FrozenTrial

from crowd_gym.core.csv_files import write_csv
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.saving import NewerFormatError, read_versioned, write_atomically, write_failure
from crowd_gym.core.types import JsonObject
from crowd_gym.training.identity import RunIdentity
from crowd_gym.tuning import STUDY, TRIALS
from crowd_gym.tuning.pruning import Rung
from crowd_gym.tuning.space import Drawn

_FORMAT_VERSION = 2
_JOURNAL = "trials.log"
_STUDY_NAME = "crowd-gym"
# The journal's attribute that holds the command's identity and trial 0.
_HEADER = "header"
# How each file begins if `tune` wrote it.
_BEGINNINGS = {
    STUDY: b'{"format_version":',
    _JOURNAL: b'{"op_code":',
    TRIALS: b"trial,state,return,seconds,",
}


class Trial(NamedTuple):
    state: str
    drawn: Drawn
    value: float | None
    seconds: float
    rungs: list[Rung]
    error: str

    @staticmethod
    def from_json(stored: JsonObject) -> "Trial":
        trial = Trial(**stored)
        return trial._replace(rungs=[Rung(*each) for each in trial.rungs])


class StoredStudy(NamedTuple):
    # It is `None` for format 1, whose digest of the command cannot be compared.
    command: str | None
    code: str | None
    trials: list[Trial]


class _MemoryJournal(BaseJournalBackend):
    """Optuna's own file backend cannot read past a torn line, and waits for a killed writer."""

    def __init__(self, entries: Iterable[JsonObject] = ()) -> None:
        self.entries = list(entries)

    def read_logs(self, log_number_from: int) -> list[JsonObject]:
        return self.entries[log_number_from:]

    def append_logs(self, logs: list[JsonObject]) -> None:
        self.entries += logs

    def study(self) -> optuna.Study:
        return optuna.create_study(
            storage=optuna.storages.JournalStorage(self),
            study_name=_STUDY_NAME,
            direction="maximize",
            load_if_exists=True,
        )


def read_study(folder: Path) -> StoredStudy | None:
    """Returns the folder's study, or `None` if it has none.

    Raises:
        InputError: The study is damaged, or a file that `tune` did not write has one of its names.
    """
    try:
        stored = _read(folder)
    except OSError as error:
        raise InputError(f"{error.filename}: it cannot be read ({error.strerror})") from None
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder}: its study is damaged ({error})") from None

    for name in (_JOURNAL, TRIALS):
        path = folder / name
        if path.exists() and (stored is None or not _begins_as_ours(path)):
            raise InputError(
                f"will not overwrite {path}, which is not part of a study; "
                "move it away, or give another --out"
            )
    return stored


def _read(folder: Path) -> StoredStudy | None:
    journal = _read_journal(folder / _JOURNAL)
    header = _read_header(folder / STUDY, journal.user_attrs.get(_HEADER))
    if header is None:
        return None

    trials = header["trials"]
    command = None
    if header["format_version"] > 1:
        command = header["command"]
        in_journal = [trial.user_attrs for trial in journal.trials]
        trials = trials + max(header.get("later_trials", []), in_journal, key=len)
    return StoredStudy(command, header.get("code"), [Trial.from_json(each) for each in trials])


def _read_header(path: Path, in_journal: JsonObject | None) -> JsonObject | None:
    """The content of `study.json`, or the journal's copy if the file is missing or cut off."""
    if not path.exists():
        return in_journal
    try:
        return read_versioned(path, _FORMAT_VERSION)
    except NewerFormatError:
        raise
    except InputError:
        if in_journal is None or not _begins_as_ours(path):
            raise
        return in_journal


def _read_journal(path: Path) -> optuna.Study:
    """Lines that were cut off are left out."""
    entries = []
    if path.exists() and _begins_as_ours(path):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError):
                entries.append(json.loads(line))
    return _MemoryJournal(entries).study()


def _begins_as_ours(path: Path) -> bool:
    """A file that was cut off within its usual beginning counts too."""
    beginning = _BEGINNINGS[path.name]
    try:
        with path.open("rb") as file:
            return beginning.startswith(file.read(len(beginning)))
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror})") from None


def write_study(
    folder: Path, identity: RunIdentity, trials: list[Trial], sampled: list[FrozenTrial]
) -> None:
    """`sampled` is Optuna's form of every trial but trial 0, which has no parameters."""
    stored = [trial._asdict() for trial in trials]
    header = {"format_version": _FORMAT_VERSION, **identity._asdict(), "trials": stored[:1]}

    journal = _MemoryJournal()
    study = journal.study()
    study.set_user_attr(_HEADER, header)
    study.add_trials(sampled)
    lines = [json.dumps(entry, separators=(",", ":")) + "\n" for entry in journal.entries]

    try:
        if not trials:
            # An interruption must not leave an abandoned study's journal beside the new study.
            (folder / _JOURNAL).unlink(missing_ok=True)
        write_atomically(folder / STUDY, json.dumps(header | {"later_trials": stored[1:]}).encode())
        write_atomically(folder / _JOURNAL, "".join(lines).encode())
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def write_table(folder: Path, rows: Iterable[Iterable[object]]) -> None:
    try:
        write_csv(folder / TRIALS, rows)
    except OSError as error:
        message = (
            f"{write_failure(folder / TRIALS, error)}. No trial is lost: the file is "
            "written again after each trial, and when you repeat this command"
        )
        warnings.warn(message, DataWarning, stacklevel=1)
