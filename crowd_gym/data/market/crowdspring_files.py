"""Finds and reads the files of the CrowdSpring data, in its zip or folder."""

import json
import re
import zipfile
import zlib
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from crowd_gym.core.errors import InputError
from crowd_gym.data.tables.archives import check_unpacked_size, read_bytes
from crowd_gym.data.tables.files import Notes, decode
from crowd_gym.data.tables.json_records import Record

PROJECT_LIST = "project_list.csv"
QUALITY = "worker_quality.csv"
_PAGE = re.compile(r"entry/entry_(\d+)_\d+\.txt")

_Extracted = TypeVar("_Extracted")


def project_file(project: str) -> str:
    """Returns the name of the file that describes a project."""
    return f"project/project_{project}.txt"


class CrowdSpringFiles(NamedTuple):
    """The files of an open zip or folder, by their names relative to the list of projects."""

    path: Path
    names: set[str]
    read: Callable[[str], bytes]

    def content(self, name: str) -> bytes:
        """Returns a file's bytes. Raises `InputError` if the file is missing."""
        if name not in self.names:
            raise InputError(f"{self.path}: the CrowdSpring data has no {name}")
        return self.read(name)

    def entry_counts(self, notes: Notes) -> dict[str, int]:
        """Reads each project's number of entries from the list, skipping any added header."""
        listed: dict[str, int] = {}
        lines = decode(self.path / PROJECT_LIST, self.content(PROJECT_LIST), notes).splitlines()
        for row, line in enumerate(lines, 1):
            if numbers := re.fullmatch(r'[\s"]*(\d+)[\s",;|]+(\d+)[\s",;|]*', line):
                listed[numbers[1]] = int(numbers[2])
            elif listed and line.strip(' \t",;|\x1a'):
                raise InputError(
                    f"{self.path / PROJECT_LIST}, row {row}: {line[:60]!r} is not id,count"
                )
        if not listed:
            raise InputError(f"{self.path / PROJECT_LIST}: it lists no project")
        return listed

    def pages(self, projects: Container[str]) -> dict[str, str]:
        """Maps each file of entries for these projects to its project."""
        pages = filter(None, map(_PAGE.fullmatch, sorted(self.names)))
        return {page[0]: page[1] for page in pages if page[1] in projects}

    def read_json(self, name: str, extract: Callable[[Record], _Extracted]) -> _Extracted:
        """Parses a file and applies `extract`. Any failure becomes an `InputError`."""
        content = self.content(name)
        try:
            return extract(json.loads(content))
        except KeyError as error:
            raise InputError(f"{self.path / name}: the key {error} is missing") from None
        except (ValueError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{self.path / name}: broken JSON ({error})") from None


def find_crowdspring(path: Path) -> Path | None:
    """Returns the zip or folder with the list of projects, up to two levels down, or `None`."""
    if path.is_dir():
        lists = (each for depth in range(3) for each in path.glob("*/" * depth + PROJECT_LIST))
        return next((each.parent for each in lists), None)
    if path.suffix.lower() != ".zip" or not path.is_file():
        return None
    return path if _has_project_list(path.resolve(), path.stat().st_mtime_ns) else None


@lru_cache(8)
def _has_project_list(path: Path, _version: int) -> bool:
    with _opened(path) as archive:
        return bool(_project_lists(archive))


@contextmanager
def open_crowdspring(path: Path) -> Iterator[CrowdSpringFiles]:
    """Opens the zip or folder that `find_crowdspring` returned."""
    if path.is_dir():
        files = (file for each in ("*.csv", "project/*", "entry/*") for file in path.glob(each))
        names = {file.relative_to(path).as_posix() for file in files}
        yield CrowdSpringFiles(path, names, lambda name: read_bytes(path / name))
        return
    with _opened(path) as archive:
        check_unpacked_size(path, archive)
        topmost_list = min(_project_lists(archive), key=len, default=PROJECT_LIST)
        root = topmost_list.removesuffix(PROJECT_LIST)

        def read(name: str) -> bytes:
            with _as_broken_zip(path):
                return archive.read(root + name)

        names = {name.removeprefix(root) for name in archive.namelist() if name.startswith(root)}
        yield CrowdSpringFiles(path, names, read)


def _project_lists(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if name.rpartition("/")[2] == PROJECT_LIST]


def _opened(path: Path) -> zipfile.ZipFile:
    with _as_broken_zip(path):
        return zipfile.ZipFile(path)


@contextmanager
def _as_broken_zip(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"{path}: not a zip that can be read ({error})") from None
