"""Downloads a data set's source files with pooch. Each failure is a one-line `InputError`.

After status 429 or 5xx, a request is retried with a growing pause, or with the pause that
`Retry-After` asks for. If the server asks for more than five minutes, the set fails, and the
message says when to try again.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn
from urllib.parse import urlsplit

import pooch
from requests import Session, exceptions
from requests.adapters import HTTPAdapter
from tqdm import tqdm
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from crowd_gym.core.errors import InputError
from crowd_gym.data.public.catalogue import PublicSet

MIRROR_VARIABLE = "CROWD_GYM_MIRROR"
FILE_HOST = "https://raw.githubusercontent.com"
ARCHIVE_HOST = "https://codeload.github.com"
# Without `Retry-After`, the waits are 0, 2, 4, 8, 16 and 32 times the backoff factor, in seconds.
RETRIES = 6
BACKOFF_FACTOR = 1.0
MAX_RETRY_AFTER = 300
# urllib3 does not retry a download that is cut off after its headers.
_ATTEMPTS = 3
_CHUNK_BYTES = 2**16
_TIMEOUT = 30


def download_files(dataset: PublicSet, folder: Path) -> list[Path]:
    """Downloads the pinned files that `folder` lacks, verifies all checksums, and returns them."""
    base = f"{_host(FILE_HOST)}/{dataset.repository}/{dataset.commit}"
    paths = []
    size = sum(file.size for file in dataset.files)
    with _session() as session, _progress(dataset, size) as bar:
        for file in dataset.files:
            path = folder / file.name
            _download(session, f"{base}/{file.path}", path, file.sha256)
            paths.append(path)
            bar.update(file.size)
    return paths


def download_archive(dataset: PublicSet, folder: Path) -> Path:
    """Downloads the repository as a zip. GitHub rebuilds it each time, so it has no checksum."""
    url = f"{_host(ARCHIVE_HOST)}/{dataset.repository}/zip/{dataset.commit}"
    with _session() as session, _progress(dataset, None) as bar:
        _download(session, url, folder / "archive.zip", None, bar)
    return folder / "archive.zip"


def _host(usual: str) -> str:
    mirror = os.environ.get(MIRROR_VARIABLE, "").strip().rstrip("/")
    if mirror and not mirror.lower().startswith(("http://", "https://")):
        raise InputError(f"{MIRROR_VARIABLE}={mirror!r} must begin with http:// or https://")
    return mirror or usual


class _Retry(Retry):
    def parse_retry_after(self, retry_after: str) -> float:
        """Gives up on a long wait, and falls back on the backoff if the header is malformed."""
        try:
            seconds = super().parse_retry_after(retry_after)
        except InvalidHeader:
            return 0
        if seconds > MAX_RETRY_AFTER:
            raise InputError(f"the server is busy; try again in {seconds / 60:.0f} minutes")
        return seconds


def _session() -> Session:
    retry = _Retry(
        total=RETRIES,
        connect=2,
        read=2,
        other=0,
        status_forcelist=[429, *range(500, 600)],
        backoff_factor=BACKOFF_FACTOR,
        raise_on_status=False,
    )
    session = Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, HTTPAdapter(max_retries=retry))
    return session


def _progress(dataset: PublicSet, size: int | None) -> "tqdm[NoReturn]":
    return tqdm(desc=dataset.name, total=size, unit="B", unit_scale=True, leave=False, disable=None)


def _download(
    session: Session,
    url: str,
    target: Path,
    sha256: str | None,
    bar: "tqdm[NoReturn] | None" = None,
) -> None:
    # pooch's own downloader takes no session, and so no retries.
    def save(url: str, output_file: str, *_: object, **__: object) -> None:
        with (
            session.get(url, stream=True, timeout=_TIMEOUT) as reply,
            Path(output_file).open("wb") as out,
        ):
            reply.raise_for_status()
            for chunk in reply.iter_content(_CHUNK_BYTES):
                out.write(chunk)
                if bar is not None:
                    bar.update(len(chunk))

    for attempts_left in reversed(range(_ATTEMPTS)):
        try:
            with _quiet_pooch():
                pooch.retrieve(url, sha256, target.name, target.parent, downloader=save)
            return
        except (exceptions.RequestException, ValueError) as error:
            was_cut_off = isinstance(error, exceptions.ChunkedEncodingError)
            if not was_cut_off or attempts_left == 0:
                raise InputError(f"{_without_login(url)}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, exceptions.ChunkedEncodingError | exceptions.ContentDecodingError):
        return "the download was cut off; try again"
    if isinstance(error, exceptions.SSLError):
        return "no secure connection could be made; check the certificates that Python trusts"
    if isinstance(error, exceptions.ConnectionError | exceptions.Timeout):
        return (
            "the connection failed or timed out; check the network, "
            f"or name a mirror that can be reached in {MIRROR_VARIABLE}"
        )
    # pooch has no class of its own for this error.
    if "does not match the known hash" in str(error):
        return "its SHA-256 checksum is not the pinned one, so the file is damaged or was changed"
    return f"it cannot be downloaded ({type(error).__name__})"


def _without_login(url: str) -> str:
    try:
        login, at, _ = urlsplit(url).netloc.rpartition("@")
    except ValueError:
        return url
    return url.replace(login + at, "", 1)


@contextmanager
def _quiet_pooch() -> Iterator[None]:
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
