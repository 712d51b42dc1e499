"""Packs a unit's checks into its notebook, so that the self-check needs no course folder.

The packed text holds the unit's questions file and the files that it imports, the notebook's code
without its answers, and each function's test cases with the expected results.
"""

import ast
import atexit
import base64
import io
import pickle
import shutil
import tempfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from crowd_gym.core.errors import InputError
from crowd_gym.course.folder import course_folder, questions_path, read_source, reporting_errors
from crowd_gym.course.kinds import FunctionQuestion, SolvedCases
from crowd_gym.course.sources import unit_files, unit_text
from crowd_gym.course.units import PACKAGE_PREFIX, UNITS

SELF_CHECK_SEEDS = (0,)


class StoredChecks(NamedTuple):
    """What a notebook's packed text holds."""

    # A temporary course folder with this one unit, and no model answers.
    folder: Path
    # The test cases of each function.
    cases: dict[str, SolvedCases]


class _PlainPickler(pickle.Pickler):
    """Refuses the course's own classes and functions, which students' computers cannot import."""

    def reducer_override(self, value: Any) -> Any:
        if str(getattr(value, "__module__", "")).startswith(PACKAGE_PREFIX):
            raise pickle.PicklingError(
                f"a test case holds {value!r}; use only numbers, text, arrays, lists and dicts"
            )
        return NotImplemented


def pack_checks(unit: int) -> str:
    """Returns the packed checks of a unit of the course that is in use."""
    path = questions_path(course_folder(), unit)
    source, *modules = unit_files(unit)
    files = {f"questions/{each.name}": read_source(each) for each in modules}
    with reporting_errors(source):
        files[f"notebooks/{source.name}"] = ast.unparse(ast.parse(unit_text(unit, answers=False)))

    content = io.BytesIO()
    with reporting_errors(path):
        cases = {
            question.name: question.solve(unit, SELF_CHECK_SEEDS)._asdict()
            for question in UNITS[unit]
            if isinstance(question, FunctionQuestion)
        }
        _PlainPickler(content, protocol=4).dump({"files": files, "cases": cases})
    return base64.b64encode(zlib.compress(content.getvalue())).decode()


def unpack_checks(packed: str) -> StoredChecks:
    """Unpacks a notebook's checks. They are code, so only that notebook itself may call this."""
    try:
        content = pickle.loads(zlib.decompress(base64.b64decode(packed)))
    except (ValueError, zlib.error):
        raise InputError(
            "the cell that sets CHECKS was changed; copy it from a fresh notebook"
        ) from None
    folder = Path(tempfile.mkdtemp(prefix="crowd-gym-checks-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, text in content["files"].items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    cases = {name: SolvedCases(**fields) for name, fields in content["cases"].items()}
    return StoredChecks(folder, cases)
