"""Digests of files and of installed code, to recognise a command that is run again."""

import hashlib
import os
import zipfile
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from pathlib import Path

from crowd_gym.core.frames import Frame, is_frame
from crowd_gym.core.public_data import locate
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.loading.user_code import OUR_PACKAGES, places_of


def data_fingerprint(env_factory: EnvFactory) -> str:
    """A digest of the content of the data that the env replays. It is empty for a simulation."""
    return input_fingerprint(env_factory.arguments.get("data"))


def input_fingerprint(value: object) -> str:
    """A digest of the content of a DataFrame, or of what a path or a public set's name stands for.

    It is empty for any other value. A file or a folder may move without changing the digest.
    """
    if is_frame(value):
        value = Frame.of(value)
    if isinstance(value, Frame):
        return str(value)
    if not (isinstance(value, str | os.PathLike) and os.fspath(value)):
        return ""
    place = locate(value)
    if place is None:
        return ""
    named = Path(os.path.expanduser(value))  # noqa: PTH111 (it never raises)
    is_in_zip = place in named.parents
    member = named.relative_to(place).as_posix() if is_in_zip else ""
    return files_fingerprint(place) + member


def files_fingerprint(path: Path, left_out: Collection[str] = ()) -> str:
    """A digest of a file, or of the names and contents of a folder's files. The path may move.

    Args:
        path: A file or a folder.
        left_out: Patterns for the entries of the folder that are ignored.
    """
    files = [path] if path.is_file() else []
    for folder, _, names in os.walk(path, followlinks=True):
        files += [Path(folder, name) for name in names if "__pycache__" not in folder]
    digest = hashlib.sha256()
    for file in sorted(files):
        parts = file.relative_to(path).parts
        is_left_out = bool(parts) and any(map(Path(parts[0]).match, left_out))
        if file.is_file() and not is_left_out:
            digest.update(repr((parts, _content(file))).encode())
    return digest.hexdigest()[:24]


@cache
def package_fingerprint(package: str) -> str:
    """A digest of an installed package's files, taken once per process.

    It covers their sizes and times, because reading a package such as torch would be slow.
    """
    files = []
    for place in places_of(package):
        if place.is_file():
            files.append(str(place))
        for folder, inner, names in os.walk(place):
            inner[:] = [name for name in inner if name not in ("__pycache__", "include", "tests")]
            files += [f"{folder}{os.sep}{name}" for name in names]
    found = [(file, os.lstat(file)) for file in sorted(files)]
    stamps = [(file, status.st_size, status.st_mtime_ns) for file, status in found]
    return hashlib.sha256(ascii(stamps).encode()).hexdigest()[:24]


@cache
def release_fingerprint() -> str:
    """A digest of crowd-gym's own code and data, taken once per process."""
    places = [place for package in OUR_PACKAGES for place in places_of(package)]
    return hashlib.sha256("".join(map(files_fingerprint, places)).encode()).hexdigest()[:24]


def _content(file: Path) -> object:
    """A zip counts by its members, because the archive also holds the time of writing."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
        return [(each.filename, each.file_size, each.CRC) for each in archive.infolist()]
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
