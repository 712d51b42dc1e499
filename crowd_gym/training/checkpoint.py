"""The folder `checkpoint`: `progress.json`, and the one saved agent that it names.

The agent is saved first, into a new folder. Replacing `progress.json` then switches to it in one
step, so a kill at any moment leaves a complete checkpoint.
"""

import json
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from crowd_gym.core.curve import Curve, Point
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.history import TrainingHistory
from crowd_gym.core.saving import (
    CHECKPOINT,
    CHECKPOINT_FORMAT_VERSION,
    PROGRESS,
    NewerFormatError,
    read_versioned,
    write_atomically,
)
from crowd_gym.loading.fingerprints import files_fingerprint
from crowd_gym.training.identity import RunIdentity

_VARIABLES_NAMED = 5
_PREFIX = "unfinished-"
_SLOT = re.compile(rf"{_PREFIX}\w+")


class Snapshot(NamedTuple):
    """A save of the learner, and a digest of it."""

    folder: Path
    digest: str


class Progress(NamedTuple):
    snapshot: Snapshot
    curve: Curve
    # The digest of a save before any learning, if there was one.
    untrained: str | None
    # A warning to give on resuming, if any.
    caveat: str
    # All of the agent's training up to the checkpoint. Earlier releases stored none.
    history: TrainingHistory | None


class Checkpoint:
    """Touches only its own files, as an agent's save may also hold a `checkpoint`."""

    def __init__(self, out: Path, identity: RunIdentity) -> None:
        self.folder = out / CHECKPOINT
        self._identity = identity
        self._kept: Path | None = None
        # The steps of the curve that belong to earlier, finished runs of the agent.
        self.earlier_steps = 0

    def read(self) -> Progress | None:
        """Returns the checkpoint of this same command. Any other checkpoint is set aside."""
        if not (self.folder / PROGRESS).exists():
            return None
        try:
            stored = read_versioned(self.folder / PROGRESS, CHECKPOINT_FORMAT_VERSION)
            if not _is_comparable(stored) or self._identity.is_same_command(stored):
                return self._open(stored)
            self.set_aside("is of another env, agent, source file, budget or seed")
        except NewerFormatError:
            raise
        except (LookupError, OSError, TypeError, ValueError) as error:
            self.set_aside(f"is damaged ({error})")
        return None

    def _open(self, stored: Mapping[str, Any]) -> Progress:
        snapshot = Snapshot(self.folder / stored["agent"], stored["digest"])
        is_slot = _SLOT.fullmatch(stored["agent"])
        if not is_slot or files_fingerprint(snapshot.folder) != snapshot.digest:
            raise InputError("its saved agent has changed")
        curve = Curve.of([Point(*point) for point in stored["points"]])
        self.earlier_steps = stored.get("earlier_steps", 0)
        self._kept = snapshot.folder
        caveat = self._caveat(stored)
        return Progress(snapshot, curve, stored["untrained"], caveat, _stored_history(stored))

    def _caveat(self, stored: Mapping[str, Any]) -> str:
        clauses = []
        if stored.get("code") != self._identity.code:
            clauses.append(f"the code has changed since the checkpoint {self.folder} was made")
        if not _is_comparable(stored):
            clauses.append("if it is of another command, stop, delete it and start again")
        changed = self._identity.changed_variables(stored)
        if changed:
            names = ", ".join(changed[:_VARIABLES_NAMED])
            if len(changed) > _VARIABLES_NAMED:
                names += f" and {len(changed) - _VARIABLES_NAMED} more"
            clauses.append(
                f"training resumes, although the values of variables differ from the earlier run's "
                f"({names}); to start again instead, stop and delete {self.folder}"
            )
        return "; ".join(clauses)

    def set_aside(self, reason: str) -> None:
        names = (self.folder.with_name(f"{CHECKPOINT}-old-{number}") for number in count(1))
        aside = next(name for name in names if not name.exists())
        try:
            aside.mkdir()
            for each in [self.folder / PROGRESS, *self._slots()]:
                each.rename(aside / each.name)
        except OSError as error:
            raise InputError(f"cannot move {self.folder} to {aside}: {error.strerror}") from None
        self._kept = None
        message = f"the checkpoint {reason}, so it was moved to {aside} and training restarts"
        warnings.warn(message, DataWarning, stacklevel=2)

    def snapshot(self, save: Callable[[Path], None]) -> Snapshot:
        """Saves the learner. The save becomes the checkpoint only when it is passed to `keep`."""
        self.folder.mkdir(exist_ok=True)
        slot = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=self.folder))
        save(slot)
        if (slot / CHECKPOINT).exists():
            raise InputError(f"it needs the name {CHECKPOINT!r} for itself")
        return Snapshot(slot, files_fingerprint(slot))

    def keep(
        self,
        snapshot: Snapshot,
        points: Sequence[Point],
        untrained: str | None,
        history: TrainingHistory,
    ) -> None:
        stored = {
            "format_version": CHECKPOINT_FORMAT_VERSION,
            **self._identity._asdict(),
            "agent": snapshot.folder.name,
            "digest": snapshot.digest,
            "untrained": untrained,
            "earlier_steps": self.earlier_steps,
            "points": points,
            "training": history._asdict(),
        }
        write_atomically(self.folder / PROGRESS, json.dumps(stored).encode())
        self._kept = snapshot.folder

    def remove_unused(self) -> None:
        for slot in self._slots():
            if slot != self._kept:
                shutil.rmtree(slot, ignore_errors=True)
        with suppress(OSError):  # Only if it is empty.
            self.folder.rmdir()

    def remove(self) -> None:
        for file in [self.folder / PROGRESS, *self.folder.glob(f".{PROGRESS}.*.partial")]:
            with suppress(OSError):
                file.unlink()
        self._kept = None
        self.remove_unused()

    def _slots(self) -> list[Path]:
        return [each for each in self.folder.glob("*") if _SLOT.fullmatch(each.name)]


def _is_comparable(stored: Mapping[str, Any]) -> bool:
    """The first release stored no `code`, and hashed its own files into the command."""
    return stored.get("code") is not None


def _stored_history(stored: Mapping[str, Any]) -> TrainingHistory | None:
    return TrainingHistory.from_json(stored["training"]) if "training" in stored else None


def checkpoint_curve(agent_folder: Path) -> Curve | None:
    """The curve of the checkpoint that holds this saved agent, if there is one."""
    stored = _progress_around(agent_folder)
    return Curve.of([Point(*point) for point in stored.get("points", ())]) if stored else None


def checkpoint_history(agent_folder: Path) -> TrainingHistory | None:
    """The history in the checkpoint that holds this saved agent, if there is one."""
    return _stored_history(_progress_around(agent_folder))


def _progress_around(agent_folder: Path) -> Mapping[str, Any]:
    if not (_SLOT.fullmatch(agent_folder.name) and (agent_folder.parent / PROGRESS).exists()):
        return {}
    return read_versioned(agent_folder.parent / PROGRESS, CHECKPOINT_FORMAT_VERSION)
