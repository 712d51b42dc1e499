"""Loads the CrowdSpring data of Shan et al. (2020) from its zip or folder."""

from pathlib import Path

import pandas as pd

from crowd_gym.data.market.builder import build_log
from crowd_gym.data.market.crowdspring_files import (
    PROJECT_LIST,
    QUALITY,
    CrowdSpringFiles,
    open_crowdspring,
    project_file,
)
from crowd_gym.data.market.crowdspring_files import find_crowdspring as find_crowdspring
from crowd_gym.data.market.log import Log, days_since_1970
from crowd_gym.data.market.qualities import read_qualities
from crowd_gym.data.market.roles import WORKERS
from crowd_gym.data.tables.files import Notes, load_once
from crowd_gym.data.tables.json_records import Record
from crowd_gym.data.tables.table import read_table

# The JSON keys that are read, and the role of each.
PROJECT_KEYS = {
    "start_date": "start",
    "deadline": "deadline",
    "deadline_original": "first_deadline",
    "category": "category",
    "sub_category": "sub_category",
    "industry": "domain",
    "total_awards": "award",
}
ENTRY_KEYS = {"id": "id", "worker": "worker", "author": "worker", "entry_created_at": "time"}


def load_crowdspring(path: Path, with_quality: bool = True) -> Log:
    """Loads the CrowdSpring data. The result is cached until the files change.

    Args:
        path: The zip or folder that `find_crowdspring` returned.
        with_quality: Whether to read the workers' qualities. If not, every quality is 1.

    Returns:
        The log of arrivals.

    Raises:
        InputError: If a file is missing or damaged.
    """

    def load(notes: Notes) -> Log:
        with open_crowdspring(path) as source:
            return _read(source, with_quality, notes)

    parts = (path / name for name in (PROJECT_LIST, QUALITY, "project", "entry"))
    paths = filter(Path.exists, parts) if path.is_dir() else [path]
    return load_once(paths, ("crowdspring", with_quality), load)


def _read(source: CrowdSpringFiles, with_quality: bool, notes: Notes) -> Log:
    listed = source.entry_counts(notes)
    tasks = [source.read_json(project_file(project), _project) for project in listed]
    pages = source.pages(listed)
    entries = {
        key: (project, *entry)
        for name, project in pages.items()
        for key, entry in source.read_json(name, _page).items()
    }
    paged = set(pages.values())
    if lacking := [project for project, count in listed.items() if count and project not in paged]:
        notes.append(
            f"{source.path}: {len(lacking):,} listed projects have no pages, such as {lacking[0]}"
        )
    return build_log(
        source.path,
        pd.DataFrame(tasks).assign(task=list(listed)),
        pd.DataFrame(list(entries.values()), columns=["task", "worker", "time"]),
        _qualities(source, notes) if with_quality else None,
        notes,
    )


def _qualities(source: CrowdSpringFiles, notes: Notes) -> "pd.Series[float]":
    table = read_table(source.path / QUALITY, WORKERS, WORKERS, {}, notes, source.content(QUALITY))
    return read_qualities(table, table["worker"], notes, out_of=100)


def _project(project: Record) -> dict[str, str | float]:
    """Omits the status and the counts, since they were recorded after the contest ended."""
    return {
        "start": days_since_1970(project["start_date"]),
        "deadline": days_since_1970(project["deadline"]),
        "first_deadline": days_since_1970(project.get("deadline_original") or project["deadline"]),
        "category": str(project["category"]),
        "sub_category": str(project["sub_category"]),
        "domain": str(project.get("industry")),
        "award": float(project.get("total_awards") or 0),
    }


def _page(page: Record) -> dict[int | str, tuple[str, float]]:
    """Returns each entry's worker and time by its id, since entries repeat across pages."""
    return {
        entry["id"]: (
            str(entry["worker" if "worker" in entry else "author"]),
            days_since_1970(entry["entry_created_at"]),
        )
        for entry in page["results"]
    }
