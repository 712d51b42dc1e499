"""Loads the CrowdSpring crawl of Shan et al. (2020), from its zip or its folder."""

from pathlib import Path
from typing import Any

import pandas as pd

from crowd_gym.data.market.builder import build_log
from crowd_gym.data.market.crawl_files import LIST, QUALITY, Crawl, open_crawl, project_file
from crowd_gym.data.market.crawl_files import find_crawl as find_crawl
from crowd_gym.data.market.log import Log, days_since_1970
from crowd_gym.data.market.qualities import qualities
from crowd_gym.data.market.roles import WORKERS
from crowd_gym.data.tables.files import Notes, load_once
from crowd_gym.data.tables.table import read_table

# All the keys that are read, each with what it is read as.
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


def load_crawl(path: Path, with_quality: bool = True) -> Log:
    def load(notes: Notes) -> Log:
        with open_crawl(path) as crawl:
            return _read(crawl, with_quality, notes)

    parts = (path / name for name in (LIST, QUALITY, "project", "entry"))
    files = filter(Path.exists, parts) if path.is_dir() else [path]
    return load_once(files, ("crawl", with_quality), load)


def _read(crawl: Crawl, with_quality: bool, notes: Notes) -> Log:
    listed = crawl.listed(notes)
    tasks = [crawl.parsed(project_file(project), _project) for project in listed]
    pages = crawl.pages(listed)
    entries = {
        key: (project, *entry)
        for name, project in pages.items()
        for key, entry in crawl.parsed(name, _page).items()
    }
    paged = set(pages.values())
    if lacking := [project for project, count in listed.items() if count and project not in paged]:
        notes.append(
            f"{crawl.path}: {len(lacking):,} listed projects have no pages, as {lacking[0]}"
        )
    return build_log(
        crawl.path,
        pd.DataFrame(tasks).assign(task=list(listed)),
        pd.DataFrame(list(entries.values()), columns=["task", "worker", "time"]),
        _qualities(crawl, notes) if with_quality else None,
        notes,
    )


def _qualities(crawl: Crawl, notes: Notes) -> "pd.Series[float]":
    table = read_table(crawl.path / QUALITY, WORKERS, WORKERS, {}, notes, crawl.content(QUALITY))
    return qualities(table, table["worker"], notes, out_of=100)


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
