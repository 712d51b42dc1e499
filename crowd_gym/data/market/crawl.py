"""Loads the CrowdSpring crawl of Shan et al. (2020), from its zip or its folder."""

import json
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import pandas as pd

from crowd_gym.core.errors import InputError
from crowd_gym.data.market.builder import build_log
from crowd_gym.data.market.log import Log, days_since_1970
from crowd_gym.data.market.tables import WORKERS, qualities
from crowd_gym.data.tables.files import Notes, check_unpacked_size, decode, load_once, read_bytes
from crowd_gym.data.tables.table import read_table

_LIST, _QUALITY = "project_list.csv", "worker_quality.csv"
_PAGE = re.compile(r"entry/entry_(\d+)_\d+\.txt")


class _Files(NamedTuple):
    path: Path
    names: set[str]
    read: Callable[[str], bytes]

    def content(self, name: str) -> bytes:
        if name not in self.names:
            raise InputError(f"{self.path}: the crawl has no {name}")
        return self.read(name)


def find_crawl(path: Path) -> Path | None:
    """The zip, or the folder with the list of projects, which may lie a level or two down."""
    if not path.is_dir():
        return path if path.suffix.lower() == ".zip" else None
    lists = (each for depth in range(3) for each in path.glob("*/" * depth + _LIST))
    return next((each.parent for each in lists), None)


def load_crawl(path: Path, with_quality: bool = True) -> Log:
    parts = [path / name for name in (_LIST, _QUALITY, "project", "entry")]
    files, read = (
        (filter(Path.exists, parts), _from_folder) if path.is_dir() else ([path], _from_zip)
    )
    return load_once(files, ("crawl", with_quality), lambda notes: read(path, with_quality, notes))


def _from_folder(path: Path, with_quality: bool, notes: Notes) -> Log:
    files = (file for pattern in ("*.csv", "project/*", "entry/*") for file in path.glob(pattern))
    names = {file.relative_to(path).as_posix() for file in files}
    return _read(_Files(path, names, lambda name: read_bytes(path / name)), with_quality, notes)


def _from_zip(path: Path, with_quality: bool, notes: Notes) -> Log:
    try:
        with zipfile.ZipFile(path) as archive:
            check_unpacked_size(path, archive)
            lists = [name for name in archive.namelist() if PurePosixPath(name).name == _LIST]
            root = min(lists, key=len, default=_LIST).removesuffix(_LIST)
            names = {
                name.removeprefix(root) for name in archive.namelist() if name.startswith(root)
            }
            files = _Files(path, names, lambda name: archive.read(root + name))
            return _read(files, with_quality, notes)
    except (zipfile.BadZipFile, zlib.error, OSError, RuntimeError) as error:
        raise InputError(f"{path}: not a zip that can be read ({error})") from None


def _read(files: _Files, with_quality: bool, notes: Notes) -> Log:
    listed = _listed(files, notes)
    tasks = [_parsed(files, f"project/project_{project}.txt", _project) for project in listed]
    entries: dict[Any, tuple[str, str, float]] = {}
    paged = set()
    for name in sorted(files.names):
        if (page := _PAGE.fullmatch(name)) and page[1] in listed:
            paged.add(page[1])
            entries |= {
                key: (page[1], *entry) for key, entry in _parsed(files, name, _page).items()
            }
    if lacking := [project for project, count in listed.items() if count and project not in paged]:
        notes.append(
            f"{files.path}: {len(lacking):,} listed projects have no pages, as {lacking[0]}"
        )
    return build_log(
        files.path,
        pd.DataFrame(tasks).assign(task=list(listed)),
        pd.DataFrame(list(entries.values()), columns=["task", "worker", "time"]),
        _qualities(files, notes) if with_quality else None,
        notes,
    )


def _qualities(files: _Files, notes: Notes) -> "pd.Series[float]":
    table = read_table(files.path / _QUALITY, WORKERS, WORKERS, {}, notes, files.content(_QUALITY))
    return qualities(table, notes, out_of=100)


def _listed(files: _Files, notes: Notes) -> dict[str, int]:
    """Each project's count of entries. The file has no header, but may have been given one."""
    listed: dict[str, int] = {}
    for row, line in enumerate(
        decode(files.path / _LIST, files.content(_LIST), notes).splitlines(), 1
    ):
        if numbers := re.fullmatch(r'[\s"]*(\d+)[\s",;|]+(\d+)[\s",;|]*', line):
            listed[numbers[1]] = int(numbers[2])
        elif listed and line.strip(' \t",;|\x1a'):
            raise InputError(f"{files.path / _LIST}, row {row}: {line[:60]!r} is not id,count")
    if not listed:
        raise InputError(f"{files.path / _LIST}: it lists no project")
    return listed


def _parsed(files: _Files, name: str, pick: Callable[[Any], dict[Any, Any]]) -> dict[Any, Any]:
    content = files.content(name)
    try:
        return pick(json.loads(content))
    except KeyError as error:
        raise InputError(f"{files.path / name}: the key {error} is missing") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{files.path / name}: broken JSON ({error})") from None


def _project(project: Any) -> dict[str, Any]:
    """The status and the counts are left out, since they are from the contest's end."""
    return {
        "start": days_since_1970(project["start_date"]),
        "deadline": days_since_1970(project["deadline"]),
        "first_deadline": days_since_1970(project.get("deadline_original") or project["deadline"]),
        "category": str(project["category"]),
        "sub_category": str(project["sub_category"]),
        "domain": str(project.get("industry")),
        "award": float(project.get("total_awards") or 0),
    }


def _page(page: Any) -> dict[Any, tuple[str, float]]:
    """Entries by id, since they repeat across pages."""
    return {
        entry["id"]: (
            str(entry["worker" if "worker" in entry else "author"]),
            days_since_1970(entry["entry_created_at"]),
        )
        for entry in page["results"]
    }
