"""Opens a learning platform's export, and gathers each student's files in a temporary folder."""

import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from crowd_gym.core.errors import InputError
from crowd_gym.course.grading.paths import is_ignored, unused, visible_entries
from crowd_gym.course.grading.platforms import ExportedName, before_resubmission, parse_name
from crowd_gym.course.grading.zips import unpack
from crowd_gym.data.tables.archives import MAX_UNPACKED_BYTES

_MAX_STUDENT_ZIP_BYTES = 200 * 2**20


@dataclass
class Student:
    """A student or a group, whose files are in a folder under the names that they gave them."""

    name: str
    folder: Path
    platform: str = ""
    id: str = ""
    late: bool = False
    # The name in the export of each file or folder that was copied or unpacked.
    origins: dict[Path, str] = field(default_factory=dict)
    # Why each of their own zips could not be unpacked, by its name in the export.
    refused: dict[str, str] = field(default_factory=dict)

    def name_in_export(self, path: Path) -> str:
        """Returns the name under which the lecturer finds one of the student's files."""
        for each in (path, *path.parents):
            if each in self.origins:
                return Path(self.origins[each], path.relative_to(each)).as_posix()
        return path.relative_to(self.folder).as_posix()


@dataclass
class Export:
    """The contents of a class's folder or zip."""

    folder: Path
    # The files and subfolders whose names follow no platform's rules.
    others: list[Path]
    students: list[Student] = field(default_factory=list)


@contextmanager
def open_export(
    path: Path, plain_names: bool = False, one_student: bool = False
) -> Iterator[Export | None]:
    """Opens a folder or a zip for the length of the block. A single submission gives `None`.

    Args:
        path: What is to be graded. It is not changed.
        plain_names: Whether to ignore the platforms' naming rules.
        one_student: Whether all the files belong to one student.

    Raises:
        InputError: If the files cannot be read, or the zip is unsafe or too large.
    """
    if path.is_file() and path.suffix.lower() != ".zip":
        yield None
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = _unpacked(path, Path(scratch, "zip")) if path.is_file() else path
        if one_student:
            yield Export(folder, [], [Student(path.resolve().stem, folder)])
        elif plain_names:
            yield Export(folder, visible_entries(folder))
        else:
            yield _sorted_by_student(folder, Path(scratch))


def _unpacked(path: Path, destination: Path) -> Path:
    """Unpacks a zip. If it is the zip of one folder, returns that folder."""
    unpack(path, destination)
    entries = visible_entries(destination)
    is_one_folder = len(entries) == 1 and entries[0].is_dir()
    if is_one_folder and not parse_name(entries[0].name, is_folder=True):
        return entries[0]
    return destination


def _sorted_by_student(folder: Path, scratch: Path) -> Export:
    export = Export(folder, [])
    by_student: dict[str, dict[Path, ExportedName]] = defaultdict(dict)
    for entry in visible_entries(folder):
        if name := parse_name(entry.name, entry.is_dir()):
            by_student[name.student][entry] = name
        else:
            export.others.append(entry)

    bytes_left = MAX_UNPACKED_BYTES
    for number, (student_name, entries) in enumerate(by_student.items()):
        try:
            student = _gather(entries, scratch / str(number))
        except OSError as error:
            raise InputError(f"the files of {student_name} cannot be copied ({error})") from None
        bytes_left -= _unpack_own_zips(student, min(bytes_left, _MAX_STUDENT_ZIP_BYTES))
        export.students.append(student)
    return export


def _gather(entries: dict[Path, ExportedName], folder: Path) -> Student:
    first = next(iter(entries.values()))
    late = any(name.late for name in entries.values())
    student = Student(first.student, folder, first.platform, first.id, late)
    folder.mkdir()
    for entry, name in entries.items():
        copy = unused(folder / (name.file or entry.name))
        if name.file:
            shutil.copyfile(entry, copy)
        else:
            shutil.copytree(entry, copy, symlinks=True, ignore=_ignored_names)
        student.origins[copy] = entry.name
    if student.platform == "Canvas":
        _restore_names(student)
    return student


def _ignored_names(folder: str, names: list[str]) -> list[str]:
    return [name for name in names if is_ignored(Path(folder, name))]


def _restore_names(student: Student) -> None:
    """Lets the student's code find a module or a data file that was uploaded again."""
    for path in list(student.origins):
        original = path.with_name(before_resubmission(path.name))
        if original.exists() or path.suffix.lower() in (".ipynb", ".zip"):
            continue
        if path.suffix.lower() == ".py":
            path.rename(original)
        else:  # The number may be the student's own, so a data file gets both names.
            shutil.copyfile(path, original)
        student.origins[original] = student.origins[path]


def _unpack_own_zips(student: Student, max_bytes: int) -> int:
    """Unpacks the zips that a student handed in, but none inside them, and returns their size."""
    files = [Path(folder, name) for folder, _, names in os.walk(student.folder) for name in names]
    size = 0
    for path in sorted(files):
        if path.suffix.lower() != ".zip" or is_ignored(path):
            continue
        name = student.name_in_export(path)
        destination = unused(path.with_suffix(""))
        try:
            size += unpack(path, destination, max_bytes - size)
        except InputError as error:
            shutil.rmtree(destination, ignore_errors=True)
            student.refused[name] = str(error).replace(str(path), path.name)
        else:
            student.origins[destination] = name
    return size
