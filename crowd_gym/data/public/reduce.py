"""Reduces the CrowdSpring crawl to what the loader reads, since the rest holds personal data."""

import json
import zipfile
from pathlib import Path
from typing import Any

from crowd_gym.data.market.crawl import ENTRY_KEYS, PROJECT_KEYS
from crowd_gym.data.market.crawl_files import LIST, QUALITY, open_crawl, project_file


def reduce_crawl(archive: Path, target: Path) -> None:
    with open_crawl(archive) as crawl, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as kept:
        for name in (LIST, QUALITY):
            kept.writestr(f"crowdspring/{name}", crawl.content(name))
        listed = crawl.listed([])
        picks = {project_file(project): _project for project in listed}
        for name, pick in (picks | dict.fromkeys(crawl.pages(listed), _page)).items():
            kept.writestr(f"crowdspring/{name}", json.dumps(crawl.parsed(name, pick)))


def crawl_counts(path: Path) -> dict[str, int]:
    with open_crawl(path) as crawl:
        listed = crawl.listed([])
        pages = (crawl.parsed(name, _page)["results"] for name in crawl.pages(listed))
        return {
            "projects": sum(project_file(project) in crawl.names for project in listed),
            "entries": len({entry.get("id") for page in pages for entry in page}),
            "workers": len(crawl.content(QUALITY).strip().splitlines()) - 1,
        }


def _project(project: Any) -> dict[str, Any]:
    return {key: value for key, value in project.items() if key in PROJECT_KEYS}


def _page(page: Any) -> dict[str, Any]:
    entries = page["results"]
    return {"results": [{key: each[key] for key in ENTRY_KEYS if key in each} for each in entries]}
