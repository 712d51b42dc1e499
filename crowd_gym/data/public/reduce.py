"""Reduces the CrowdSpring data to what the loader reads, since the rest holds personal data."""

import json
import zipfile
from pathlib import Path

from crowd_gym.core.types import JsonObject
from crowd_gym.data.market.crowdspring import ENTRY_KEYS, PROJECT_KEYS
from crowd_gym.data.market.crowdspring_files import (
    PROJECT_LIST,
    QUALITY,
    open_crowdspring,
    project_file,
)


def reduce_crowdspring(archive: Path, target: Path) -> None:
    """Writes a zip at `target` with only the files and JSON keys that the loader reads."""
    with (
        open_crowdspring(archive) as source,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as kept,
    ):
        for name in (PROJECT_LIST, QUALITY):
            kept.writestr(f"crowdspring/{name}", source.content(name))
        listed = source.entry_counts([])
        for name in map(project_file, listed):
            kept.writestr(f"crowdspring/{name}", json.dumps(source.read_json(name, _project)))
        for name in source.pages(listed):
            kept.writestr(f"crowdspring/{name}", json.dumps(source.read_json(name, _page)))


def crowdspring_counts(path: Path) -> dict[str, int]:
    """Counts the projects, entries and workers, to verify a copy."""
    with open_crowdspring(path) as source:
        listed = source.entry_counts([])
        pages = (source.read_json(name, _page)["results"] for name in source.pages(listed))
        return {
            "projects": sum(project_file(project) in source.names for project in listed),
            "entries": len({entry.get("id") for page in pages for entry in page}),
            "workers": len(source.content(QUALITY).strip().splitlines()) - 1,
        }


def _project(project: JsonObject) -> JsonObject:
    return {key: value for key, value in project.items() if key in PROJECT_KEYS}


def _page(page: JsonObject) -> JsonObject:
    return {"results": [_entry(entry) for entry in page["results"]]}


def _entry(entry: JsonObject) -> JsonObject:
    return {key: entry[key] for key in ENTRY_KEYS if key in entry}
