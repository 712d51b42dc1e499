"""Finds what students handed in, and reads its code without running it."""

import re
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.course.grading.cells import read_cells
from crowd_gym.course.grading.exports import Export, Student
from crowd_gym.course.grading.paths import SUFFIXES, is_output, visible_entries
from crowd_gym.course.units import UNITS
from crowd_gym.course.verdicts import one_line

_STATED_UNIT = re.compile(r"(?m)^[ \t]*\w+ *= *SelfCheck\( *([1-9][0-9]{0,8}) *[,)]")
_LOADS_MODULE = re.compile(r"(?m)^[ \t]*(?:import|from|%run|%%writefile)[ \t]([^#\n]*)")


class NoSubmissionError(InputError):
    """There is nothing to grade."""


class Submission(NamedTuple):
    """One file that a student handed in, or a placeholder for a unit that is missing."""

    student: str
    # Relative to the graded folder. It is empty for a unit that was not handed in.
    file: str
    unit: int | None
    cells: tuple[str, ...] = ()
    path: Path = Path()
    # The student's subfolder, or `None` if the file shares a folder with other students' files.
    own_folder: Path | None = None
    # The code of the student's modules that it imports or runs.
    modules: tuple[str, ...] = ()
    # Why it cannot be graded.
    problem: str = ""

    @property
    def is_notebook(self) -> bool:
        return self.path.suffix.lower() == ".ipynb"


def find_submissions(
    path: Path, units: tuple[int, ...], out: Path, export: Export | None = None
) -> list[Submission]:
    """Finds and reads the submissions, and warns about files that are left out.

    Args:
        path: One submission, or a folder in which each file or subfolder belongs to one student.
        units: The units to grade, or an empty tuple for all.
        out: The output file, which is ignored if it is in the folder, as are the totals.
        export: What `open_export` gives for the path, which a zip and the platforms' names need.

    Returns:
        The submissions by student and unit, with a placeholder for each unit that a student's
        subfolder lacks.

    Raises:
        InputError: If the path cannot be read, or holds no submission for these units.
    """
    if export is None and path.is_file():
        if path.suffix.lower() not in SUFFIXES:
            raise InputError(f"{path}: a submission is an .ipynb or a .py file, or a .zip of them")
        found = [_read(path, path.parent)]
        in_folders = []
    else:
        export = export or Export(path, visible_entries(path))
        entries = [entry for entry in export.others if not is_output(entry, out)]
        found = _read_entries(entries, export.folder)
        in_folders = [entry.name for entry in entries if entry.is_dir()]
        for student in export.students:
            found += _read_student(student)
            in_folders.append(student.name)
    if not found:
        raise NoSubmissionError(f"{path}: it holds no submission (.ipynb or .py)")
    if units:
        _warn("another unit", [each.file for each in found if each.unit not in (*units, None)])
        found = [each for each in found if each.unit in (*units, None)]
        if not found:
            raise NoSubmissionError(
                f"{path}: it holds nothing for unit {' or '.join(map(str, units))}"
            )
    due = set(units) if units else {each.unit for each in found if each.unit is not None}
    return _with_missing(found, in_folders, due)


def _read_entries(entries: list[Path], root: Path) -> list[Submission]:
    """Reads the files that share the graded folder, and then each student's subfolder."""
    files = [entry for entry in entries if not entry.is_dir()]
    found = _without_helpers([_read(file, root) for file in files if _is_code(file)])
    _warn("not .ipynb or .py", [file.name for file in files if not _is_code(file)])
    for entry in entries:
        if entry.is_dir():
            files = list(_files_under(entry))
            zips = [file for file in files if file.suffix.lower() == ".zip"]
            _warn("unpack it first", [file.relative_to(root).as_posix() for file in zips])
            own = [_read(file, root, entry) for file in files if _is_code(file)]
            found += _without_helpers(own)
    return found


def _read_student(student: Student) -> list[Submission]:
    """Reads the files of a student in an export, and names them as the export does."""
    found = []
    for file in filter(_is_code, _files_under(student.folder)):
        submission = _read(file, student.folder, student.folder)
        found.append(submission._replace(student=student.name, file=student.name_in_export(file)))
    refused = [
        Submission(student.name, file, None, problem=f"{one_line(problem)}.")
        for file, problem in student.refused.items()
    ]
    return _without_helpers(found) + refused


def _without_helpers(files: list[Submission]) -> list[Submission]:
    """Leaves out the scripts that are parts of another submission, and gives it their code."""
    helpers = {
        each.file for each in files if each.own_folder and not (each.unit or each.is_notebook)
    }
    found = []
    for each in sorted(files, key=lambda each: not each.is_notebook):
        if each.file in helpers:
            continue
        modules = _modules_of(each, files) if each.unit else []
        helpers |= {module.file for module in modules if _is_part_of(module, each)}
        code = tuple(cell for module in modules for cell in module.cells)
        found.append(each._replace(modules=code))
    _warn("a helper module", sorted(helpers))
    return [each for each in found if each.file not in helpers]


def _modules_of(submission: Submission, files: list[Submission]) -> list[Submission]:
    """Returns the scripts that a submission imports, runs or writes, directly or not."""
    reached = [submission]
    for importer in reached:
        statements = _LOADS_MODULE.findall("\n".join(importer.cells))
        names = set(re.findall(r"\w+", " ".join(statements)))
        scripts = (each for each in files if not each.is_notebook and each not in reached)
        reached += [each for each in scripts if each.path.stem in names]
    return reached[1:]


def _is_part_of(module: Submission, importer: Submission) -> bool:
    """Whether an imported script is only a helper, and not also a submission in its own right."""
    code = "\n".join(module.cells)
    states_unit = bool(_STATED_UNIT.search(code))
    if module.unit == importer.unit:  # In a shared folder it could be another student's work.
        return bool(module.own_folder) or not states_unit
    has_agent = module.unit is not None and f"class {UNITS[module.unit][-1].name}" in code
    return not (states_unit or has_agent)


def _with_missing(found: list[Submission], students: list[str], due: set[int]) -> list[Submission]:
    handed_in: dict[tuple[str, int | None], str] = {}
    for each in found:
        first = handed_in.setdefault((each.student, each.unit), each.file)
        if each.unit and first != each.file:
            message = f"{first} and {each.file} are both unit {each.unit}; both are graded"
            warnings.warn(one_line(message), DataWarning, stacklevel=2)
    missing = [
        Submission(student, "", unit, problem="Not handed in.")
        for student in students
        for unit in due
        if (student, unit) not in handed_in
    ]
    return sorted(found + missing, key=lambda each: (each.student, each.unit or 0, each.file))


def _files_under(folder: Path) -> Iterator[Path]:
    for entry in visible_entries(folder):
        if not entry.is_dir():
            yield entry
        elif not entry.is_symlink():
            yield from _files_under(entry)


def _is_code(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and path.is_file()


def _warn(why: str, names: list[str]) -> None:
    if names:
        message = f"{len(names)} left out ({why}): {', '.join(names)}"
        warnings.warn(one_line(message), DataWarning, stacklevel=2)


def _read(path: Path, root: Path, own_folder: Path | None = None) -> Submission:
    student = own_folder.name if own_folder else path.stem
    found = Submission(student, path.relative_to(root).as_posix(), None, path=path.absolute())
    if own_folder:
        found = found._replace(own_folder=own_folder.absolute())
    try:
        cells = read_cells(path)
    except OSError as error:
        return found._replace(problem=f"It cannot be read ({error.strerror}).")
    except ValueError:
        problem = "It is not a notebook that can be read: it is damaged, cut off or over 100 MB."
        return found._replace(problem=problem)
    unit = _unit_of("\n".join(map(textwrap.dedent, cells)))
    if unit and unit not in UNITS:
        return found._replace(cells=cells, problem=f"The course has no unit {unit}.")
    problem = "" if unit else "It answers no question of the course."
    return found._replace(unit=unit, cells=cells, problem=problem)


def _unit_of(code: str) -> int | None:
    """Detects the unit from the code, since students and upload sites rename files."""
    if stated := _STATED_UNIT.search(code):
        return int(stated[1])
    defined = set(re.findall(r"(?m)^(?:def +|class +)?(\w+) *[(:=]", code))
    counts = {unit: sum(each.name in defined for each in UNITS[unit]) for unit in UNITS}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None
