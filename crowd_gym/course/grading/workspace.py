"""Copies the files that were handed in beside a submission, so that it can read and change them."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from crowd_gym.course.grading.paths import is_ignored
from crowd_gym.course.grading.submissions import Submission

_MAX_FILES = 5000
_MAX_BYTES = 200 * 2**20


def copy_files(submission: Submission, destination: Path) -> Path:
    """Copies the files that a submission can read, and returns its new folder."""
    root = submission.own_folder or submission.path.parent
    for name, path in readable_files(submission).items():
        copy = destination / name
        with suppress(OSError):  # The student's own error then names the file.
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)

    folder = destination / submission.path.parent.relative_to(root)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def readable_files(submission: Submission) -> dict[Path, Path]:
    """Returns the smallest files beside a submission, up to a limit, by their relative paths."""
    root = submission.own_folder or submission.path.parent
    sizes = {}
    for path in islice(_files(root, submission), _MAX_FILES):
        with suppress(OSError):
            sizes[path] = path.stat().st_size

    files = {}
    total = 0
    for path in sorted(sizes, key=sizes.__getitem__):
        total += sizes[path]
        if total > _MAX_BYTES:
            break
        files[path.relative_to(root)] = path
    return files


def _files(root: Path, submission: Submission) -> Iterator[Path]:
    """In a shared folder, it skips the notebooks and subfolders that the code does not name."""
    code = "\n".join((*submission.cells, *submission.modules))
    for folder, subfolders, names in os.walk(root):
        if submission.own_folder is None and Path(folder) == root:
            subfolders[:] = [name for name in subfolders if name in code]
            names = [name for name in names if not name.endswith(".ipynb") or name in code]
        subfolders[:] = sorted(name for name in subfolders if not is_ignored(Path(folder, name)))
        paths = (Path(folder, name) for name in sorted(names))
        yield from (path for path in paths if not is_ignored(path) and path.is_file())
