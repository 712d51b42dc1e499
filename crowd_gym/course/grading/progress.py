"""Keeps each result as soon as it is known, so that an interrupted run can resume.

The results are lines of JSON in a hidden file beside the sheet. Each is stored under a digest of
everything that it depends on, so a result that is out of date is never found.
"""

import hashlib
import json
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from crowd_gym.core.errors import InputError
from crowd_gym.core.saving import write_failure
from crowd_gym.course.folder import BUILT_IN, course_files, course_folder
from crowd_gym.course.grading.paths import is_output
from crowd_gym.course.grading.submissions import Submission
from crowd_gym.course.grading.supervisor import grade_all
from crowd_gym.course.grading.workspace import readable_files
from crowd_gym.course.verdicts import Verdict


class Progress:
    """A grading run, which grades only the submissions that have no kept result.

    Attributes:
        kept: The number of submissions whose result an interrupted run has kept.
    """

    def __init__(
        self, out: Path, submissions: Sequence[Submission], seeds: Sequence[int], timeout: float
    ) -> None:
        self._out = out
        self._submissions = submissions
        self._seeds = seeds
        self._timeout = timeout
        self._digests: dict[Path, str] = {}

        sources = [*course_files(course_folder()), *sorted(BUILT_IN.glob("*.py"))]
        course = [(path.name, self._digest(path)) for path in sources]
        settings = json.dumps([version("crowd-gym"), course, list(seeds), float(timeout)])
        self._keys = [self._key(each, settings) for each in submissions]
        self._results = _read(_progress_path(out))
        self.kept = sum(key in self._results for key in self._keys)

    def verdicts(self) -> Generator[dict[str, Verdict], None, None]:
        """Yields each submission's verdicts by question name, once they are on the disk."""
        keyed = zip(self._keys, self._submissions, strict=True)
        pending = [submission for key, submission in keyed if key not in self._results]
        with closing(grade_all(pending, self._seeds, self._timeout)) as graded:
            for key in self._keys:
                if key in self._results:
                    yield self._results[key]
                else:
                    verdicts = next(graded)
                    _append(_progress_path(self._out), key, verdicts)
                    yield verdicts

    def _key(self, submission: Submission, settings: str) -> str:
        files = {} if submission.problem else readable_files(submission)
        beside = [
            (name.as_posix(), self._digest(path))
            for name, path in sorted(files.items())
            if not is_output(path, self._out)
        ]
        identity = submission.student, submission.file, submission.unit, submission.problem
        content = json.dumps([settings, identity, submission.cells, submission.modules, beside])
        return hashlib.sha256(content.encode()).hexdigest()

    def _digest(self, path: Path) -> str:
        if path not in self._digests:
            self._digests[path] = "unreadable"
            with suppress(OSError), path.open("rb") as file:
                self._digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
        return self._digests[path]


def forget_progress(out: Path) -> None:
    """Removes the kept results of a run that has finished."""
    _progress_path(out).unlink(missing_ok=True)


def _progress_path(out: Path) -> Path:
    return out.with_name(f".{out.name}.crowd-gym.progress")


def _read(path: Path) -> dict[str, dict[str, Verdict]]:
    results = {}
    with suppress(FileNotFoundError):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, TypeError, AttributeError):  # A line may be cut off.
                key, verdicts = json.loads(line)
                results[key] = {name: Verdict(*fields) for name, fields in verdicts.items()}
    return results


def _append(path: Path, key: str, verdicts: dict[str, Verdict]) -> None:
    # `item` converts NumPy's numbers, which a lecturer's question may return.
    line = json.dumps([key, verdicts], default=lambda number: number.item())
    try:
        with path.open("a", encoding="ascii") as file:
            file.write(f"\n{line}")  # The line break also ends a line that was cut off.
    except OSError as error:
        raise InputError(write_failure(path, error)) from None
