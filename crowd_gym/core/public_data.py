"""Where `crowd-gym fetch` keeps the public data sets, so that their names can stand for paths."""

import os
from pathlib import Path

FOLDER_VARIABLE = "CROWD_GYM_DATA"
# Each set's place in the data folder.
PLACES = {
    "trivia": "labels/trivia",
    "dot_patterns": "labels/dot_patterns",
    "bluebird": "labels/bluebird",
    "rte": "labels/rte",
    "dog": "labels/dog",
    "cebab": "labels/cebab",
    "crowdspring": "crowdspring.zip",
    "agile_manager": "agile_manager",
}
NAMES = tuple(PLACES)


def data_folder() -> Path:
    """The folder that `CROWD_GYM_DATA` names, or else one in the user's cache. It may not exist."""
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return Path(chosen).expanduser()
    import pooch

    return Path(pooch.os_cache("crowd-gym"))


def locate(data: str | os.PathLike[str]) -> Path | None:
    """The file or folder that holds the data which a path or a public set's name stands for.

    A path takes precedence over a name. For a path into a zip, the result is the zip.
    """
    # Unlike Path's methods, these functions accept any text.
    path = Path(os.path.expanduser(data))  # noqa: PTH111
    if os.path.exists(path):  # noqa: PTH110
        return path
    archive = next(filter(os.path.isfile, path.parents), None)
    return archive or find_fetched(os.fspath(data))


def find_fetched(name: str, folder: Path | None = None) -> Path | None:
    """The path of a public set, or `None` if there is no such set or it has not been fetched."""
    if name not in PLACES:
        return None
    place = (folder or data_folder()) / PLACES[name]
    # The CrowdSpring archive may have been unpacked.
    return next((path for path in (place, place.with_suffix("")) if path.exists()), None)
