"""The folder of a saved agent: `agent.json`, and one file of weights that it names.

The weights are written first, under a name made from their hash. Replacing `agent.json` then
switches from the old save to the new in one step, so an interruption leaves one of them whole.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.errors import InputError, SavedAgentError
from crowd_gym.core.history import TrainingHistory

FORMAT_VERSION = 1
MANIFEST = "agent.json"
# A checkpoint folder has this file, whose entry "agent" names the subfolder with the saved agent.
CHECKPOINT = "checkpoint"
PROGRESS = "progress.json"
CHECKPOINT_FORMAT_VERSION = 1
# While a save replaces an earlier one, it has a subfolder with this prefix.
TEMPORARY_PREFIX = ".saving-"
# The subfolder of a save that is complete, but whose files may not all be in their places yet.
PENDING_SAVE = f"{TEMPORARY_PREFIX}complete"
_WEIGHTS = re.compile(r"weights-[0-9a-f]{16}\.\w+")
_KEYS = {"agent": str, "problem": str, "fields": list, "settings": dict, "weights": str}

Folder = str | os.PathLike[str]


class NewerFormatError(InputError):
    """A later release wrote the file."""


class Saved(NamedTuple):
    # The agent's name, or module:Class.
    agent: str
    settings: dict[str, Any]
    weights: bytes


def check_destination(folder: Folder) -> None:
    """Creates the folder, or raises `InputError` before training if saving there would fail."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot save to {folder}: {error.strerror}") from None
    if (Path(folder) / MANIFEST).exists():
        try:
            _manifest(Path(folder))
        except InputError as error:
            raise InputError(f"will not overwrite what cannot be read: {error}") from None


def write_saved(
    folder: Folder, spec: ProblemSpec, saved: Saved, suffix: str = "safetensors"
) -> None:
    """Saves an agent, atomically replacing any earlier save in the folder.

    Args:
        folder: The destination, which is created if needed.
        spec: The problem that the agent was built for.
        saved: The agent's name, settings and serialised weights.
        suffix: The extension of the weights file.

    Raises:
        InputError: The folder cannot be written, or holds an unreadable save.
    """
    check_destination(folder)
    name = f"weights-{_digest(saved.weights)}.{suffix}" if saved.weights else ""
    manifest = {
        "format_version": FORMAT_VERSION,
        "agent": saved.agent,
        "problem": spec.problem,
        "fields": _field_names(spec),
        "settings": saved.settings,
        "weights": name,
    }
    try:
        if name:
            write_atomically(Path(folder, name), saved.weights)
        _write_manifest(folder, manifest)
        for file in Path(folder).iterdir():
            if _WEIGHTS.fullmatch(file.name) and file.name != name:
                file.unlink()
        _remove_pending_save(Path(folder))
    except OSError as error:
        raise InputError(f"cannot save to {folder}: {error.strerror}") from None


def remove_temporary_saves(folder: Path) -> None:
    _remove_pending_save(folder)
    for temporary in folder.glob(f"{TEMPORARY_PREFIX}*"):
        shutil.rmtree(temporary, ignore_errors=True)


def _remove_pending_save(folder: Path) -> None:
    """It is renamed first, so that no reader finds a part of it."""
    if (folder / PENDING_SAVE).exists():
        discarded = Path(tempfile.mkdtemp(prefix=TEMPORARY_PREFIX, dir=folder))
        (folder / PENDING_SAVE).rename(discarded / "agent")
        shutil.rmtree(discarded, ignore_errors=True)


def write_atomically(path: Path, content: bytes) -> None:
    """Replaces the file in one step, so that a reader never sees a partial file."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_failure(path: Path, error: OSError) -> str:
    """Says why a file could not be written."""
    # Windows reports a file that another program has open as a lack of permission.
    may_be_open = isinstance(error, PermissionError) and path.is_file()
    advice = "; if it is open in another program, such as Excel, close it" if may_be_open else ""
    return f"cannot write {path}: {error.strerror}{advice}"


def saved_agent_name(folder: Folder) -> str:
    """The name or the module:Class whose `load` reads the folder."""
    manifest = _manifest(Path(folder))
    return str(manifest.get("class") or manifest["agent"])


def saved_files(folder: Path) -> list[str]:
    """The files that the manifest, if there is one, lists as parts of the save."""
    if not (folder / MANIFEST).exists():
        return []
    manifest = _manifest(folder)
    listed = manifest.get("files")
    names = [manifest["weights"], *listed] if isinstance(listed, list) else [manifest["weights"]]
    return [name for name in names if name and isinstance(name, str)]


def annotate_saved(folder: Folder, entries: Mapping[str, object]) -> None:
    """Adds optional entries to a saved agent's manifest."""
    _write_manifest(folder, {**_manifest(Path(folder)), **entries})


def _write_manifest(folder: Folder, manifest: Mapping[str, object]) -> None:
    write_atomically(Path(folder, MANIFEST), json.dumps(manifest, indent=2).encode() + b"\n")


def agent_folder(folder: Path) -> Path:
    """The folder itself, or the subfolder that holds a checkpoint's agent or a pending save."""
    if (folder / PENDING_SAVE / MANIFEST).exists():
        return folder / PENDING_SAVE
    if (folder / MANIFEST).exists() or not (folder / PROGRESS).exists():
        return folder
    name = read_versioned(folder / PROGRESS, CHECKPOINT_FORMAT_VERSION).get("agent")
    if not (isinstance(name, str) and re.fullmatch(r"[\w-]+", name)):
        raise InputError(f"{folder / PROGRESS}: its entry 'agent' is missing or damaged")
    return folder / name


def saved_history(folder: Folder) -> TrainingHistory:
    """How the saved agent was trained, as far as its manifest says."""
    return TrainingHistory.from_json(_manifest(Path(folder)).get("training"))


def saved_without_steps(folder: Folder) -> bool:
    """Whether `train` did not write the save, or did so before manifests had the steps."""
    training = _manifest(Path(folder)).get("training")
    return not (isinstance(training, dict) and "steps" in training)


def saved_problem(folder: Folder) -> str:
    return str(_manifest(Path(folder))["problem"])


def read_saved(folder: Folder, spec: ProblemSpec, agent: str) -> Saved:
    """Returns a folder's saved agent, after checking it.

    Args:
        folder: A folder written by `write_saved`.
        spec: The problem that the agent will play.
        agent: The agent name that the save must have.

    Raises:
        InputError: The save is missing, damaged, or of another agent, problem or set of fields.
    """
    manifest = _manifest(Path(folder))
    for what, found, wanted in (
        ("the agent", manifest["agent"], agent),
        ("for the problem", manifest["problem"], spec.problem),
        ("for observations with the fields", manifest["fields"], _field_names(spec)),
    ):
        if found != wanted:
            raise SavedAgentError(folder, f"this is a save of {what} {found!r}, not {wanted!r}")
    name = manifest["weights"]
    try:
        weights = Path(folder, name).read_bytes() if _WEIGHTS.fullmatch(name) else b""
    except OSError as error:
        raise SavedAgentError(
            folder, f"its file {name} cannot be read ({error.strerror})"
        ) from None
    if _digest(weights) not in name:
        raise SavedAgentError(folder, f"its file {name} is cut off or damaged")
    return Saved(agent, manifest["settings"], weights)


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """A JSON object whose `format_version` this release can read."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror})") from None
    except ValueError as error:
        raise InputError(f"{path}: it is cut off or damaged ({error})") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: it has no valid format_version")
    if version > newest:
        raise NewerFormatError(
            f"{path}: its format {version} is newer than this crowd-gym's {newest}; "
            "upgrade crowd-gym"
        )
    return dict(content)


def _manifest(folder: Path) -> Mapping[str, Any]:
    path = folder / MANIFEST
    if not path.exists():
        message = f"{folder}: not a saved agent (it has no {MANIFEST})"
        if (folder / CHECKPOINT / PROGRESS).exists():
            message += f"; its unfinished training run is in {folder / CHECKPOINT}"
        raise InputError(message)
    manifest = read_versioned(path, FORMAT_VERSION)
    for key, kind in _KEYS.items():
        if not isinstance(manifest.get(key), kind):
            raise InputError(f"{path}: its entry {key!r} is missing or damaged")
    return manifest


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _field_names(spec: ProblemSpec) -> list[str]:
    return [field.name for field in spec.layout.context_fields + spec.layout.row_fields]
