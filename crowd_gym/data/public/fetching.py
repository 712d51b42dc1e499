"""Fetches one public data set into the data folder, atomically."""

import csv
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pooch

from crowd_gym.core.errors import InputError
from crowd_gym.core.folder_lock import locked
from crowd_gym.core.public_data import PLACES
from crowd_gym.data.public.catalogue import PublicSet
from crowd_gym.data.public.download import download_archive, download_files
from crowd_gym.data.public.reduce import crowdspring_counts, reduce_crowdspring
from crowd_gym.data.public.reshape import RECIPES, read_csv_records, reshape
from crowd_gym.data.tables.folders import find_table, tables_in


def is_complete(dataset: PublicSet, folder: Path) -> bool:
    """Whether the data folder already has a complete, undamaged copy of the data set."""
    target = folder / PLACES[dataset.name]
    try:
        if dataset.login:
            return target.is_dir() and all(
                find_table(tables_in(target), each) for each in dataset.tables
            )
        if dataset.files and dataset.name not in RECIPES:
            return all(pooch.file_hash(target / file.name) == file.sha256 for file in dataset.files)
        return _counts(dataset, target) == dataset.counts
    except (OSError, ValueError, KeyError, csv.Error):
        return False


def fetch_set(dataset: PublicSet, folder: Path) -> Path | None:
    """Downloads, converts and verifies a data set, and then moves it into place.

    If it fails, the files that finished stay in a hidden folder for the next attempt.

    Args:
        dataset: The data set to fetch.
        folder: The data folder.

    Returns:
        The backup of whatever was at the data set's path, or `None` if nothing was.

    Raises:
        InputError: If the data set needs a login, the download fails or is wrong, the folder is
            not writable, or another command is fetching the same set into it.
    """
    if dataset.login:
        raise InputError(f"{dataset.name} {login_advice(dataset, folder)}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder, dataset.name):
            return _fetch(dataset, folder)
    except InputError as error:
        raise InputError(f"{dataset.name} was not fetched: {error}") from None
    except OSError as error:
        raise InputError(
            f"{dataset.name} was not fetched: {folder} cannot be written to "
            f"({error.strerror or error}); choose another folder with --out"
        ) from None


def login_advice(dataset: PublicSet, folder: Path) -> str:
    """Explains how to download by hand a data set that needs a login."""
    return (
        f"needs a Synapse login, so it cannot be fetched: sign in at {dataset.login}, download the "
        f"workbooks {', '.join(dataset.tables)}, and put them in {folder / PLACES[dataset.name]}"
    )


def _fetch(dataset: PublicSet, folder: Path) -> Path | None:
    downloads = folder / f".downloads-{dataset.name}"
    try:
        # On the same disk as the target, so that the last step is an atomic rename.
        with TemporaryDirectory(prefix=".fetching-", dir=folder) as scratch:
            built = _build(dataset, downloads, Path(scratch))
            backup = _move_into_place(built, folder / PLACES[dataset.name])
        shutil.rmtree(downloads, ignore_errors=True)
        return backup
    finally:
        with suppress(OSError):
            downloads.rmdir()  # Only if it is empty.


def _build(dataset: PublicSet, downloads: Path, scratch: Path) -> Path:
    built = scratch / Path(PLACES[dataset.name]).name
    if dataset.files:
        reshape(dataset.name, download_files(dataset, downloads), built)
    else:
        archive = download_archive(dataset, scratch)
        try:
            reduce_crowdspring(archive, built)
        except InputError as error:
            raise InputError(str(error).replace(str(archive), "the downloaded archive")) from None

    counts = _counts(dataset, built)
    if counts != dataset.counts:
        raise InputError(
            f"the download has {_listed(counts)}, but the set has {_listed(dataset.counts)}"
        )
    return built


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{number:,} {what}" for what, number in counts.items())


def _counts(dataset: PublicSet, target: Path) -> dict[str, int]:
    if not dataset.files:
        return crowdspring_counts(target)
    table = "answers.csv" if dataset.name in RECIPES else "label.csv"
    rows = read_csv_records(target / table)
    workers = [row["worker"] for row in rows if all(row.values())]
    return {"answers": len(workers), "workers": len(set(workers))}


def _move_into_place(built: Path, target: Path) -> Path | None:
    """Keeps any existing file as a backup, since it may be the user's own work."""
    backup = None
    target.parent.mkdir(exist_ok=True)
    if os.path.lexists(target):
        names = (
            target.with_name(f"{target.stem}.old{number}{target.suffix}") for number in count(1)
        )
        backup = target.rename(next(name for name in names if not os.path.lexists(name)))
    built.rename(target)
    return backup
