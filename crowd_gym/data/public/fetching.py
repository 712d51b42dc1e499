"""Brings one public set into a data folder, whole or not at all."""

import csv
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pooch

from crowd_gym.core.errors import InputError
from crowd_gym.core.public_data import PLACES
from crowd_gym.data.public.catalogue import PublicSet
from crowd_gym.data.public.download import download_archive, download_files
from crowd_gym.data.public.reduce import crawl_counts, reduce_crawl
from crowd_gym.data.public.reshape import RECIPES, records, reshape
from crowd_gym.data.tables.folders import named, tables_in


def is_whole(public: PublicSet, folder: Path) -> bool:
    """Whether the data folder already has a sound copy of the set."""
    place = folder / PLACES[public.name]
    try:
        if public.login:
            return place.is_dir() and all(named(tables_in(place), each) for each in public.tables)
        if public.files and public.name not in RECIPES:
            return all(pooch.file_hash(place / file.name) == file.sha256 for file in public.files)
        return _counts(public, place) == public.counts
    except (OSError, ValueError, KeyError, csv.Error):
        return False


def fetch_set(public: PublicSet, folder: Path) -> Path | None:
    """Returns where it moved whatever stood in the set's place, if anything did."""
    if public.login:
        raise InputError(f"{public.name} {login_advice(public, folder)}")
    place = folder / PLACES[public.name]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # On the same disk as the place, so that the last step is only a renaming.
        with TemporaryDirectory(prefix=".fetching-", dir=folder) as scratch:
            return _put(_made(public, Path(scratch)), place)
    except InputError as error:
        raise InputError(f"{public.name} was not fetched: {error}") from None
    except OSError as error:
        raise InputError(
            f"{public.name} was not fetched: {folder} cannot be written to "
            f"({error.strerror or error}); choose another folder with --out"
        ) from None


def login_advice(public: PublicSet, folder: Path) -> str:
    return (
        f"needs a Synapse login, so it cannot be fetched: sign in at {public.login}, download the "
        f"workbooks {', '.join(public.tables)}, and put them in {folder / PLACES[public.name]}"
    )


def _made(public: PublicSet, scratch: Path) -> Path:
    made = scratch / Path(PLACES[public.name]).name
    if public.files:
        reshape(public.name, download_files(public, scratch), made)
    else:
        archive = download_archive(public, scratch)
        try:
            reduce_crawl(archive, made)
        except InputError as error:
            raise InputError(str(error).replace(str(archive), "the downloaded archive")) from None
    if (counts := _counts(public, made)) != public.counts:
        found, right = (
            ", ".join(f"{number:,} {what}" for what, number in each.items())
            for each in (counts, public.counts)
        )
        raise InputError(f"the download has {found}, but the set has {right}")
    return made


def _counts(public: PublicSet, place: Path) -> dict[str, int]:
    if not public.files:
        return crawl_counts(place)
    rows = records(place / ("answers.csv" if public.name in RECIPES else "label.csv"))
    workers = [row["worker"] for row in rows if all(row.values())]
    return {"answers": len(workers), "workers": len(set(workers))}


def _put(made: Path, place: Path) -> Path | None:
    """What is in the way may be the user's own work, so it is kept."""
    aside = None
    place.parent.mkdir(exist_ok=True)
    if place.is_symlink() or place.exists():
        names = (place.with_name(f"{place.stem}.old{number}{place.suffix}") for number in count(1))
        aside = place.rename(next(name for name in names if not name.exists()))
    made.rename(place)
    return aside
