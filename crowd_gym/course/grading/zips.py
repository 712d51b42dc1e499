"""Unpacks a zip of submissions, unless it is too large or would write outside its folder."""

import shutil
import zipfile
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from crowd_gym.core.errors import InputError
from crowd_gym.course.verdicts import one_line
from crowd_gym.data.tables.archives import MAX_UNPACKED_BYTES, check_unpacked_size, unpacking

_UTF8_FLAG = 0x800


def unpack(path: Path, destination: Path, max_bytes: int = MAX_UNPACKED_BYTES) -> int:
    """Unpacks a zip into a new folder. A link becomes an ordinary file.

    Returns:
        The size of the files in bytes.

    Raises:
        InputError: If the zip is damaged or too large, or holds an unsafe path.
    """
    with unpacking(path), zipfile.ZipFile(path) as archive:
        check_unpacked_size(path, archive, max_bytes)
        targets = {each: _safe_path(path, _name(each)) for each in archive.infolist()}
        destination.mkdir()
        for member, relative in targets.items():
            target = destination / relative
            if _name(member).endswith("/"):
                target.mkdir(parents=True, exist_ok=True)
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            # `zipfile` reads no more than the size that a member states.
            with archive.open(member) as source, target.open("xb") as file:
                shutil.copyfileobj(source, file)
    return sum(member.file_size for member in targets)


def _name(member: zipfile.ZipInfo) -> str:
    """Some programs write UTF-8 without saying so, and some separate folders by backslashes."""
    name = member.filename
    if not member.flag_bits & _UTF8_FLAG:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")


def _safe_path(archive: Path, name: str) -> Path:
    parts = name.split("/")
    has_drive = any(PureWindowsPath(part).drive for part in parts)
    goes_up = any(part.rstrip(" ") == ".." for part in parts)
    if name.startswith("/") or has_drive or goes_up:
        raise InputError(f"{archive}: it holds an unsafe path, {one_line(name)}")
    return Path(*parts)
