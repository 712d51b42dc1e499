"""The folder `checkpoint`: `progress.json`, and the one saved agent that it names.

The agent is saved first, into a new folder. Replacing `progress.json` then switches to it in one
step, so a kill at any moment leaves a whole checkpoint.
"""

import hashlib
import json
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.saving import NewerFormatError, read_versioned, write_atomically
from crowd_gym.training.curve import Curve, Point

CHECKPOINT = "checkpoint"
_FORMAT_VERSION, _PROGRESS = 1, "progress.json"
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


class Checkpoint:
    """Touches only its own files, as an agent's save may also hold a `checkpoint`."""

    def __init__(self, out: Path, command: str) -> None:
        self.folder, self._command = out / CHECKPOINT, command
        self._kept: Path | None = None

    def read(self) -> Progress | None:
        """What this same command left. Anything else is set aside."""
        if not (self.folder / _PROGRESS).exists():
            return None
        try:
            stored = read_versioned(self.folder / _PROGRESS, _FORMAT_VERSION)
            if stored["command"] == self._command:
                slot = self.folder / stored["agent"]
                if not _SLOT.fullmatch(stored["agent"]) or digest_of(slot) != stored["digest"]:
                    raise InputError("its saved agent has changed")
                points = [Point(*point) for point in stored["points"]]
                curve = Curve(points, int(points[-1].steps), float(points[-1].seconds))
                self._kept = slot
                return Progress(Snapshot(slot, stored["digest"]), curve, stored["untrained"])
            self.set_aside("is of another env, agent, code, budget or seed")
        except NewerFormatError:
            raise
        except (LookupError, OSError, TypeError, ValueError) as error:
            self.set_aside(f"is damaged ({error})")
        return None

    def set_aside(self, reason: str) -> None:
        names = (self.folder.with_name(f"{CHECKPOINT}-old-{number}") for number in count(1))
        aside = next(name for name in names if not name.exists())
        try:
            aside.mkdir()
            for each in [self.folder / _PROGRESS, *self._slots()]:
                each.rename(aside / each.name)
        except OSError as error:
            raise InputError(f"cannot move {self.folder} to {aside}: {error.strerror}") from None
        self._kept = None
        message = f"the checkpoint {reason}, so training starts anew; it was moved to {aside}"
        warnings.warn(message, DataWarning, stacklevel=2)

    def snapshot(self, save: Callable[[Path], None]) -> Snapshot:
        """Counts for nothing until `keep`. `tidy` removes it."""
        self.folder.mkdir(exist_ok=True)
        slot = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=self.folder))
        save(slot)
        if (slot / CHECKPOINT).exists():
            raise InputError(f"it needs the name {CHECKPOINT!r} for itself")
        return Snapshot(slot, digest_of(slot))

    def keep(self, snapshot: Snapshot, points: Sequence[Point], untrained: str | None) -> None:
        stored = {
            "format_version": _FORMAT_VERSION,
            "command": self._command,
            "agent": snapshot.folder.name,
            "digest": snapshot.digest,
            "untrained": untrained,
            "points": points,
        }
        write_atomically(self.folder / _PROGRESS, json.dumps(stored).encode())
        self._kept = snapshot.folder

    def tidy(self) -> None:
        for slot in self._slots():
            if slot != self._kept:
                shutil.rmtree(slot, ignore_errors=True)
        with suppress(OSError):  # Only if it is empty.
            self.folder.rmdir()

    def remove(self) -> None:
        for file in [self.folder / _PROGRESS, *self.folder.glob(f".{_PROGRESS}.*.partial")]:
            with suppress(OSError):
                file.unlink()
        self._kept = None
        self.tidy()

    def _slots(self) -> list[Path]:
        return [each for each in self.folder.glob("*") if _SLOT.fullmatch(each.name)]


def digest_of(folder: Path, left_out: Collection[str] = ()) -> str:
    """Of its files' names and contents. A zip counts by its members, since it holds the time."""
    digest = hashlib.sha256()
    for file in sorted(folder.rglob("*")):
        name = file.relative_to(folder)
        if file.is_file() and not any(Path(name.parts[0]).match(each) for each in left_out):
            digest.update(repr((name.parts, _content(file))).encode())
    return digest.hexdigest()[:24]


def _content(file: Path) -> object:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
        return [(each.filename, each.file_size, each.CRC) for each in archive.infolist()]
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
